import { isFilled, nameOf } from './fields';
import { type Page, valueIn } from './page';
import { OFFSET, PAGE_NUMBER, wholeNumber } from './signs';
import type { Tally } from './tally';
import { LINK_HEADER, type Way } from './ways';

/** Some APIs name a next page whatever they are asked, so that alone carries counting past only a few empty ones. */
const EMPTIES_ON_A_LINK_ALONE = 10;

/**
 * What is known of the page after this one. A total can be stale, so where only a sum says that the end has come, the
 * next page is still asked for: `unlikely` takes "no such page" and a repeat for the end, and `doubted` any error too.
 */
export type Outlook = 'none' | 'doubted' | 'unlikely' | 'open' | 'promised';

export interface Standing {
  /** With this page. */
  tally: Tally;
  way: Way | undefined;
  /** Records that the API states and has not given yet, if that can be told. */
  left: number | undefined;
  /** False where the user knows the API's totals to be wrong. */
  trustsTotals: boolean;
}

/** Whether a page was asked for by its position, also through an address that the API gave. */
export function isByPosition({ url }: Page, way: Way | undefined): boolean {
  const isPosition = (name: string) => PAGE_NUMBER.test(name) || OFFSET.test(name);
  if (way && way.by !== 'value') return true;
  return [...url.searchParams].some(([key, value]) => isPosition(nameOf(key)) && wholeNumber(value) !== undefined);
}

export function outlookAfter(page: Page, { tally, way, left, trustsTotals }: Standing): Outlook {
  const { signs } = page;
  const { length } = page.records;
  if (signs.more) return 'promised';
  const isShort = length < tally.largest;
  const hasAll = left === 0 && tally.total?.isOfAll;
  const lacksSome = trustsTotals && left !== undefined && left > 0;
  const hasValue = way?.path !== undefined && isFilled(valueIn(page, way.path));
  if (signs.more === false) {
    if (length === 0 || hasAll) return 'none';
    // The page may contradict itself.
    if (way?.path === LINK_HEADER && hasValue) return 'unlikely';
    return lacksSome ? 'doubted' : 'none';
  }
  if (hasAll && length === 0) return 'none';
  const hasRoom = isShort || length < (signs.pageSize ?? 0);
  if (left === 0 && !hasValue && signs.nexts.length === 0 && hasRoom) return 'none';
  if (signs.seemsLast && tally.saidMore && !signs.namesNext && !lacksSome) return 'none';
  const seemsOnly = tally.pages === 1 && !lacksSome && (signs.seemsLast || (left === 0 && !signs.namesNext));
  if (!way || way.by === 'value') {
    const endsByZero = signs.nexts[0]?.value === '0';
    return hasAll || seemsOnly || endsByZero || (signs.seemsLast && tally.saidMore) ? 'unlikely' : 'open';
  }

  const number = Number(page.url.searchParams.get(way.param));
  const pageCount = way.by === 'number' && trustsTotals ? tally.pageCount : undefined;
  // A page count may have been rounded down, or be that of a document.
  if (number === pageCount && !signs.namesNext && !lacksSome)
    return hasRoom || length === 0 || left === 0 ? 'none' : 'doubted';
  if (hasAll) return signs.namesNext ? 'unlikely' : 'doubted';
  // Counted from 0, the last page's number is one less than their count.
  if (pageCount !== undefined && number < pageCount) return tally.pages >= pageCount ? 'doubted' : 'promised';
  if (length === 0 && (!signs.namesNext || tally.empties > EMPTIES_ON_A_LINK_ALONE)) return 'none';
  if (signs.namesNext) return length === 0 ? 'unlikely' : 'promised';
  return seemsOnly || isShort ? 'unlikely' : 'open';
}
