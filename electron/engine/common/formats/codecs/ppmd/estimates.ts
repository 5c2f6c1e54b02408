// biome-ignore-all lint/style/noNonNullAssertion: the inner loops index typed arrays within their bounds

export const CERTAIN = 1 << 14;
const FIRST_DOUBTS = [0x3cdd, 0x1f3f, 0x59bf, 0x48f3, 0x64a1, 0x5abc, 0x6632, 0x6051];
const ESCAPES_BY_CHANCE = [25, 14, 9, 7, 5, 5, 4, 4, 4, 3, 3, 3, 2, 2, 2, 2];
const SLOWEST_SHIFT = 7;

/** Counts fall into bands: one each up to 5, and ever wider ones above. */
const BAND = [0, 1, 2, 3, 4];
for (let band = 5; BAND.length < 260; band++) BAND.push(...Array<number>(band - 4).fill(band));
const bandEnd = (band: number) => BAND.lastIndexOf(band) + 1;

const FIRST_CHANCES = Uint16Array.from(
  { length: 25 * 64 },
  (_, index) => CERTAIN - Math.floor(FIRST_DOUBTS[index & 7]! / (bandEnd(index >> 6) + 1)),
);
const FIRST_SUMS = Uint16Array.from({ length: 24 * 32 }, (_, index) => (2 * bandEnd((index >> 5) + 3) - 1) << 3);

/** How likely an escape is, learnt across contexts that are alike. */
export class Estimates {
  /** For contexts of one state: the chance that it is the symbol. */
  readonly chances = FIRST_CHANCES.slice();
  /** What a context of one state starts with when it gets a second. */
  firstEscapes = 0;
  /** For contexts that were escaped to: a running mean of escapes, which adapts ever more slowly. */
  private readonly sums = FIRST_SUMS.slice();
  private readonly shifts = new Uint8Array(FIRST_SUMS.length).fill(3);
  private readonly untilSlower = new Uint8Array(FIRST_SUMS.length).fill(7);
  private lastWasLikely = 0;
  private streak = 0;

  constructor(private readonly maxOrder: number) {
    this.endStreak();
  }

  endStreak(): void {
    this.streak = -Math.min(this.maxOrder, 12) - 1;
  }

  noteLikely(wasLikely: boolean): void {
    this.lastWasLikely = Number(wasLikely);
    this.streak = (this.streak + this.lastWasLikely) | 0;
  }

  chanceSlot(frequency: number, flags: number, lastOfShorter: number): number {
    const breadth = lastOfShorter < 2 ? 2 * lastOfShorter : lastOfShorter < 11 ? 4 : 6;
    return 64 * BAND[frequency - 1]! + breadth + this.lastWasLikely + flags + ((this.streak >> 26) & 32);
  }

  noteChance(slot: number, hit: boolean): void {
    this.chances[slot]! += (hit ? 128 : 0) - ((this.chances[slot]! + 32) >> 7);
    if (!hit) this.firstEscapes = ESCAPES_BY_CHANCE[this.chances[slot]! >> 10]!;
    this.noteLikely(hit);
  }

  escapeSlot(last: number, total: number, flags: number, isNarrow: boolean): number {
    return 32 * (BAND[last + 2]! - 3) + Number(total > 11 * (last + 1)) + 2 * Number(isNarrow) + flags;
  }

  takeEscapes(slot: number): number {
    const mean = this.sums[slot]! >> this.shifts[slot]!;
    this.sums[slot]! -= mean;
    return mean || 1;
  }

  noteEscape(slot: number, total: number): void {
    this.sums[slot]! += total;
  }

  noteFound(slot: number): void {
    if (this.shifts[slot] === SLOWEST_SHIFT || --this.untilSlower[slot]! > 0) return;
    this.sums[slot]! <<= 1;
    this.untilSlower[slot] = 3 << this.shifts[slot]!++;
  }
}
