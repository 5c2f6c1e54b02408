// biome-ignore-all lint/style/noNonNullAssertion: the inner loops index typed arrays within their bounds
// Written here because no library fits: liblzma's bindings need Node 22, a compiler or the LGPL, or put out all that
// a chunk expands to at once, and the WebAssembly of xz-embedded lacks SHA-256, filters and zip's bare LZMA.
import { copyOf, type Decoding, STEP_BYTES } from '../decoding';

/** No symbol takes more input. */
export const LONGEST_SYMBOL = 32;
const SMALLEST_DICTIONARY = 4096;

// Where each group of probabilities begins. Only plain numbers are inlined by the bundler.
const IS_MATCH = 0;
const IS_REPEAT = 192;
const IS_OLDER = 204;
const IS_PAST_SECOND = 216;
const IS_FOURTH = 228;
const IS_LONG = 240;
const SLOT = 432;
const NEAR_BITS = 688;
const ALIGN = 816;
const MATCH_LENGTH = 832;
const REPEAT_LENGTH = 1346;
const LITERAL = 1860;

/** States below this follow a literal. */
const AFTER_MATCH = 7;

/** Five bits, backwards. */
const REVERSED = Uint8Array.from({ length: 32 }, (_, bits) =>
  [0, 1, 2, 3, 4].reduce((value, index) => (value << 1) | ((bits >> index) & 1), 0),
);

/** `range` and `code` are unsigned values held in signed integers, which the compiler keeps in registers. */
export class Lzma {
  sawEndMark = false;
  private readonly window: Buffer;
  private position = 0;
  private wrapped = false;
  private odds = new Uint16Array(0);
  private contextBits = 0;
  private literalMask = 0;
  private positionMask = 0;
  private range = 0;
  private code = 0;
  private state = 0;
  /** The last four distances, less one, newest first. */
  private readonly recent = new Int32Array(4);
  /** What is left of a match that a step ended in. */
  private pending = 0;

  /** `size`: the most that will be decoded. */
  constructor(
    private readonly run: Decoding,
    dictionary: number,
    size = dictionary,
  ) {
    // A multiple of 16, so that a position in the window has the low bits of the one in the stream.
    this.window = run.window(Math.ceil(Math.max(SMALLEST_DICTIONARY, Math.min(dictionary, size)) / 16) * 16);
  }

  /** The encoder stopped here. */
  get isAtRest(): boolean {
    return this.code === 0 && this.pending === 0;
  }

  setProperties(byte: number): void {
    if (byte >= 9 * 5 * 5) throw this.run.damaged();
    const literalBits = Math.floor(byte / 9) % 5;
    this.contextBits = byte % 9;
    this.literalMask = (1 << literalBits) - 1;
    this.positionMask = (1 << Math.floor(byte / 45)) - 1;
    const count = LITERAL + (0x300 << (this.contextBits + literalBits));
    if (count !== this.odds.length) this.odds = new Uint16Array(count);
  }

  resetState(): void {
    this.odds.fill(1024);
    this.recent.fill(0);
    this.state = 0;
  }

  resetDictionary(): void {
    this.position = 0;
    this.wrapped = false;
  }

  /** Takes five bytes. */
  startRange(): void {
    const { run } = this;
    if (run.bytes[run.at] !== 0) throw run.damaged();
    this.range = -1;
    this.code = run.bytes.readInt32BE(run.at + 1);
    run.at += 5;
  }

  /** Adds bytes that were not compressed. */
  store(bytes: Buffer): void {
    for (let done = 0; done < bytes.length; ) {
      const count = bytes.copy(this.window, this.position, done);
      done += count;
      this.moveTo(this.position + count);
    }
  }

  /** Decodes up to `most` bytes, and begins no symbol past `inputEnd`. */
  step(most: number, inputEnd: number): Buffer {
    const start = this.position;
    const end = this.decode(Math.min(start + Math.min(most, STEP_BYTES), this.window.length), inputEnd);
    this.moveTo(end);
    return copyOf(this.window.subarray(start, end));
  }

  private moveTo(position: number): void {
    const isFull = position === this.window.length;
    this.wrapped ||= isFull;
    this.position = isFull ? 0 : position;
  }

  private decode(limit: number, inputEnd: number): number {
    const { window, run, recent } = this;
    let at = this.position;
    while (at < limit) {
      if (this.pending === 0) {
        if (run.at > inputEnd) break;
        const phase = at & this.positionMask;
        if (this.bit(IS_MATCH + (this.state << 4) + phase) === 0) {
          window[at] = this.literal(at);
          at++;
          continue;
        }
        const length = this.match(phase);
        this.sawEndMark = recent[0] === -1;
        if (this.sawEndMark) break;
        if (recent[0]! >>> 0 >= (this.wrapped ? window.length : at)) throw run.damaged();
        this.pending = length;
      }
      const end = Math.min(limit, at + this.pending);
      this.pending -= end - at;
      let from = this.behind(at, recent[0]!);
      if (end - at > 48 && from + end - at <= at) {
        window.copyWithin(at, from, from + end - at);
        at = end;
      }
      for (const wrap = Math.min(end, at + window.length - from); at < wrap; ) window[at++] = window[from++]!;
      for (from = 0; at < end; ) window[at++] = window[from++]!;
    }
    return at;
  }

