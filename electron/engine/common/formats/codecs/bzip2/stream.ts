// biome-ignore-all lint/style/noNonNullAssertion: the inner loops index typed arrays within their bounds
// Written here because no library fits: the builds of libbz2 take only whole files, and seek-bzip and unbzip2-stream
// put out a block of up to 45 MB in one call, at 2.5 and 5 times the time of bzip2.
import type { Bytes } from '../../../contracts';
import { markDisposable } from '../../../stream/free';
import { type Decoding, STEP_BYTES } from '../decoding';
import { members } from '../members';
import { Bits, readSorted } from './symbols';

const MAGIC = Buffer.from('BZh');
const MARK = { block: 0x314159265359, end: 0x177245385090 };
const LONGEST_RUN = 255;

const CRC = Int32Array.from({ length: 256 }, (_, byte) => {
  let crc = byte << 24;
  for (let bit = 0; bit < 8; bit++) crc = (crc << 1) ^ (0x04c11db7 & (crc >> 31));
  return crc;
});

/** Undoes the sorting: above its byte, each cell gets the place of the one that follows it. */
function link(cells: Int32Array): void {
  const starts = new Int32Array(257);
  for (let at = 0; at < cells.length; at++) starts[cells[at]! + 1]!++;
  for (let byte = 1; byte < 256; byte++) starts[byte]! += starts[byte - 1]!;
  for (let at = 0; at < cells.length; at++) cells[starts[cells[at]! & 0xff]!++]! |= at << 8;
}

/** Follows the links. After four equal bytes comes a count of more. */
class Walk {
  crc = -1;
  left: number;
  private next: number;
  private last = -1;
  private equal = 0;

  constructor(
    private readonly cells: Int32Array,
    origin: number,
  ) {
    link(cells);
    this.left = cells.length;
    this.next = cells[origin]! >> 8;
  }

  step(): Buffer {
    const { cells } = this;
    let { crc, left, next, last, equal } = this;
    const chunk = Buffer.allocUnsafe(Math.min(STEP_BYTES, 2 * left + LONGEST_RUN));
    let size = 0;
    for (; left > 0 && size + LONGEST_RUN <= chunk.length; left--) {
      const byte = cells[next]! & 0xff;
      next = cells[next]! >> 8;
      let count = 1;
      if (equal === 4) {
        count = byte;
        equal = 0;
      } else {
        equal = byte === last ? equal + 1 : 1;
        last = byte;
      }
      for (; count > 0; count--) {
        chunk[size++] = last;
        crc = (crc << 8) ^ CRC[(crc >>> 24) ^ last]!;
      }
    }
    Object.assign(this, { crc, left, next, last, equal });
    return markDisposable(chunk.subarray(0, size));
  }
}

async function* stream(run: Decoding): Bytes {
  const level = (await run.take(4)).readUInt8(3) - 0x30;
  if (level < 1 || level > 9) throw run.damaged();
  const cells = new Int32Array(run.window(level * 400_000).buffer, 0, level * 100_000);
  const bits = new Bits(run);
  for (let allCrcs = 0; ; ) {
    await run.fill(16);
    const mark = bits.read(24) * 2 ** 24 + bits.read(24);
    const crc = bits.readWord();
    if (mark === MARK.end && crc === allCrcs) return;
    if (mark !== MARK.block) throw mark === MARK.end ? run.wrongChecksum() : run.damaged();
    if (bits.read(1)) throw run.damaged('a block is marked as randomised, which bzip2 has not done since 1999');
    const origin = bits.read(24);
    const size = await readSorted(run, bits, cells);
    if (origin >= size) throw run.damaged();
    const walk = run.compute(() => new Walk(cells.subarray(0, size), origin));
    while (walk.left > 0) yield run.compute(() => walk.step());
    if (~walk.crc !== crc) throw run.wrongChecksum();
    allCrcs = ((allCrcs << 1) | (allCrcs >>> 31)) ^ crc;
  }
}

export const bzip2 = (run: Decoding) => members(run, { magic: MAGIC, allowsTail: true, member: () => stream(run) });
