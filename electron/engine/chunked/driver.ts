import { createHash, randomBytes } from 'node:crypto';
import { setMaxListeners } from 'node:events';
import { SluiceError } from '../../../shared/errors';
import { formatCount, formatSize } from '../../../shared/units';
import type { Bytes, Delivery, Ranges, Result, SavedState, StepContext, Writer } from '../contracts';
import { trustedRanges } from '../stream/digests';
import { outgoing } from '../stream/outgoing';
import { Retry, StartOver } from '../stream/retry';
import { ChildAbort, CLOSED, unlessAborted } from '../stream/waiting';
import { bufferedPart, type CutPart, cutRanges, cutStream, Slots } from './cutting';
import { ceiling, chooseSizing, partBytes, type Sizing } from './sizing';
import type { ChunkedTarget, Holdings, Part, PartRecord } from './target';

const UPLOAD = 'upload';
const USUAL_IN_FLIGHT = 4;
const ONCE_IN_FLIGHT = 2;
/** How often a server that chooses may ask again without getting any further. */
const MOST_REPEATED_ASKS = 20;

interface Upload {
  /** Marks the result as this upload's, where the store keeps such a mark. */
  tag: string;
  sizing?: Sizing;
  session?: string;
  /** It went out in one request, which may have landed unseen. Only the tag could tell a later run so. */
  sentWhole?: boolean;
  /** When a session was asked for and none was received. */
  unanswered?: number[];
  /** Set while every recorded part is of this version of the item, so that those parts need not be read again. */
  validator?: string;
  /** The last receipt of a server that chooses. */
  token?: string;
}

/** What an unfinished upload has at the server, for clearing it. */
export async function savedUpload(checkpoint: SavedState): Promise<Pick<Upload, 'session' | 'unanswered'>> {
  return (await checkpoint.get<Upload>(UPLOAD)) ?? {};
}

export async function openChunked(
  delivery: Delivery,
  context: StepContext,
  targetFor: (tag: string) => ChunkedTarget,
): Promise<Writer> {
  const earlier = await delivery.checkpoint.get<Upload>(UPLOAD);
  const upload = earlier ?? { tag: randomBytes(12).toString('hex'), validator: delivery.item.validator };
  return new ChunkedWriter(targetFor(upload.tag), delivery, context, upload, earlier !== undefined);
}

