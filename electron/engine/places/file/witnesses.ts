import { crc32 } from 'node:zlib';
import { KiB } from '../../../../shared/units';
import type { Span } from '../../common/contracts';
import { disk } from './disk';

const WITNESS_BYTES = 256;
const MOST_WITNESSES = 32;
const FIRST_GAP_BYTES = 64 * KiB;

export type Witness = [offset: number, length: number, crc: number];

/**
 * Checksums of a few short stretches of a partial file, spread over all that was written. They show that something else
 * has emptied or overwritten it, which its size does not: a later write fills the gap with zeros.
 */
export class Witnesses {
  #gap = FIRST_GAP_BYTES;
  #untilNext = 0;

  constructor(public all: Witness[] = []) {}

  /** Those of an earlier run that lie in the spans which are kept. */
  static within(earlier: Witness[] | undefined, spans: Span[]): Witnesses {
    const kept = ([offset, length]: Witness) =>
      spans.some(({ start, end }) => start <= offset && offset + length <= end);
    return new Witnesses(earlier?.filter(kept));
  }

  /** After a write of `length` bytes that start with `first`. */
  note(offset: number, first: Buffer, length: number): void {
    this.#untilNext -= length;
    if (this.#untilNext > 0 || first.length === 0) return;
    const bytes = first.subarray(0, WITNESS_BYTES);
    this.all = [...this.all, [offset, bytes.length, crc32(bytes)]];
    if (this.all.length > MOST_WITNESSES)
      [this.all, this.#gap] = [this.all.filter((_, index) => index % 2 === 0), this.#gap * 2];
    this.#untilNext = this.#gap;
  }

  async areIn(file: number): Promise<boolean> {
    for (const [offset, length, crc] of this.all) {
      const bytes = Buffer.alloc(length);
      if ((await disk.read(file, bytes, offset)) !== length || crc32(bytes) !== crc) return false;
    }
    return true;
  }
}
