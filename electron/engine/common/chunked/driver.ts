import { createHash } from 'node:crypto';
import { setMaxListeners } from 'node:events';
import { SluiceError } from '../../../../shared/errors';
import { formatSize } from '../../../../shared/units';
import type { Bytes, Delivery, Ranges, Result, StepContext, Writer } from '../contracts';
import { captureOf } from '../stream/capture';
import { trustedRanges } from '../stream/digests';
import { outgoing } from '../stream/outgoing';
import { Retry, StartOver, TransientError } from '../stream/retry';
import { sameVersion } from '../stream/versions';
import { ChildAbort, CLOSED, unlessAborted } from '../stream/waiting';
import { bufferedPart, type CutPart, cutRanges, cutStream, Slots } from './cutting';
import { heldParts, loadUpload, newUpload, saveUpload, type Upload } from './record';
import { ceiling, chooseSizing, hasRoomToCopy, partBytes, requireRoom, type Sizing } from './sizing';
import { sendStreamed } from './streamed';
import type { ChunkedTarget, Holdings, Part, PartRecord } from './target';

const USUAL_IN_FLIGHT = 4;
/** How often a server that chooses may ask again without getting any further. */
const MOST_REPEATED_ASKS = 20;

interface Sent {
  tokens: string[];
  size: number;
}

export async function openChunked(
  delivery: Delivery,
  context: StepContext,
  targetFor: (tag: string) => ChunkedTarget,
): Promise<Writer> {
  const earlier = await loadUpload(delivery.checkpoint);
  const upload = earlier?.session === undefined ? newUpload(delivery.item, earlier) : earlier;
  return new ChunkedWriter(targetFor(upload.tag), delivery, context, upload, upload === earlier);
}

/** The one driver of block-wise uploads: cutting, concurrency, retries, checkpoints, and resuming by replay. */
class ChunkedWriter implements Writer {
  #tokens: string[] = [];
  readonly #abort: ChildAbort;
  readonly #slots: Slots;
  #holdings: Holdings | undefined;
  #beginning: Promise<string> | undefined;
  /** An item of one part, which goes with the commit. */
  #whole: Part | undefined;
  #releaseWhole = () => {};
  #size = 0;

  constructor(
    private readonly target: ChunkedTarget,
    private readonly delivery: Delivery,
    private readonly context: StepContext,
    private upload: Upload,
    private readonly resuming: boolean,
  ) {
    this.#abort = new ChildAbort(context.signal);
    setMaxListeners(0, this.#abort.signal);
    // With one request at a time, a second slot lets the next part fill while this one goes.
    this.#slots = new Slots(
      context.memory,
      target.rules.appendOnly ? 2 : (context.options.connections ?? USUAL_IN_FLIGHT),
    );
  }

  async send(): Promise<void> {
    const sent = this.delivery.sent as Sent | undefined;
    if (sent) [this.#tokens, this.#size] = [sent.tokens, sent.size];
    else {
      await this.#reopen();
      await (this.target.wanted ? this.#sendAsAsked() : this.#sendInParts());
    }
    // Thousands of writers may wait for their commits.
    this.#slots.close();
    this.#holdings = undefined;
    this.#abort.detach();
  }

  /** An appending server's target knows more than its checkpoint says. */
  note(): Sent | undefined {
    const isPlain = !this.target.rules.appendOnly && !this.target.wanted && this.#whole === undefined;
    return isPlain ? { tokens: this.#tokens, size: this.#size } : undefined;
  }

  get pending(): number {
    return this.#whole?.size ?? 0;
  }

  async commit(): Promise<Result> {
    const { target } = this;
    const whole = this.#whole;
    const { signal } = this.context;
    const offered = target.landed && (await this.#offer());
    const attempt = async () => {
      try {
        if (whole) await target.sendWhole?.(this.#paced(whole));
        else await target.finish(await this.#session(), this.#tokens, this.#size);
      } catch (error) {
        if (!offered || offered.mixed) throw error;
        // The commit may have happened although its reply was lost or wrong. While that is open, nothing is given up.
        const landed = await this.#retried(async () => target.landed?.(offered), signal).catch((failed: unknown) => {
          throw error instanceof TransientError ? error : failed;
        });
        if (!landed) throw error;
      }
    };
    await this.#retried(attempt, signal);
    if (whole) this.delivery.accepted(whole.size);
    return { output: target.output(this.upload.session), identity: target.identity?.() };
  }

  async close(): Promise<{ worthKeeping: boolean }> {
    this.#abort.abort(CLOSED);
    this.#slots.close();
    this.#releaseWhole();
    const holdsSomething =
      this.resuming || this.#tokens.length > 0 || this.upload.token !== undefined || this.target.rules.appendOnly;
    const { session, sentWhole = false } = this.upload;
    return { worthKeeping: this.delivery.replayable && (sentWhole || (session !== undefined && holdsSomething)) };
  }

  #retried<T>(attempt: () => Promise<T>, signal = this.#abort.signal): Promise<T> {
    return new Retry(this.context, this.target.server, signal).run(attempt);
  }

  async #save(change: Partial<Upload>): Promise<void> {
    this.upload = { ...this.upload, ...change };
    await saveUpload(this.delivery.checkpoint, this.upload);
  }

  /** Records what the tag will stand for, before a commit can put it on an object. */
  async #offer(): Promise<Upload['offered']> {
    const whole = this.#whole;
    const earlier = this.upload.offered;
    const checksum = whole?.checksum ?? createHash('sha256').update(this.#tokens.join()).digest('hex');
    const mixed = earlier !== undefined && (earlier.mixed || earlier.checksum !== checksum);
    const sentWhole = whole !== undefined;
    const offered = { size: this.#size, checksum, whole: sentWhole, validator: this.delivery.item.validator, mixed };
    await this.#save({ offered, sentWhole });
    return offered;
  }

  async #reopen(): Promise<void> {
    const { target } = this;
    const { item } = this.delivery;
    const { session, validator, size, sizing } = this.upload;
    if (session === undefined) return;
    this.#holdings = await this.#retried(() => target.reopen(session));
    if (!this.#holdings)
      throw new StartOver('source-changed', `The server no longer has the unfinished upload of ${item.name}.`);
    if (sameVersion(validator, item.validator)) return;
    // An appending server was told the length. Format 1 did not record it.
    const otherLength = size === undefined ? item.size !== undefined && validator !== undefined : size !== item.size;
    const outgrown = sizing !== undefined && (item.size ?? 0) > ceiling(sizing, target.rules);
    if (target.wanted || outgrown || (target.rules.appendOnly && otherLength)) throw this.#changed();
    await this.#save({ validator: undefined });
  }

  #changed(): StartOver {
    return new StartOver('source-changed', `${this.delivery.item.name} changed since its upload began.`);
  }

  #session(): Promise<string> {
    this.#beginning ??= (async () => {
      const session = this.upload.session ?? (await this.#retried(() => this.target.begin()));
      if (!this.resuming) await this.#save({ session });
      return session;
    })();
    return this.#beginning;
  }

