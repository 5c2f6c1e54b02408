import { foldedName } from '../../../shared/names';
import type { Destination, Entry } from '../common/contracts';
import { hasResult, isUntouched, lookAt } from './earlier-results';
import type { RemoteLedger } from './protocol';
import type { Sources } from './sources';

/** Where a job's results land among its sources, as in `copy logs . --gzip`, keeps the two apart. */
export class Overlap {
  readonly #locations: Set<string>;
  /** The sources that lie in the destination, by their folded names there. */
  readonly #names: Set<string>;

  constructor(
    private readonly sources: Pick<Sources, 'locations' | 'links'>,
    private readonly destination: Destination,
    private readonly ledger: RemoteLedger,
  ) {
    const { locations } = sources;
    this.#locations = new Set(locations);
    const names = locations.flatMap((location) => this.#nameAt(location) ?? []);
    this.#names = new Set(names.map((name) => foldedName(name).replace(/\/$/, '')));
  }

  /** True if what has this name is read by the job, other than to make this very entry. */
  isOtherSource(name: string, { location }: Pick<Entry, 'location'>): boolean {
    if (this.#names.size === 0 || (location !== undefined && this.#nameAt(location) === name)) return false;
    const segments = foldedName(name).split('/');
    return this.#names.has('') || segments.some((_, last) => this.#names.has(segments.slice(0, last + 1).join('/')));
  }

  async *withoutOwnOutput(entries: AsyncIterable<Entry>): AsyncIterable<Entry> {
    for await (const entry of entries) {
      const { location } = entry;
      const name = location === undefined ? undefined : this.#nameAt(location);
      if (name === undefined || !(await this.#isOwnOutput(name, entry))) yield entry;
    }
  }

  #nameAt(location: string): string | undefined {
    let name = this.destination.nameAt?.(location);
    for (const link of this.sources.links) {
      const linked = link.wayTo(location);
      if (linked !== undefined) name ??= this.destination.nameAt?.(linked);
    }
    return name;
  }

  async #isOwnOutput(name: string, { key, location = '' }: Entry): Promise<boolean> {
    const record = await this.ledger.findOutput(name);
    // It shows a moment before it is recorded. A file that the user named is read all the same.
    if (record?.unfinished && record.key !== key && !this.#locations.has(location)) return true;
    return hasResult(record) && isUntouched(record, await lookAt(this.destination, name));
  }
}
