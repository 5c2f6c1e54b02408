import type { Bytes } from '../contracts';
import { finishWith } from './free';

/** Reads a stream in stretches of chosen lengths. One call at a time. */
export class Cursor {
  position = 0;
  readonly #input: AsyncIterator<Buffer>;
  #chunk: Buffer = Buffer.alloc(0);
  #length = 0;
  #used = 0;
  /** Part of the chunk was passed on, so it cannot be freed here. */
  #lent = false;

  constructor(input: Bytes) {
    this.#input = input[Symbol.asyncIterator]();
  }

  /** A copy, which is shorter only at the end of the stream. */
  async read(length: number): Promise<Buffer> {
    const copy = Buffer.allocUnsafe(length);
    let filled = 0;
    while (filled < length && (this.#used < this.#length || (await this.#advance()))) {
      const copied = this.#chunk.copy(copy, filled, this.#used);
      filled += copied;
      this.#pass(copied);
    }
    return filled < length ? copy.subarray(0, filled) : copy;
  }

  /** Passes the chunks on as they are. It too stops at the end of the stream. */
  async *take(length: number): Bytes {
    const end = this.position + length;
    while (this.position < end && (this.#used < this.#length || (await this.#advance()))) {
      const count = Math.min(end - this.position, this.#length - this.#used);
      const piece = count === this.#length ? this.#chunk : this.#chunk.subarray(this.#used, this.#used + count);
      this.#lent = true;
      this.#pass(count);
      yield piece;
    }
  }

  async skipTo(position: number): Promise<void> {
    while (this.position < position && (this.#used < this.#length || (await this.#advance())))
      this.#pass(Math.min(position - this.position, this.#length - this.#used));
  }

  close(): void {
    // Not awaited: the input may be stuck in a read that only closing its item ends.
    this.#input.return?.().catch(() => {});
  }

  #pass(count: number): void {
    this.#used += count;
    this.position += count;
  }

  async #advance(): Promise<boolean> {
    if (!this.#lent) finishWith(this.#chunk);
    const next = await this.#input.next();
    if (next.done) return false;
    [this.#chunk, this.#length, this.#used, this.#lent] = [next.value, next.value.length, 0, false];
    return true;
  }
}
