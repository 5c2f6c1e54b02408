import { MiB } from '../../../../shared/units';
import type { Page } from './page';

/** Between this and twice as much of the latest records' text is remembered. */
const REMEMBERED = MiB;

export interface Repeats {
  /** Records at the start of a page that ended the one before. They are left out. */
  overlap: number;
  /** Others that came before. They show that the API's order is not stable. */
  strays: number;
}

/** Finds records that come twice. Without an id, two equal records may well be two. */
export class RecentRecords {
  #previous: string[] = [];
  #newer = new Set<string>();
  #older = new Set<string>();
  #length = 0;
  /** A page has held the same record twice, so in this list an id does not stand for one record. */
  #hasTwins = false;

  has(record: string): boolean {
    return this.#newer.has(record) || this.#older.has(record);
  }

  /** `added`: so many records have joined the list, and may have pushed others into this page. */
  repeatsIn({ records, idKey }: Page, added: number): Repeats {
    this.#hasTwins ||= idKey !== undefined && new Set(records).size < records.length;
    const areUnique = idKey !== undefined && !this.#hasTwins;
    const start = this.#previous.lastIndexOf(records[0] ?? '');
    const tail = start < 0 ? [] : this.#previous.slice(start);
    let overlap = tail.every((record, index) => record === records[index]) ? tail.length : 0;
    if (!areUnique && overlap > added) overlap = 0;
    while (overlap < added && this.has(records[overlap] ?? '')) overlap++;
    return { overlap, strays: areUnique ? records.slice(overlap).filter((record) => this.has(record)).length : 0 };
  }

  remember({ records }: Page): void {
    if (records.length === 0) return;
    if (this.#length > REMEMBERED) [this.#older, this.#newer, this.#length] = [this.#newer, new Set(), 0];
    this.#previous = records;
    for (let at = records.length - 1, room = REMEMBERED; at >= 0 && room > 0; at--) {
      const record = records[at] as string;
      this.#newer.add(record);
      this.#length += record.length;
      room -= record.length;
    }
  }
}
