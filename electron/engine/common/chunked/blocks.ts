import { KiB } from '../../../../shared/units';
import type { Bytes } from '../contracts';
import { finishWith, free } from '../stream/free';

const BLOCK_BYTES = 256 * KiB;

interface Shared {
  memory: ArrayBufferLike;
  users: number;
}

function release(shared: Shared): void {
  if (--shared.users === 0) free([Buffer.from(shared.memory)]);
}

/**
 * The memory of a library that gathers chunks and copies them into a new buffer for each part. Left to the collector,
 * both outlive their use by far. Freeing what is still needed would empty it, so the caller checks the total.
 */
export class Blocks {
  /** The bytes that the library was given. */
  given = 0;
  readonly #uncut: { block: Buffer; end: number }[] = [];
  /** The buffer of the latest part, which also holds the start of the next. */
  #latest: Shared | undefined;

  /** A slow stream's own chunks are many, tiny, and pin larger buffers. */
  async *of(bytes: Bytes, size: number): Bytes {
    const blockBytes = Math.max(1, Math.min(size, BLOCK_BYTES));
    let block: Buffer | undefined;
    let filled = 0;
    for await (const chunk of bytes) {
      for (let used = 0; used < chunk.length; ) {
        block ??= Buffer.allocUnsafeSlow(blockBytes);
        const copied = chunk.copy(block, filled, used);
        filled += copied;
        used += copied;
        this.given += copied;
        if (filled < blockBytes) continue;
        this.#uncut.push({ block, end: this.given });
        yield block;
        [block, filled] = [undefined, 0];
      }
      finishWith(chunk);
    }
    if (block) yield block.subarray(0, filled);
  }

  /** Takes note of a part, which ends at `end` in the stream. Returns the function to call once it is sent. */
  cut({ buffer: memory }: Buffer, end: number): () => void {
    const copied = this.#uncut.splice(0, this.#uncut.findLastIndex((uncut) => uncut.end <= end) + 1);
    free(copied.map(({ block }) => block).filter(({ buffer }) => buffer !== memory));
    if (this.#latest?.memory !== memory) {
      if (this.#latest) release(this.#latest);
      this.#latest = { memory, users: 1 };
    }
    const shared = this.#latest;
    shared.users++;
    return () => release(shared);
  }

  /** A writer may wait long for its commit. */
  close(): void {
    this.#uncut.length = 0;
    this.#latest = undefined;
  }
}
