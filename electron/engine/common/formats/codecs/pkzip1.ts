// biome-ignore-all lint/style/noNonNullAssertion: the inner loops index typed arrays within their bounds
// The methods of PKZIP 1, from before 1993. No library that is still kept has them.
import type { Bytes } from '../../contracts';
import { copyOf, type Decoding, ofSize } from './decoding';
import { PrefixCode } from './prefix-code';

const MARGIN = 8;
const STEP_BYTES = 32 * 1024;

/** Reads up to 16 bits, lowest first. */
function bitsOf(run: Decoding): (count: number) => number {
  let [held, heldCount] = [0, 0];
  return (count) => {
    for (; heldCount < count; heldCount += 8) held |= run.bytes[run.at++]! << heldCount;
    const value = held & ((1 << count) - 1);
    held >>= count;
    heldCount -= count;
    return value;
  };
}

const CODES = 8192;
const CONTROL = 256;
const [WIDEN, CLEAR] = [1, 2];
const UNUSED = -1;

/** LZW. When its table is full, the strings that no other builds on are cleared. */
export function shrink(run: Decoding): Bytes {
  const read = bitsOf(run);
  const prefixes = new Int16Array(CODES).fill(UNUSED);
  const endings = new Uint8Array(CODES);
  const output = Buffer.allocUnsafe(STEP_BYTES + CODES);
  let [width, previous, firstByte, nextCode] = [9, UNUSED, 0, CONTROL + 1];

  function control(order: number): void {
    if (order === WIDEN && 1 << width < CODES) width++;
    else if (order === CLEAR) {
      const builtOn = new Uint8Array(CODES);
      for (const prefix of prefixes) if (prefix !== UNUSED) builtOn[prefix] = 1;
      for (let code = CONTROL + 1; code < CODES; code++) if (!builtOn[code]) prefixes[code] = UNUSED;
      nextCode = CONTROL + 1;
    } else throw run.damaged();
  }

  /** Gives the end of the string in `output`. */
  function expand(code: number, start: number): number {
    while (nextCode < CODES && prefixes[nextCode] !== UNUSED) nextCode++;
    // The new string may be used at once, and then it ends as the previous one began.
    const added = previous === UNUSED ? CODES : nextCode;
    prefixes[added] = previous;
    endings[added] = firstByte;
    let [end, link] = [start, code];
    for (; link > CONTROL && end - start < CODES - 1; link = prefixes[link]!) output[end++] = endings[link]!;
    if (link === UNUSED || link > CONTROL) throw run.damaged();
    output[end++] = endings[added] = firstByte = link;
    output.subarray(start, end).reverse();
    previous = code;
    return end;
  }

  return ofSize(run, MARGIN, (left, inputEnd) => {
    let size = 0;
    while (size < Math.min(left, STEP_BYTES) && run.at <= inputEnd) {
      const code = read(width);
      if (code !== CONTROL) size = expand(code, size);
      else {
        control(read(width));
        break;
      }
    }
    return copyOf(output.subarray(0, size));
  });
}

const FLAG = { wideWindow: 2, codedLiterals: 4 };
const WINDOW = 8192;
const LONGEST_MATCH = 3 + 63 + 255;

/** Reads a table of code lengths, and gives a reader of its symbols. */
async function symbolsOf(run: Decoding, read: (count: number) => number, count: number): Promise<() => number> {
  const runs = await run.take((await run.take(1)).readUInt8() + 1);
  const lengths = [...runs].flatMap((byte) => Array<number>((byte >> 4) + 1).fill((byte & 15) + 1));
  if (lengths.length !== count) throw run.damaged();
  const code = new PrefixCode(lengths, 16);
  return () => {
    for (let length = 1, bits = 0; length <= 16; length++) {
      bits |= (read(1) ^ 1) << (16 - length);
      const found = code.find(bits, length, length);
      if (found) return found >> 5;
    }
    throw run.damaged();
  };
}

export async function* implode(run: Decoding): Bytes {
  const { zipFlags = 0 } = run.about;
  const read = bitsOf(run);
  const literal = zipFlags & FLAG.codedLiterals ? await symbolsOf(run, read, 256) : () => read(8);
  const length = await symbolsOf(run, read, 64);
  const distance = await symbolsOf(run, read, 64);
  const [lowBits, shortest] = [zipFlags & FLAG.wideWindow ? 7 : 6, zipFlags & FLAG.codedLiterals ? 3 : 2];
  // What lies before the start counts as zeros.
  const window = Buffer.alloc(WINDOW + STEP_BYTES + LONGEST_MATCH);
  yield* ofSize(run, MARGIN, (left, inputEnd) => {
    let at = WINDOW;
    while (at < WINDOW + Math.min(left, STEP_BYTES) && run.at <= inputEnd) {
      if (read(1)) window[at++] = literal();
      else {
        const back = read(lowBits) + (distance() << lowBits) + 1;
        const count = length();
        for (const end = at + shortest + count + (count === 63 ? read(8) : 0); at < end; at++)
          window[at] = window[at - back]!;
      }
    }
    const chunk = copyOf(window.subarray(WINDOW, at));
    window.copyWithin(0, at - WINDOW, at);
    return chunk;
  });
}
