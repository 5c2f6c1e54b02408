import { SluiceError } from '../../../../shared/errors';
import { formatSize, KiB } from '../../../../shared/units';
import { alreadyExists, isTaken } from '../conflict';
import type { Bytes, Delivery, Result, Writer } from '../contracts';
import { underFinalName } from '../partial-names';
import { outgoing } from '../stream/outgoing';
import { Replay, Retry, StartOver } from '../stream/retry';
import { outlast, SECOND_MS } from '../stream/times';
import { CLOSED } from '../stream/waiting';
import { remoteBytes } from './content';
import { parentOf, type RemoteFile, versionOf, type WriteAbilities } from './server';
import { Tape } from './tape';
import { type Terms, tryRename } from './terms';
import { partialBeside, type RemoteTree } from './tree';

export const CHECKPOINT_KEY = 'remote';

/** It records no progress: what the server has is read back, and compared with the source. */
export interface RemoteCheckpoint {
  target: string;
  /** The target itself, on a server that does not rename. */
  partial: string;
  /** Set just before the rename, so that a later run knows its own result. */
  whole?: { size: number; modified?: number };
  validator?: string;
  /** Where the file that is being replaced waits. */
  aside?: string;
  /** An empty file, while it is being renamed to `partial` to see whether that is allowed. */
  trial?: string;
}

/** A rename may change a tag, but neither of these. */
export const isSameFile = (found: RemoteFile, whole: NonNullable<RemoteCheckpoint['whole']>) =>
  found.kind === 'file' && found.size === whole.size && found.modified === whole.modified;

const PIECE_BYTES = 256 * KiB;

/** Ends early where an account may write what it may not read, or a dead run's last bytes were still arriving. */
async function* readable(bytes: Bytes): Bytes {
  try {
    yield* bytes;
  } catch (error) {
    if (!(error instanceof SluiceError && /^(permission-denied|rejected|source-changed)$/.test(error.code)))
      throw error;
  }
}

/** Sends one item under a partial name, in order, and renames it when it is whole. */
export class RemoteWriter implements Writer {
  #saved: RemoteCheckpoint;
  #resumes: WriteAbilities['resumes'] = false;
  /** What the delivery was told: of this run, and of earlier ones. */
  readonly #counted = { now: 0, earlier: 0 };
  /** An earlier run's bytes have not been looked at yet. */
  #unchecked: boolean;

  constructor(
    private readonly tree: RemoteTree,
    private readonly target: string,
    private readonly delivery: Delivery,
    private readonly terms: Terms,
    private readonly earlier: RemoteCheckpoint | undefined,
  ) {
    this.#saved = { target, partial: earlier?.partial ?? partialBeside(target), validator: delivery.item.validator };
    this.#unchecked = earlier !== undefined;
  }

