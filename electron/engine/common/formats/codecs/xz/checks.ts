// biome-ignore-all lint/style/noNonNullAssertion: the inner loops index typed arrays within their bounds
import { createHash } from 'node:crypto';
import { crc32 } from 'node:zlib';

interface Check {
  update(bytes: Buffer): unknown;
  digest(): Buffer;
}

function littleEndian(...words: number[]): Buffer {
  const bytes = Buffer.alloc(4 * words.length);
  for (const [index, word] of words.entries()) bytes.writeInt32LE(word | 0, 4 * index);
  return bytes;
}

/** The halves of CRC-64's remainders, for a byte followed by none to seven zeros. */
const [LOW, HIGH] = [new Int32Array(8 * 256), new Int32Array(8 * 256)];
for (let byte = 0; byte < 256; byte++) {
  let [low, high] = [byte, 0];
  for (let index = byte; index < LOW.length; index += 256) {
    for (let bit = 0; bit < 8; bit++) {
      const carry = -(low & 1);
      low = ((low >>> 1) | (high << 31)) ^ (0xd7870f42 & carry);
      high = (high >>> 1) ^ (0xc96c5795 & carry);
    }
    LOW[index] = low;
    HIGH[index] = high;
  }
}

const fourBytes = (table: Int32Array, word: number, base: number) =>
  table[base + 768 + (word & 0xff)]! ^
  table[base + 512 + ((word >>> 8) & 0xff)]! ^
  table[base + 256 + ((word >>> 16) & 0xff)]! ^
  table[base + (word >>> 24)]!;

function addToCrc64(state: Int32Array, bytes: Buffer): void {
  const view = new DataView(bytes.buffer, bytes.byteOffset, bytes.length);
  let low = state[0]!;
  let high = state[1]!;
  let at = 0;
  for (; at + 8 <= bytes.length; at += 8) {
    const first = low ^ view.getInt32(at, true);
    const second = high ^ view.getInt32(at + 4, true);
    low = fourBytes(LOW, first, 1024) ^ fourBytes(LOW, second, 0);
    high = fourBytes(HIGH, first, 1024) ^ fourBytes(HIGH, second, 0);
  }
  for (; at < bytes.length; at++) {
    const index = (low ^ bytes[at]!) & 0xff;
    low = LOW[index]! ^ ((low >>> 8) | (high << 24));
    high = HIGH[index]! ^ (high >>> 8);
  }
  state[0] = low;
  state[1] = high;
}

/** By their numbers in a stream's flags. */
export const CHECKS: Record<number, () => Check> = {
  0: () => ({ update() {}, digest: littleEndian }),
  1() {
    let crc = 0;
    return { update: (bytes) => (crc = crc32(bytes, crc)), digest: () => littleEndian(crc) };
  },
  4() {
    const state = Int32Array.of(-1, -1);
    return { update: (bytes) => addToCrc64(state, bytes), digest: () => littleEndian(~state[0]!, ~state[1]!) };
  },
  10: () => createHash('sha256'),
};
