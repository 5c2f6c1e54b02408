// biome-ignore-all lint/style/noNonNullAssertion: the inner loops index typed arrays within their bounds
import type { Decoding } from '../decoding';
import { PrefixCode } from '../prefix-code';

const LONGEST_CODE = 20;
/** Codes up to this length are looked up, and longer ones searched for. */
const QUICK_BITS = 10;
const GROUP_SYMBOLS = 50;
/** More than a group of symbols takes, or a symbol's length as any encoder writes it. */
const MARGIN = 256;

/** Bits, highest first. */
export class Bits {
  #held = 0;
  #count = 0;

  constructor(private readonly run: Decoding) {}

  /** Up to 24. */
  peek(count: number): number {
    for (; this.#count < count; this.#count += 8) this.#held = (this.#held << 8) | this.run.bytes[this.run.at++]!;
    return (this.#held >>> (this.#count - count)) & ((1 << count) - 1);
  }

  skip(count: number): void {
    this.#count -= count;
  }

  read(count: number): number {
    const value = this.peek(count);
    this.skip(count);
    return value;
  }

  readWord(): number {
    return (this.read(16) << 16) | this.read(16);
  }
}

async function readSelectors(run: Decoding, bits: Bits, tableCount: number): Promise<Uint8Array> {
  const selectors = new Uint8Array(bits.read(15));
  await run.fill(selectors.length + MARGIN);
  const order = [0, 1, 2, 3, 4, 5];
  for (let index = 0; index < selectors.length; index++) {
    let rank = 0;
    while (bits.read(1)) if (++rank >= tableCount) throw run.damaged();
    order.unshift(...order.splice(rank, 1));
    selectors[index] = order[0]!;
  }
  return selectors;
}

async function readTable(run: Decoding, bits: Bits, symbolCount: number) {
  const lengths = new Uint8Array(symbolCount);
  await run.fill(MARGIN);
  for (let symbol = 0, length = bits.read(5); symbol < symbolCount; ) {
    if (run.available < MARGIN) await run.fill(MARGIN);
    if (length < 1 || length > LONGEST_CODE) throw run.damaged();
    if (bits.read(1)) length += bits.read(1) ? -1 : 1;
    else lengths[symbol++] = length;
  }
  const code = new PrefixCode(lengths, LONGEST_CODE);
  const quick = new Uint16Array(1 << QUICK_BITS);
  for (let start = 0; start < quick.length; start++)
    quick[start] = code.find(start << (LONGEST_CODE - QUICK_BITS), 1, QUICK_BITS);
  return { code, quick };
}

/** Reads a block's bytes, in their sorted order, into `cells`. Gives how many there are. */
export async function readSorted(run: Decoding, bits: Bits, cells: Int32Array): Promise<number> {
  await run.fill(MARGIN);
  const used: number[] = [];
  const rows = bits.read(16);
  for (let byte = 0; byte < 256; byte++) if (rows & (0x8000 >> (byte >> 4)) && bits.read(1)) used.push(byte);
  const tableCount = bits.read(3);
  if (used.length === 0 || tableCount < 2 || tableCount > 6) throw run.damaged();
  const selectors = await readSelectors(run, bits, tableCount);
  const tables: Awaited<ReturnType<typeof readTable>>[] = [];
  while (tables.length < tableCount) tables.push(await readTable(run, bits, used.length + 2));

  const recent = Uint8Array.from(used);
  const at = { group: 0, size: 0, weight: 1 };
  /** Symbols 0 and 1 are the digits of a count of repeats, the last ends the block, and the others pick from `recent`. */
  function readGroup(): boolean {
    const table = tables[selectors[at.group++] ?? tableCount];
    if (!table) throw run.damaged();
    let { size, weight } = at;
    for (let left = GROUP_SYMBOLS; left > 0; left--) {
      const next = bits.peek(LONGEST_CODE);
      const found = table.quick[next >> (LONGEST_CODE - QUICK_BITS)] || table.code.find(next, QUICK_BITS + 1);
      const symbol = found >> 5;
      bits.skip(found & 31);
      if (symbol > recent.length) {
        at.size = size;
        return true;
      }
      const end = size + (symbol < 2 ? weight << symbol : 1);
      if (found === 0 || end > cells.length) throw run.damaged();
      weight = symbol < 2 ? weight << 1 : 1;
      let rank = Math.max(0, symbol - 1);
      const byte = recent[rank]!;
      if (rank > 24) recent.copyWithin(1, 0, rank);
      else for (; rank > 0; rank--) recent[rank] = recent[rank - 1]!;
      recent[0] = byte;
      while (size < end) cells[size++] = byte;
    }
    at.size = size;
    at.weight = weight;
    return false;
  }
  function readGroups(): boolean {
    for (const end = run.safeEnd(MARGIN); run.at <= end; ) if (readGroup()) return true;
    return false;
  }
  do await run.fill(MARGIN);
  while (!run.compute(readGroups));
  return at.size;
}
