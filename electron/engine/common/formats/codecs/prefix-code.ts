// biome-ignore-all lint/style/noNonNullAssertion: the inner loops index typed arrays within their bounds
/** Prefix codes in the usual order: shorter first, and by symbol within a length. */
export class PrefixCode {
  /** For each length: the first code past it, and what turns a code into its place in `symbols`. */
  readonly #ends: number[] = [0];
  readonly #offsets: number[] = [0];
  readonly #symbols: number[] = [];

  constructor(
    lengths: ArrayLike<number>,
    readonly longest: number,
  ) {
    for (let length = 1, code = 0; length <= longest; length++, code <<= 1) {
      this.#offsets.push(this.#symbols.length - code);
      for (let symbol = 0; symbol < lengths.length; symbol++) {
        if (lengths[symbol] !== length) continue;
        this.#symbols.push(symbol);
        code++;
      }
      this.#ends.push(code);
    }
  }

  /** For the next `longest` bits: the symbol times 32, plus its length. 0 if no code of `from` to `to` bits fits. */
  find(bits: number, from = 1, to = this.longest): number {
    for (let length = from; length <= to; length++) {
      const code = bits >> (this.longest - length);
      if (code < this.#ends[length]!) return (this.#symbols[code + this.#offsets[length]!]! << 5) | length;
    }
    return 0;
  }
}