  #paced(part: Part): Part {
    return {
      ...part,
      read: (within) => outgoing(part.read(within), this.context, within ? within.end - within.start : part.size),
    };
  }

  async #sendInParts(): Promise<void> {
    const { target, context } = this;
    const { item, replayable } = this.delivery;
    const { size } = item;
    const ranges = trustedRanges(item);
    // A library cannot go on with an upload that an earlier run began.
    const once = !replayable && !ranges && !this.resuming && target.stream !== undefined;
    const sizing =
      this.upload.sizing ??
      chooseSizing({ size, budget: context.memory.budget, buffered: !ranges?.local, fixed: once }, target.rules);
    this.upload = { ...this.upload, sizing };
    if (once && hasRoomToCopy(sizing, context.memory.budget)) return this.#sendOnce(sizing.first);

    const plan = { sizing, checksum: target.rules.checksum, size, ...(await this.#skipHeldParts(ranges)) };
    if (plan.index > 0 && plan.offset === size) return;
    if (this.#holdings && (await captureOf(context).hasLost())) await this.#rescue(this.#holdings, plan.offset);
    if (ranges?.local && size !== undefined) return this.#sendAll(cutRanges(ranges, { ...plan, size }, this.#slots));
    const bytes: Bytes =
      ranges && size !== undefined ? ranges.read({ start: plan.offset, end: size }) : item.read(plan.offset);
    await this.#sendAll(cutStream(bytes, plan, this.#slots));
  }

  /** What the server has past `offset` is about to be replaced, and its source has lost it. Only a commit lets the user get at it. */
  async #rescue(holdings: Holdings, offset: number): Promise<void> {
    const { target, delivery } = this;
    const held = await heldParts(delivery.checkpoint, holdings);
    const size = target.appended?.() ?? held.size;
    if (size <= offset) return;
    const session = await this.#session();
    await this.#retried(() => target.finish(session, held.tokens, size));
    // Clearing the upload must not reach what it has become.
    await this.#save({ session: undefined });
    throw new SluiceError(
      'source-changed',
      `The source no longer has all that the upload of ${delivery.item.name} needs to go on. The ${formatSize(size)} that the server had are now ${target.output(session)}. Move that away, and run the job again for the rest.`,
    );
  }

  /** Passes over the first parts unread, if the server holds them and the item can start after them. */
  async #skipHeldParts(ranges: Ranges | undefined): Promise<{ index: number; offset: number }> {
    const { item, checkpoint, accepted } = this.delivery;
    const fromStart = { index: 0, offset: 0 };
    const pinned = ranges !== undefined && sameVersion(this.upload.validator, item.validator);
    if (!this.#holdings || !(pinned || item.resumePoint)) return fromStart;
    const { tokens, size: offset } = await heldParts(checkpoint, this.#holdings, (part) =>
      pinned
        ? // Only a request shows whether a remote source is still what it was.
          ranges.local || part.offset + part.size !== item.size
        : // A short part was the last of a stream that may have grown since, so it is read again.
          part.size === partBytes(this.upload.sizing as Sizing, part.index),
    );
    if (offset === 0 || (!pinned && (await item.resumePoint?.(offset)) !== offset)) return fromStart;
    this.#tokens.push(...tokens);
    this.#size = offset;
    accepted(offset, true);
    this.context.log(`Going on with ${item.name}: the server already has ${formatSize(offset)}.`);
    return { index: tokens.length, offset };
  }

  async #sendAll(parts: AsyncIterable<CutPart>): Promise<void> {
    const { signal } = this.#abort;
    const running = new Set<Promise<void>>();
    let previous: Promise<void> | undefined;
    const feed = async () => {
      for await (const cut of parts) {
        const after = this.target.rules.appendOnly ? previous : undefined;
        const sending = this.#sendCut(cut, after)
          .catch((error: unknown) => this.#abort.abort(error))
          .finally(() => running.delete(sending));
        running.add(sending);
        previous = sending;
        if (signal.aborted) return;
      }
    };
    // The source may be waiting for data, and a failed part must not wait with it.
    await unlessAborted(feed(), signal).catch((error: unknown) => this.#abort.abort(error));
    await Promise.all(running);
    signal.throwIfAborted();
  }

  async #sendCut(cut: CutPart, after: Promise<void> | undefined): Promise<void> {
    try {
      await after;
      await this.#sendPart(cut.part, cut.only);
    } finally {
      if (this.#whole?.size) this.#releaseWhole = cut.release;
      else cut.release();
    }
  }

  async #sendOnce(partBytes: number): Promise<void> {
    const { memory, options } = this.context;
    await sendStreamed(this.target, this.delivery.item, memory, {
      abort: this.#abort,
      partBytes,
      mostInFlight: options.connections ?? USUAL_IN_FLIGHT,
      begin: () => this.#session(),
      send: (part, only) => this.#sendPart(part, only).then(() => this.#whole !== undefined),
    });
    this.#releaseWhole = memory.hold(this.pending).release;
  }

  async #sendPart(part: Part, only: boolean): Promise<void> {
    const { target } = this;
    const { checkpoint, accepted, item } = this.delivery;
    const { index, size, checksum } = part;
    this.#abort.signal.throwIfAborted();
    this.#size += size;
    if (only && target.sendWhole) {
      const begun = this.upload.session !== undefined;
      // Not every store takes an empty part.
      if (begun && size === 0) throw this.#changed();
      if (!begun && (size === 0 || !this.delivery.held)) {
        this.#whole = size === 0 ? bufferedPart(0, 0, Buffer.alloc(0), checksum) : part;
        return;
      }
    }
    requireRoom(item.name, part, this.upload.sizing as Sizing, target.rules);
    const session = await this.#session();
    const key = `part ${index}`;
    const held = this.#holdings?.(part, await checkpoint.get<PartRecord>(key));
    if (held !== undefined) {
      this.#tokens[index] = held;
      return accepted(size, true);
    }
    // An appending server keeps half a part, so what that half is must be known before it goes.
    if (target.rules.appendOnly) await checkpoint.set(key, { size, checksum } satisfies PartRecord);
    const token = await this.#retried(() => target.send(session, this.#paced(part), this.#abort.signal));
    this.#tokens[index] = token;
    accepted(size);
    if (!target.rules.appendOnly) await checkpoint.set(key, { size, checksum, token } satisfies PartRecord);
  }

  async #sendAsAsked(): Promise<void> {
    const { target } = this;
    const { item, accepted } = this.delivery;
    const { size = 0, ranges } = item;
    if (!ranges)
      throw new SluiceError(
        'unsupported-combination',
        `${target.server} chooses which bytes it wants next, but ${item.name} cannot be read by ranges.`,
      );
    // Ranges in the server's order would get around the digests, so those are checked first.
    if (item.digests?.length) for await (const _chunk of item.read());
    const session = await this.#session();
    let reached = 0;
    for (let repeats = 0, index = 0; ; index++) {
      const span = target.wanted?.(session, this.upload.token);
      const position = span?.start ?? size;
      repeats = position > reached ? 0 : repeats + 1;
      if (position > reached) accepted(position - reached, index === 0);
      reached = Math.max(reached, position);
      if (!span) break;
      if (repeats > MOST_REPEATED_ASKS)
        throw new SluiceError('bad-reply', `${target.server} keeps asking for bytes that it has been sent.`);
      const part = this.#paced({
        index,
        offset: span.start,
        size: span.end - span.start,
        checksum: '',
        read: () => ranges.read(span),
      });
      await this.#save({ token: await this.#retried(() => target.send(session, part, this.#abort.signal)) });
    }
    this.#size = size;
  }
}