  async send(): Promise<void> {
    const { tree, delivery } = this;
    if (delivery.sent) return void Object.assign(this.#saved, delivery.sent);
    await this.#begin();
    await outlast(delivery.item.modified, SECOND_MS, tree.context.signal);
    const tape = new Tape(delivery.item, tree.context, tree.server.copiesPieces);
    try {
      if (this.#unchecked && this.#resumes) await this.#passOverWhatIsThere(tape);
      this.#unchecked = false;
      await this.#sendRest(tape);
    } finally {
      tape.close();
    }
    const found = await tree.stat(this.#saved.partial);
    if (found?.size !== tape.position) {
      const has = found ? `has ${found.size} bytes of` : 'does not have';
      throw new StartOver(
        'bad-reply',
        `${tree.server.host} ${has} ${this.#address}, though ${tape.position} were sent.`,
      );
    }
    this.#count(tape.position);
    this.#saved.whole = { size: tape.position, modified: found.modified };
  }

  note(): RemoteCheckpoint {
    return this.#saved;
  }

  async commit(): Promise<Result> {
    const { tree, target } = this;
    const { partial, whole } = this.#saved;
    if (!whole) throw new Error('a commit before the end of sending');
    if (this.delivery.held && !(await tree.stat(partial).then((found) => found && isSameFile(found, whole))))
      throw new StartOver('file-error', `Something else has changed the partial file of ${this.#address}.`);
    await this.#save({});
    if (partial !== target) {
      const replaces = await this.#mayReplace();
      await (replaces
        ? tree.replace(partial, target, (aside) => this.#save({ aside }))
        : tree.rename(partial, target, false)
      ).catch((error: unknown) => Promise.reject(isTaken(error) ? alreadyExists(this.#address) : error));
    }
    const found = await tree.stat(target);
    // If it was changed even within this moment, it is not ours. A folder that takes in files may pass them on at once.
    const isOurs = found?.kind === 'file' && found.size === whole.size;
    return { output: this.#address, identity: versionOf(isOurs ? found : { name: '', kind: 'file', ...whole }) };
  }

  async close(): Promise<{ worthKeeping: boolean }> {
    const hasBytes = this.#unchecked || (this.#resumes !== false && this.#counted.now + this.#counted.earlier > 0);
    // A commit whose reply was lost may have landed, and only the checkpoint could tell.
    return { worthKeeping: this.delivery.replayable && (hasBytes || this.#saved.whole !== undefined) };
  }

  get #address(): string {
    return this.tree.addressOf(this.target);
  }

  /** Finds out what the server can do, and says what it cannot, before a byte moves. */
  async #begin(): Promise<void> {
    const { tree, terms, target } = this;
    const { item, held } = this.delivery;
    const { host } = tree.server;
    const { resumes, renames, needsSize } = await terms.abilities(parentOf(target));
    this.#resumes = resumes;
    if (needsSize && item.size === undefined) {
      throw new SluiceError(
        'unsupported-combination',
        `${host} must be told the size first, and that of ${item.name} is known only at its end. Save it to a disk, and send that.`,
      );
    }
    if (!resumes) terms.warn(`${host} cannot resume an upload: a file that is interrupted starts again from zero.`);
    const { partial } = this.#saved;
    const trial = async () => {
      const from = partialBeside(target);
      await this.#save({ trial: from });
      await tryRename(tree, from, partial).catch((error: unknown) => Promise.reject(underFinalName(error)));
    };
    const takesPartial = this.earlier ? partial !== target : (renames ?? (await terms.renames(trial)));
    if (takesPartial) return this.#save({ trial: undefined });
    if (held) {
      throw new SluiceError(
        'unsupported-combination',
        `${host} does not let this account rename, so ${item.name} would show before it is verified.`,
      );
    }
    terms.warn(
      `${host} does not let this account rename, so files show under their final names before they are whole.`,
    );
    if (!this.earlier) await this.#mayReplace();
    await this.#save({ partial: target, trial: undefined });
  }

  /** True if a file has the name that may go, and false if the name is free. */
  async #mayReplace(): Promise<boolean> {
    const { replace } = this.delivery;
    const found = await this.tree.stat(this.target);
    if (!found) return false;
    if (replace === true && found.kind === 'folder')
      throw new SluiceError('file-error', `Cannot write ${this.#address}: it is a folder.`);
    if (replace === true || (replace && replace.identity === versionOf(found))) return true;
    throw alreadyExists(this.#address, replace !== false);
  }

  /** Leaves the tape at the first byte that the server lacks, or has wrong. */
  async #passOverWhatIsThere(tape: Tape): Promise<void> {
    const { tree, delivery } = this;
    const { context } = tree;
    const { name } = delivery.item;
    const found = await tree.stat(this.#saved.partial);
    if (found?.kind !== 'file' || !found.size) return;
    const stopWaiting = context.waiting(`Checking the ${formatSize(found.size)} of ${name} that the server has.`);
    const right = await this.#matching(tape, readable(remoteBytes(tree, this.#saved.partial, found))).finally(
      stopWaiting,
    );
    const offset = right === found.size || this.#resumes === 'anywhere' ? right : 0;
    this.#countEarlier(offset);
    if (offset > 0) context.log(`Going on with ${name}: ${formatSize(offset)} is already there.`);
    const why = 'What the server has of it is not known to be the start of it';
    if (!(await tape.rewind(offset))) throw new StartOver('source-changed', `${name} cannot be resumed. ${why}.`);
    if (offset === 0) context.log(`${name} starts again from zero. ${why}.`, 'warning');
  }

  async #matching(tape: Tape, there: Bytes): Promise<number> {
    for await (const chunk of there) {
      for (let done = 0; done < chunk.length; ) {
        const own = await tape.take(chunk.length - done);
        if (!own?.equals(chunk.subarray(done, done + own.length))) return this.#counted.earlier;
        done += own.length;
        this.#countEarlier(tape.position);
      }
    }
    return tape.position;
  }

  async #sendRest(tape: Tape): Promise<void> {
    const { server, context } = this.tree;
    const { size, modified, mode } = this.delivery.item;
    const { partial: path } = this.#saved;
    const retry = new Retry(context, server.host);
    let furthest = tape.position;
    for (;;) {
      const offset = tape.position;
      let [confirmed, isOpen] = [offset, true];
      let upstream: { error: unknown } | undefined;
      async function* pieces(): Bytes {
        for (;;) {
          const piece = await tape
            .take(PIECE_BYTES, () => isOpen)
            .catch((error: unknown) => {
              upstream = { error };
              throw error;
            });
          // A write that has failed may still be reading, and must neither take the next one's bytes nor see an end.
          if (!isOpen) throw CLOSED;
          if (!piece) return;
          yield piece;
        }
      }
      const arrived = (position: number) => {
        if (!isOpen) return;
        confirmed = position;
        if (this.#resumes === 'anywhere') tape.floor = position;
        this.#count(position);
      };
      try {
        const bytes = outgoing(pieces(), context, size === undefined ? undefined : size - offset);
        return await server.write({ path, offset, bytes, size, modified, mode, arrived });
      } catch (error) {
        isOpen = false;
        if (upstream) throw upstream.error;
        // Only what is kept counts as progress, or a write that always breaks at one point would be tried for ever.
        if (this.#resumes === 'anywhere' && confirmed > furthest) retry.progress();
        await retry.after(underFinalName(error));
        const next = await this.#goOnFrom(confirmed, tape.position, retry);
        if (next > furthest) retry.progress();
        furthest = Math.max(furthest, next);
        if (!(await tape.rewind(next))) throw this.#withoutTape(error as SluiceError);
        this.#count(next);
      }
    }
  }

  /** Its look counts as no progress, or a server that answers looks and refuses writes would be tried for ever. */
  async #goOnFrom(confirmed: number, taken: number, retry: Retry): Promise<number> {
    while (this.#resumes) {
      try {
        const { size = 0 } = (await this.tree.server.stat(this.#saved.partial)) ?? {};
        return this.#resumes === 'anywhere' ? Math.min(size, confirmed) : size <= taken ? size : 0;
      } catch (error) {
        await retry.after(error);
      }
    }
    return 0;
  }

  /** The source must be read again from its start. */
  #withoutTape({ code, message }: SluiceError): SluiceError {
    return new (this.#resumes ? Replay : StartOver)(code, message);
  }

  #count(position: number): void {
    this.#countEarlier(Math.min(position, this.#counted.earlier));
    const gain = position - this.#counted.earlier - this.#counted.now;
    this.#counted.now += gain;
    this.delivery.accepted(gain);
  }

  #countEarlier(position: number): void {
    this.delivery.accepted(position - this.#counted.earlier, true);
    this.#counted.earlier = position;
  }

  async #save(change: Partial<RemoteCheckpoint>): Promise<void> {
    this.#saved = { ...this.#saved, ...change };
    await this.delivery.checkpoint.set(CHECKPOINT_KEY, this.#saved);
  }
}
