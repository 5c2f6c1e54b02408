import type { Item, Lease, StepContext } from '../contracts';
import { trustedRanges } from '../stream/digests';
import { finishWith } from '../stream/free';
import { MOST_UNCONFIRMED } from './server';

/**
 * An item's bytes, which can be wound back after a broken write. One with ranges is read again; of any other, the last
 * stretch is kept, from an allowance that all such tapes of a run share.
 */
export class Tape {
  /** Of the next byte that `take` gives. */
  position = 0;
  /** It will not be wound back further than this. */
  floor = 0;
  #input: AsyncIterator<Buffer> | undefined;
  #coming: Promise<void> | undefined;
  #ended = false;
  /** From `#keptFrom` on: what was taken and is kept, and what was read and is not taken yet. */
  readonly #kept: Buffer[] = [];
  #keptFrom = 0;
  #keptTo = 0;
  #lease: Lease | undefined;
  readonly #ranges: Item['ranges'];
  readonly #run: { keeping: Set<Tape> };

  constructor(
    private readonly item: Item,
    private readonly context: StepContext,
    /** Nobody holds what was taken once more is asked for. */
    private readonly frees = false,
  ) {
    this.#ranges = item.size === undefined ? undefined : trustedRanges(item);
    this.#run = context.shared('tapes', () => ({ keeping: new Set<Tape>(), close() {} }));
    if (!this.#ranges) this.#run.keeping.add(this);
  }

  /** Up to `most` bytes, which stay good. Undefined at the end, and if `isWanted` says no after a wait. */
  async take(most: number, isWanted = () => true): Promise<Buffer | undefined> {
    while (this.position === this.#keptTo && !this.#ended && isWanted()) {
      this.#coming ??= this.#read();
      await this.#coming;
    }
    if (!isWanted()) return undefined;
    let start = this.#keptTo;
    for (let index = this.#kept.length - 1; index >= 0 && this.position < this.#keptTo; index--) {
      const chunk = this.#kept[index] as Buffer;
      start -= chunk.length;
      if (start > this.position) continue;
      const piece = chunk.subarray(this.position - start, this.position - start + most);
      this.position += piece.length;
      return piece;
    }
    return undefined;
  }

  /** False if those bytes are gone. */
  async rewind(position: number): Promise<boolean> {
    if (position < this.#keptFrom) {
      if (!this.#ranges) return false;
      await this.#coming;
      this.close();
      this.#input = this.#ranges.read({ start: position, end: this.item.size ?? 0 })[Symbol.asyncIterator]();
      this.#keptFrom = this.#keptTo = position;
      this.#ended = false;
    }
    this.position = position;
    return true;
  }

  close(): void {
    // Not awaited: the input may be stuck in a read that only closing its item ends.
    this.#input?.return?.().catch(() => {});
    this.#run.keeping.delete(this);
    this.#kept.length = 0;
    this.#lease?.release();
  }

  /** After a failure `#coming` stays, so that every later reader meets it too. */
  async #read(): Promise<void> {
    this.#input ??= this.item.read()[Symbol.asyncIterator]();
    const next = await this.#input.next();
    this.#coming = undefined;
    this.#ended = next.done === true;
    if (next.done) return;
    this.#kept.push(next.value);
    this.#keptTo += next.value.length;
    const share = this.#ranges ? 0 : MOST_UNCONFIRMED / Math.max(1, this.#run.keeping.size);
    const wanted = Math.min(this.position, Math.max(this.floor, this.position - share));
    for (let [first] = this.#kept; first && this.#keptFrom + first.length <= wanted; [first] = this.#kept) {
      this.#keptFrom += first.length;
      this.#kept.shift();
      if (this.frees) finishWith(first);
    }
    this.#lease?.release();
    this.#lease = this.context.memory.hold(this.#keptTo - this.#keptFrom);
  }
}
