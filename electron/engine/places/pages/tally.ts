/** The count of what has come, against what the API has said that there is. Plain data, since checkpoints hold it. */
import { formatCount } from '../../../../shared/units';
import type { Page } from './page';
import type { Repeats } from './repeats';

/** Search APIs stop at a round number of results. */
const USUAL_CAP = 1000;

export interface Tally extends Repeats {
  pages: number;
  /** Records taken. */
  count: number;
  /** The most records that a page had. */
  largest: number;
  /** Pages in a row that brought nothing. */
  empties: number;
  firstHash?: string;
  /** Some page has said that another follows, so the lack of that means something. */
  saidMore?: boolean;
  pageCount?: number;
  total?: {
    first: number;
    latest: number;
    highest: number;
    isEstimate: boolean;
    /** It has been more than its page's records, so it does not count only those. */
    isOfAll: boolean;
  };
}

export const NOTHING_YET: Tally = { pages: 0, count: 0, largest: 0, empties: 0, overlap: 0, strays: 0 };

function totalAfter({ total, count }: Tally, { signs, records }: Page): Tally['total'] {
  // Past the end, many APIs state 0. Others state how many are left.
  if (signs.total === undefined || (signs.total === 0 && (total || count + records.length > 0))) return total;
  const latest = total && signs.total + count === total.first ? total.first : signs.total;
  return {
    first: total?.first ?? latest,
    latest,
    highest: Math.max(latest, total?.highest ?? 0),
    isEstimate: signs.isEstimate,
    isOfAll: total?.isOfAll || latest > records.length,
  };
}

export function withPage(tally: Tally, page: Page, { overlap, strays }: Repeats): Tally {
  const { signs, records } = page;
  const fresh = records.length - overlap;
  return {
    pages: tally.pages + 1,
    count: tally.count + fresh,
    largest: Math.max(tally.largest, records.length),
    empties: fresh > 0 ? 0 : tally.empties + 1,
    overlap: tally.overlap + overlap,
    strays: tally.strays + strays,
    firstHash: tally.count === 0 && fresh > 0 ? page.hash : tally.firstHash,
    saidMore: tally.saidMore || signs.more || (signs.namesNext && !signs.seemsLast),
    pageCount: signs.pageCount ?? tally.pageCount,
    total: totalAfter(tally, page),
  };
}

/** How many records have joined the list by this page, and have not yet shown as an overlap. */
export function addedBy({ total, overlap }: Tally, { signs }: Page): number {
  return total?.isOfAll && signs.total !== undefined ? Math.max(0, signs.total - total.first - overlap) : 0;
}

/**
 * What is missing at the end, in words. Where pages go by position, a record that leaves the list moves another past
 * the reader, and one that joins it behind the reader shows as an overlap. A cursor keeps its place through both.
 */
export function shortfall(tally: Tally, skipped: number | undefined, byPosition: boolean): string | undefined {
  const { total, count, strays, pages, pageCount = 0 } = tally;
  if (strays > 0)
    return `${formatCount(strays, 'record')} came twice, so others may be missing. Ask the API for a fixed order.`;
  if (skipped === undefined) return undefined;
  if (!total)
    return skipped === 0 && count > 0 && pages < pageCount
      ? `The API states ${formatCount(pageCount, 'page')}, but gave ${pages}.`
      : undefined;
  const { first, latest, highest } = total;
  const due = (byPosition ? Math.max(first, highest - tally.overlap) : Math.min(first, latest)) - skipped;
  if (count >= due || (total.isEstimate && (count === 0 || count % USUAL_CAP > 0))) return undefined;
  const cause =
    first === latest
      ? 'It may limit how far a query can be paged; ask for less at a time.'
      : `Its total went from ${first} to ${latest} meanwhile, so some may have been passed over.`;
  return `The API states ${formatCount(due, 'record')}, but gave ${count}. ${cause}`;
}

/** What a user should know of a list that came whole. */
export function remarks({ total, count, overlap }: Tally, skipped: number | undefined): string[] {
  const said = overlap > 0 ? [`Pages overlapped by ${formatCount(overlap, 'record')}. Each was written once.`] : [];
  if (!total || skipped === undefined || count + skipped >= total.latest) return said;
  const stated = `${formatCount(total.latest, 'record')}, and gave ${count}`;
  if (total.isEstimate) return [...said, `The API estimated ${stated}.`];
  return [...said, `The list grew while it was read: the API now states ${stated}. Run it again for the new ones.`];
}
