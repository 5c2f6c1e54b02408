// biome-ignore-all lint/style/noNonNullAssertion: the inner loops index typed arrays within their bounds
// Written here because no library fits: the builds of libbz2 take only whole files, and seek-bzip and unbzip2-stream
// put out a block of up to 45 MB in one call, at 2.5 and 5 times the time of bzip2.
import type { Bytes } from '../../../contracts';
import { copyOf, type Decoding, STEP_BYTES } from '../decoding';
import { members } from '../members';
import { Bits, readSorted } from './symbols';

const MAGIC = Buffer.from('BZh');
const MARK = { block: 0x314159265359, end: 0x177245385090 };
const LONGEST_RUN = 255;
/** Used only within one step, so all streams can share it. */
const scratch = Buffer.allocUnsafe(STEP_BYTES);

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
    return copyOf(scratch.subarray(0, this.fill()));
  }

  private fill(): number {
    const { cells } = this;
    let size = 0;
    for (; this.left > 0 && size + LONGEST_RUN <= scratch.length; this.left--) {
      const cell = cells[this.next]!;
      const byte = cell & 0xff;
      this.next = cell >> 8;
      let count = 1;
      if (this.equal === 4) {
        count = byte;
        this.equal = 0;
      } else {
        this.equal = byte === this.last ? this.equal + 1 : 1;
        this.last = byte;
      }
      for (; count > 0; count--) {
        scratch[size++] = this.last;
        this.crc = (this.crc << 8) ^ CRC[(this.crc >>> 24) ^ this.last]!;
      }
    }
    return size;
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
