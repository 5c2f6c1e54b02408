import { type Fetcher, isNoSuchPage, NO_SUCH_PAGE } from './fetcher';
import { haveSameIds, type Page } from './page';
import type { RecentRecords } from './repeats';
import type { Ways } from './ways';

function differ(page: Page, other: Page): boolean {
  const records = new Set(other.records);
  return page.records.length > 0 && !haveSameIds(page, other) && !page.records.some((record) => records.has(record));
}

/** Finds out whether an API counts its pages from 0. One that counts from 1 refuses page 0, or gives another page for it. */
export class PageZero {
  /** The latest request failed, and not in a way that means "no such page". */
  #wentUnanswered = false;

  constructor(
    private readonly fetcher: Fetcher,
    private readonly ways: Ways,
    private readonly recent: RecentRecords,
  ) {}

  /** Page 0, if it has other records than page 1. */
  async before(one: Page): Promise<Page | undefined> {
    const zero = await this.#unseen(0);
    return zero && differ(zero, one) ? zero : undefined;
  }

  /**
   * Asked at the end, because some APIs answer page 0 with their last page, and only then would that be recognised.
   * `lacksSome`: the API has stated more than it gave.
   */
  async wasMissed(firstHash: string | undefined, lacksSome: boolean): Promise<boolean | 'unclear'> {
    const zero = await this.#unseen(0);
    if (!zero) return this.#wentUnanswered && 'unclear';
    if (zero.hash === firstHash) return false;
    // An API that has new records for any number says nothing by having some for 0.
    const below = lacksSome ? undefined : await this.#unseen(-1);
    if (below && differ(below, zero)) return 'unclear';
    // Page 1 may have changed since.
    return differ(zero, await this.fetcher.get(this.ways.first(1), { number: 1 }));
  }

  async #unseen(number: number): Promise<Page | undefined> {
    this.#wentUnanswered = false;
    const page = await this.fetcher.get(this.ways.first(number), { number, doubted: true }).catch((error: unknown) => {
      this.#wentUnanswered = !NO_SUCH_PAGE.includes(this.fetcher.status ?? 0);
      if (isNoSuchPage(error)) return undefined;
      throw error;
    });
    return page?.records.length && !page.records.some((record) => this.recent.has(record)) ? page : undefined;
  }
}
