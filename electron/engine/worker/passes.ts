const MOST_RESTARTS_OF_AN_ITEM = 3;

/** What one run remembers from pass to pass. There is another pass whenever an item must start over. */
export class Passes {
  /** Items that were settled in this run and have no validator to be listed by. Asking again could spend a link twice. */
  readonly settled = new Set<string>();
  readonly #restarts = new Map<string, number>();

  /** A watch may deliver an item any number of times, and each delivery has its own tries. */
  forgetRestarts(key: string): void {
    this.#restarts.delete(key);
  }

  mayStartOver(key: string): boolean {
    const count = (this.#restarts.get(key) ?? 0) + 1;
    this.#restarts.set(key, count);
    return count <= MOST_RESTARTS_OF_AN_ITEM;
  }
}
