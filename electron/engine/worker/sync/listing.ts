import type { FolderEntry } from '../../../../shared/folders';
import { foldedName } from '../../../../shared/names';
import type { Marks } from '../../common/sameness/marks';
import type { Changes } from './changes';

/** Of all listings that are open. The rest of their entries wait in the plan's database. */
const MOST_IN_MEMORY = 20_000;
const PAGE = 1000;

export type Listed = Omit<FolderEntry, 'path'>;

/** Plain data, since a disk works out a version only when it is asked for. */
export const marksOf = ({ size, modified, grainMs, version, etag }: Marks): Marks => ({
  size,
  modified,
  grainMs,
  version,
  etag,
});

const keyOf = (name: string) => (/^[ -~]*$/.test(name) ? name.toLowerCase() : foldedName(name));

/** Makes the listings of one plan. */
export class Listings {
  inMemory = 0;
  #count = 0;

  constructor(
    readonly changes: Changes,
    readonly mostInMemory = MOST_IN_MEMORY,
  ) {}

  open(): Listing {
    return new Listing(this, ++this.#count);
  }
}

/** One folder of the destination, from which what the source has is taken away. It relies on no order. */
export class Listing {
  hadDotNames = false;
  readonly #entries = new Map<string, Listed[]>();
  #size = 0;
  #spilled = 0;

  constructor(
    private readonly all: Listings,
    private readonly id: number,
  ) {}

  get isEmpty(): boolean {
    return this.#size + this.#spilled === 0;
  }

  add(entry: Listed): void {
    const key = keyOf(entry.name);
    this.hadDotNames ||= key.startsWith('.');
    if (this.all.inMemory < this.all.mostInMemory) {
      this.#entries.set(key, [...(this.#entries.get(key) ?? []), entry]);
      this.#count(1);
      return;
    }
    const { name, folder, special, unreachable } = entry;
    const value = JSON.stringify({ name, folder, special, unreachable, ...marksOf(entry) });
    this.all.changes.run('INSERT OR REPLACE INTO listed VALUES (?, ?, ?, ?)', this.id, key, rowName(entry), value);
    this.#spilled++;
  }

  /** The entries whose names differ from this one at most in case and in Unicode form. */
  alike(name: string): Listed[] {
    const key = keyOf(name);
    const held = this.#entries.get(key) ?? [];
    if (this.#spilled === 0) return held;
    return [...held, ...this.#stored('AND key = ?', key)];
  }

  remove(entry: Listed): void {
    const key = keyOf(entry.name);
    const held = this.#entries.get(key);
    if (held?.includes(entry)) {
      if (held.length === 1) this.#entries.delete(key);
      else this.#entries.set(key, held.toSpliced(held.indexOf(entry), 1));
      this.#count(-1);
      return;
    }
    this.all.changes.run('DELETE FROM listed WHERE listing = ? AND key = ? AND name = ?', this.id, key, rowName(entry));
    this.#spilled--;
  }

  /** Takes all that is left. */
  *rest(): Iterable<Listed> {
    for (const entries of this.#entries.values()) yield* entries;
    for (let page = this.#page(); page.length > 0; page = this.#page()) {
      for (const entry of page) {
        this.remove(entry);
        yield entry;
      }
    }
  }

  close(): void {
    this.#count(-this.#size);
  }

  #page(): Listed[] {
    return this.#spilled > 0 ? this.#stored(`LIMIT ${PAGE}`) : [];
  }

  #stored(clause: string, ...values: string[]): Listed[] {
    return this.all.changes
      .all<{ value: string }>(`SELECT value FROM listed WHERE listing = ? ${clause}`, this.id, ...values)
      .map(({ value }) => JSON.parse(value) as Listed);
  }

  #count(change: number): void {
    this.#size += change;
    this.all.inMemory += change;
  }
}

/** A store may have a file and a folder of one name. */
const rowName = ({ name, folder }: Listed) => (folder ? `${name}/` : name);
