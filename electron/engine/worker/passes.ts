import type { Problem } from '../../../shared/errors';
import { Namesakes } from './namesakes';

const MOST_RESTARTS_OF_AN_ITEM = 3;

/** What one run remembers from pass to pass. There is another pass whenever an item must start over. */
export class Passes {
  /** Items that were settled in this run and have no validator to be listed by. Asking again could spend a link twice. */
  readonly settled = new Set<string>();
  /** `Entry.doubt` of the sources' entries, by their keys. */
  readonly doubts = new Map<string, (error: Problem) => boolean>();
  /** Items that a comparison has used up, and found to differ from what has their names. */
  readonly differing = new Set<string>();
  readonly namesakes = new Namesakes();
  readonly #restarts = new Map<string, number>();
  readonly #kept = new Map<string, unknown>();

  kept<T>(key: string, create: () => T): T {
    if (!this.#kept.has(key)) this.#kept.set(key, create());
    return this.#kept.get(key) as T;
  }

  /** Whether a source may be to blame for an item's failure. `joined`: the item may be made of any of them. */
  isDoubted(key: string, error: Problem, joined: boolean): boolean {
    const own = [...this.doubts].filter(([source]) => key === source || key.startsWith(`${source}/`));
    return (own.length === 0 && joined ? [...this.doubts] : own).filter(([, doubt]) => doubt(error)).length > 0;
  }

  /** True if some item was skipped for a name that proved to be shared, and so needs another pass. */
  unsettleDoubted(): boolean {
    const keys = this.namesakes.doubted.splice(0);
    for (const key of keys) this.settled.delete(key);
    return keys.length > 0;
  }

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