/** The one driver of block-wise uploads: cutting, concurrency, retries, checkpoints, and resuming by replay. */
class ChunkedWriter implements Writer {
  readonly #tokens: string[] = [];
  readonly #abort: ChildAbort;
  readonly #slots: Slots;
  #holdings: Holdings | undefined;
  #beginning: Promise<string> | undefined;
  /** An item of one part, which goes with the commit. */
  #whole: Part | undefined;
  #releaseWhole = () => {};
  #size = 0;
  #landed = false;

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
    if (this.resuming) await this.#reopen();
    if (this.#landed) return this.delivery.accepted(this.delivery.item.size ?? 0, true);
    await (this.target.wanted ? this.#sendAsAsked() : this.#sendInParts());
  }

  get pending(): number {
    return this.#whole?.size ?? 0;
  }

  async commit(): Promise<Result> {
    const { target } = this;
    const whole = this.#whole;
    if (whole) await this.#save({ sentWhole: true });
    const attempt = async () => {
      try {
        if (whole) await target.sendWhole?.(this.#paced(whole));
        else await target.finish(await this.#session(), this.#tokens, this.#size);
      } catch (error) {
        // The commit may have happened although its reply was lost or wrong.
        if (!(await this.#retried(async () => target.landed?.()).catch(() => false))) throw error;
      }
    };
    if (!this.#landed) await this.#retried(attempt);
    if (whole) this.delivery.accepted(whole.size);
    return { output: target.output(this.upload.session) };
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

  #retried<T>(attempt: () => Promise<T>): Promise<T> {
    return new Retry(this.context, this.target.server, this.#abort.signal).run(attempt);
  }

  async #save(change: Partial<Upload>): Promise<void> {
    this.upload = { ...this.upload, ...change };
    await this.delivery.checkpoint.set(UPLOAD, this.upload);
  }

  async #reopen(): Promise<void> {
    const { target, upload } = this;
    const { item } = this.delivery;
    const { session } = upload;
    const sameVersion = upload.validator === item.validator;
    if (await this.#retried(async () => target.landed?.())) {
      // An earlier run committed it and died before it could say so.
      this.#landed = sameVersion;
      if (sameVersion) return;
    }
    if (session === undefined) return this.#save({ validator: item.validator, sizing: undefined });
    this.#holdings = await this.#retried(() => target.reopen(session));
    if (!this.#holdings)
      throw new StartOver('source-changed', `The server no longer has the unfinished upload of ${item.name}.`);
    if (sameVersion) return;
    if (target.wanted || (target.rules.appendOnly && item.size !== undefined))
      throw new StartOver('source-changed', `${item.name} changed since its upload began.`);
    await this.#save({ validator: undefined });
  }

  #session(): Promise<string> {
    this.#beginning ??= (async () => {
      const session = this.upload.session ?? (await this.#retried(() => this.#begin()));
      const { unanswered = [] } = this.upload;
      if (unanswered.length > 0) await this.target.endUnanswered?.(unanswered, session);
      return session;
    })();
    return this.#beginning;
  }

  async #begin(): Promise<string> {
    const { unanswered = [] } = this.upload;
    await this.#save({ unanswered: [...unanswered, Date.now()] });
    const session = await this.target.begin();
    await this.#save({ session, unanswered });
    return session;
  }

  #paced(part: Part): Part {
    return { ...part, read: () => outgoing(part.read(), this.context, part.size) };
  }

  async #sendInParts(): Promise<void> {
    const { target, context } = this;
    const { item, replayable } = this.delivery;
    const { size } = item;
    const ranges = trustedRanges(item);
    const once = !replayable && size === undefined && target.cutOnce !== undefined;
    const sizing =
      this.upload.sizing ??
      chooseSizing({ size, budget: context.memory.budget, buffered: !ranges?.local, fixed: once }, target.rules);
    this.upload = { ...this.upload, sizing };
    if (once) return this.#sendOnce(sizing.first);

    const plan = { sizing, checksum: target.rules.checksum, size, ...(await this.#skipHeldParts(ranges)) };
    if (plan.index > 0 && plan.offset === size) return;
    if (ranges?.local && size !== undefined) return this.#sendAll(cutRanges(ranges, { ...plan, size }, this.#slots));
    const bytes: Bytes =
      ranges && size !== undefined ? ranges.read({ start: plan.offset, end: size }) : item.read(plan.offset);
    await this.#sendAll(cutStream(bytes, plan, this.#slots));
  }

  /** Passes over the first parts unread, if the server holds them and the item can start after them. */
  async #skipHeldParts(ranges: Ranges | undefined): Promise<{ index: number; offset: number }> {
    const { item, checkpoint, accepted } = this.delivery;
    const fromStart = { index: 0, offset: 0 };
    const pinned = ranges !== undefined && this.upload.validator === item.validator;
    if (!this.#holdings || !(pinned || item.resumePoint)) return fromStart;
    const tokens: string[] = [];
    let offset = 0;
    for (;;) {
      const record = await checkpoint.get<PartRecord>(`part ${tokens.length}`);
      // A short part was the last of a stream that may have grown since, so it is read again.
      const usable = record && (pinned || record.size === partBytes(this.upload.sizing as Sizing, tokens.length));
      const token = usable ? this.#holdings({ ...record, index: tokens.length, offset }, record) : undefined;
      if (!record || token === undefined) break;
      tokens.push(token);
      offset += record.size;
    }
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
      if (this.#whole) this.#releaseWhole = cut.release;
      else cut.release();
    }
  }

  async #sendOnce(partSize: number): Promise<void> {
    const { memory } = this.context;
    const spare = memory.tryLease(partSize * ONCE_IN_FLIGHT);
    const leases = [memory.hold(partSize), spare];
    const send = (index: number, data: Buffer, only: boolean) => {
      const part = bufferedPart(
        index,
        index * partSize,
        data,
        createHash(this.target.rules.checksum).update(data).digest('hex'),
      );
      return this.#sendPart(part, only).catch((error: unknown) => {
        this.#abort.abort(error);
        throw error;
      });
    };
    try {
      await unlessAborted(
        Promise.resolve(this.target.cutOnce?.(this.delivery.item.read(), partSize, spare ? ONCE_IN_FLIGHT : 1, send)),
        this.#abort.signal,
      );
    } finally {
      for (const lease of leases) lease?.release();
    }
  }

  async #sendPart(part: Part, only: boolean): Promise<void> {
    const { target } = this;
    const { checkpoint, accepted, item } = this.delivery;
    const { index, size, checksum } = part;
    this.#abort.signal.throwIfAborted();
    this.#size += size;
    if (only && target.sendWhole && this.upload.session === undefined) {
      this.#whole = part;
      return;
    }
    if (index >= target.rules.maxParts) {
      const most = formatSize(ceiling(this.upload.sizing as Sizing, target.rules));
      throw new SluiceError(
        'too-large',
        `${item.name} has passed ${most}, the most that ${formatCount(index, 'part')} can hold at this memory budget. Raise it with --memory, or cut the stream with --rotate-size.`,
      );
    }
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
