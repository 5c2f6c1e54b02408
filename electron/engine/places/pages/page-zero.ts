import { SluiceError } from '../../../../shared/errors';
import { type Fetcher, NOT_UNDERSTOOD } from './fetcher';
import { haveSameIds, type Page } from './page';
import type { RecentRecords } from './repeats';
import type { Ways } from './ways';

/** Finds out whether an API counts its pages from 0. One that counts from 1 refuses page 0, or gives another page for it. */
export class PageZero {
  /** Page 0 was asked for, and the API gave no answer that tells. */
  isUnclear = false;

  constructor(
    private readonly fetcher: Fetcher,
    private readonly ways: Ways,
    private readonly recent: RecentRecords,
  ) {}

  /** Page 0, if it has records of its own. `one` is page 1, if that has only just come. */
  async find(one?: Page): Promise<Page | undefined> {
    const zero = await this.#ask(0);
    if (!zero || zero.records.length === 0 || zero.records.some((record) => this.recent.has(record))) return undefined;
    return this.#differ(zero, one ?? (await this.#ask(1))) ? zero : undefined;
  }

  /** An API that has new records for any number says nothing by having some for 0. */
  async isTelling(zero: Page): Promise<boolean> {
    const below = await this.#ask(-1);
    return !below?.records.some((record) => !this.recent.has(record)) || !this.#differ(below, zero);
  }

  #differ(page: Page, other: Page | undefined): boolean {
    const records = new Set(other?.records);
    return other !== undefined && !haveSameIds(page, other) && !page.records.some((record) => records.has(record));
  }

  async #ask(number: number): Promise<Page | undefined> {
    try {
      return await this.fetcher.get(this.ways.first(number), { number, doubted: number < 1 });
    } catch (error) {
      if (number > 0 || !isNoSuchPage(error)) throw error;
      this.isUnclear ||= number === 0 && !NOT_UNDERSTOOD.includes(this.fetcher.status ?? 0);
      return undefined;
    }
  }
}

/** Of a page that probably does not exist. A busy server has not said, and a stopped job has not asked. */
export const isNoSuchPage = (error: unknown) =>
  error instanceof SluiceError && !['server-busy', 'interrupted', 'cancelled'].includes(error.code);