  private behind(at: number, distance: number): number {
    return at > distance ? at - distance - 1 : at - distance - 1 + this.window.length;
  }

  private literal(at: number): number {
    const { window, state, contextBits } = this;
    const previous = at > 0 || this.wrapped ? window[this.behind(at, 0)]! : 0;
    const base = LITERAL + 0x300 * (((at & this.literalMask) << contextBits) + (previous >> (8 - contextBits)));
    this.state = state < 4 ? 0 : state - (state < 10 ? 3 : 6);
    return this.tree(base, 0x100, state < AFTER_MATCH ? 0 : 0x100 | window[this.behind(at, this.recent[0]!)]!);
  }

  /** Gives the length, and puts the distance first in `recent`. */
  private match(phase: number): number {
    const { state, recent } = this;
    const followsLiteral = state < AFTER_MATCH;
    if (this.bit(IS_REPEAT + state) === 0) {
      this.state = followsLiteral ? 7 : 10;
      const length = this.length(MATCH_LENGTH, phase);
      this.putFirst(this.distance(length), 3);
      return length;
    }
    if (this.bit(IS_OLDER + state) === 1) {
      const age = this.bit(IS_PAST_SECOND + state) === 0 ? 1 : 2 + this.bit(IS_FOURTH + state);
      this.putFirst(recent[age]!, age);
    } else if (this.bit(IS_LONG + (state << 4) + phase) === 0) {
      this.state = followsLiteral ? 9 : 11;
      return 1;
    }
    this.state = followsLiteral ? 8 : 11;
    return this.length(REPEAT_LENGTH, phase);
  }

  private putFirst(distance: number, replacing: number): void {
    const { recent } = this;
    for (let age = replacing; age > 0; age--) recent[age] = recent[age - 1]!;
    recent[0] = distance;
  }

  private length(base: number, phase: number): number {
    if (this.bit(base) === 0) return 2 + this.tree(base + 2 + (phase << 3), 8, 0);
    if (this.bit(base + 1) === 0) return 10 + this.tree(base + 130 + (phase << 3), 8, 0);
    return 18 + this.tree(base + 258, 256, 0);
  }

  private distance(length: number): number {
    const slot = this.tree(SLOT + (Math.min(length - 2, 3) << 6), 64, 0);
    if (slot < 4) return slot;
    const bits = (slot >> 1) - 1;
    const top = (2 | (slot & 1)) << bits;
    if (slot < 14) return top | this.reversed(NEAR_BITS + top - slot, bits);
    return top | (this.evenBits(bits - 4) << 4) | this.reversed(ALIGN, 4);
  }

  private reversed(base: number, bits: number): number {
    return REVERSED[this.tree(base, 1 << bits, 0)]! >> (5 - bits);
  }

  private evenBits(count: number): number {
    const { run } = this;
    let { range, code } = this;
    let value = 0;
    for (let left = count; left > 0; left--) {
      range >>>= 1;
      const isZero = (code - range) >> 31;
      code = (code - (range & ~isZero)) | 0;
      value = (value << 1) | (isZero + 1);
      if (range >>> 24 === 0) {
        range <<= 8;
        code = (code << 8) | run.bytes[run.at++]!;
      }
    }
    this.range = range | 0;
    this.code = code;
    return value;
  }

  private bit(index: number): number {
    const { odds, run } = this;
    const chance = odds[index]!;
    const bound = Math.imul(this.range >>> 11, chance);
    let bit = 0;
    if (this.code >>> 0 < bound >>> 0) {
      this.range = bound;
      odds[index] = chance + ((2048 - chance) >> 5);
    } else {
      this.range = (this.range - bound) | 0;
      this.code = (this.code - bound) | 0;
      odds[index] = chance - (chance >> 5);
      bit = 1;
    }
    if (this.range >>> 24 === 0) {
      this.range <<= 8;
      this.code = (this.code << 8) | run.bytes[run.at++]!;
    }
    return bit;
  }

  /**
   * `bit` down a tree, with masks in place of the branch, which the processor would guess wrong half the time.
   * `hint` is 0, or 256 plus the byte that would have continued a match: it is the context until a bit differs from it.
   */
  private tree(base: number, leaves: number, hint: number): number {
    const { odds, run } = this;
    let range = this.range | 0;
    let code = this.code | 0;
    let node = 1;
    for (let agrees = hint & 0x100, rest = hint << 1; node < leaves; rest <<= 1) {
      const index = (base + agrees + (rest & agrees) + node) | 0;
      const chance = odds[index]!;
      const bound = Math.imul(range >>> 11, chance);
      const isZero = ((~code & bound) | (~(code ^ bound) & (code - bound))) >> 31;
      range = (bound & isZero) | ((range - bound) & ~isZero);
      code = (code - (bound & ~isZero)) | 0;
      agrees &= rest ^ isZero;
      odds[index] = chance - ((chance - (2017 & isZero)) >> 5);
      node = (node << 1) | (~isZero & 1);
      if (range >>> 24 === 0) {
        range <<= 8;
        code = (code << 8) | run.bytes[run.at++]!;
      }
    }
    this.range = range;
    this.code = code;
    return node - leaves;
  }
}
