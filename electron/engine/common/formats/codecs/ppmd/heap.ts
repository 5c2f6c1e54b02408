// biome-ignore-all lint/style/noNonNullAssertion: the inner loops index typed arrays within their bounds

export const UNIT = 12;
const CLASSES = 38;
/** The first word of a free block. The next block of its class and its count of units follow. */
const FREE = -1;

/** Blocks come in classes of 1 to 128 units. */
const UNITS_OF: number[] = [];
const CLASS_OF = [0];
for (let index = 0, units = 0; index < CLASSES; index++) {
  units += Math.min(4, (index >> 2) + 1);
  UNITS_OF.push(units);
  while (CLASS_OF.length <= units) CLASS_OF.push(index);
}

/**
 * The model's memory: text grows up from the bottom, and blocks lie above it. Address 0 means none. The format fixes
 * every choice here, because the decoder must run out of memory at the very byte at which the encoder did.
 */
export class Heap {
  text = 0;
  unitsStart = 0;
  /** The gap that was never used. Lists of states are cut from its low end, and contexts from its high end. */
  private low = 0;
  private high = 0;
  private missesUntilMerge = 0;
  private readonly lists = new Int32Array(CLASSES);
  private freeUnits = 0;
  private readonly words: Int32Array;

  constructor(readonly bytes: Buffer) {
    this.words = new Int32Array(bytes.buffer, bytes.byteOffset, bytes.length >> 2);
  }

  get used(): number {
    return this.bytes.length - (this.high - this.low) - (this.unitsStart - this.text) - this.freeUnits * UNIT;
  }

  reset(): void {
    this.lists.fill(0);
    this.text = this.freeUnits = this.missesUntilMerge = 0;
    this.high = this.bytes.length;
    this.low = this.unitsStart = this.high - Math.floor(this.high / 8 / UNIT) * 7 * UNIT;
  }

  allocateContext(): number {
    if (this.high === this.low) return this.allocate(1);
    this.high -= UNIT;
    return this.high;
  }

  allocate(units: number): number {
    const index = CLASS_OF[units]!;
    if (this.lists[index]) return this.pop(index);
    const size = UNITS_OF[index]! * UNIT;
    if (size <= this.high - this.low) {
      this.low += size;
      return this.low - size;
    }
    if (this.missesUntilMerge === 0) {
      this.merge();
      if (this.lists[index]) return this.pop(index);
    }
    for (let larger = index + 1; larger < CLASSES; larger++)
      if (this.lists[larger]) return this.split(this.pop(larger), larger, index);
    this.missesUntilMerge--;
    if (this.unitsStart - this.text <= size) return 0;
    this.unitsStart -= size;
    return this.unitsStart;
  }

  release(block: number, units: number): void {
    const index = CLASS_OF[units]!;
    const word = block >> 2;
    this.words[word] = FREE;
    this.words[word + 1] = this.lists[index]!;
    this.words[word + 2] = UNITS_OF[index]!;
    this.lists[index] = block;
    this.freeUnits += UNITS_OF[index]!;
  }

  /** The lowest block goes to the text. */
  releaseLow(block: number, units: number): void {
    if (block === this.unitsStart) this.unitsStart += UNITS_OF[CLASS_OF[units]!]! * UNIT;
    else this.release(block, units);
  }

  growByOne(block: number, units: number): number {
    if (CLASS_OF[units] === CLASS_OF[units + 1]) return block;
    const larger = this.allocate(units + 1);
    if (!larger) return 0;
    this.copy(block, larger, units);
    this.release(block, units);
    return larger;
  }

  shrink(block: number, units: number, fewer: number): number {
    const [from, to] = [CLASS_OF[units]!, CLASS_OF[fewer]!];
    if (from === to) return block;
    if (!this.lists[to]) return this.split(block, from, to);
    const smaller = this.copy(block, this.pop(to), fewer);
    this.release(block, units);
    return smaller;
  }

  /** Moves a block out of the text's way. */
  moveUp(block: number, units: number): number {
    const index = CLASS_OF[units]!;
    if (block > this.unitsStart + 16 * 1024 || block > this.lists[index]!) return block;
    const higher = this.copy(block, this.pop(index), units);
    this.releaseLow(block, units);
    return higher;
  }

  /** Gives the text all free blocks that lie next to it. */
  widenText(): void {
    const { words, lists } = this;
    this.fenceGap();
    while (words[this.unitsStart >> 2] === FREE) {
      const units = words[(this.unitsStart >> 2) + 2]!;
      this.unitsStart += units * UNIT;
      this.freeUnits -= units;
    }
    for (let index = 0; index < CLASSES; index++) {
      for (let block = lists[index]!, kept = 0; block; block = words[(block >> 2) + 1]!) {
        if (block >= this.unitsStart) kept = block;
        else if (kept) words[(kept >> 2) + 1] = words[(block >> 2) + 1]!;
        else lists[index] = words[(block >> 2) + 1]!;
      }
    }
    this.missesUntilMerge = 0;
  }

  private copy(from: number, to: number, units: number): number {
    this.bytes.copyWithin(to, from, from + units * UNIT);
    return to;
  }

  private pop(index: number): number {
    const block = this.lists[index]!;
    this.lists[index] = this.words[(block >> 2) + 1]!;
    this.freeUnits -= UNITS_OF[index]!;
    return block;
  }

  private split(block: number, from: number, to: number): number {
    this.releaseAny(block + UNITS_OF[to]! * UNIT, UNITS_OF[from]! - UNITS_OF[to]!);
    return block;
  }

  /** For a count of units that may be no class's. */
  private releaseAny(block: number, units: number): void {
    const index = CLASS_OF[units]!;
    const fitting = UNITS_OF[index] === units ? units : UNITS_OF[index - 1]!;
    if (fitting < units) this.release(block + fitting * UNIT, units - fitting);
    this.release(block, fitting);
  }

  private fenceGap(): void {
    if (this.low !== this.high) this.words[this.low >> 2] = 0;
  }

  /** Joins free blocks that are neighbours. */
  private merge(): void {
    const { words, lists } = this;
    this.fenceGap();
    const found: number[] = [];
    for (const first of lists) {
      for (let word = first >> 2; word; word = words[word + 1]! >> 2) {
        if (words[word + 2] === 0) continue;
        found.push(word);
        for (let next = word + 3 * words[word + 2]!; words[next] === FREE; next = word + 3 * words[word + 2]!) {
          words[word + 2]! += words[next + 2]!;
          words[next + 2] = 0;
        }
      }
    }
    lists.fill(0);
    this.freeUnits = 0;
    this.missesUntilMerge = 1 << 13;
    for (const word of found) {
      let [block, units] = [word << 2, words[word + 2]!];
      for (; units > 128; units -= 128, block += 128 * UNIT) this.release(block, 128);
      if (units > 0) this.releaseAny(block, units);
    }
  }
}
