import { commonest, isBlank } from './dialect';
import { COLUMNS_JUDGED, figuresIn, filled, isFigure, isMissing } from './figures';
import { looksLikeData } from './first-row';

const ROWS_SEARCHED = 100;
const ROWS_UNDER_LABELS = 10;
/** More pairs of name and value than this are a table. */
const LONGEST_NOTES = 20;
/** What the lines above a statement speak of. */
const ABOUT =
  /[:：]\s*$|\b(account|balance|totals?|summary|period|currency|statement|report|from|to|date|iban|sald[oi]|solde|summe|von|bis|datum|zeitraum|compte|cuenta|conto|rekening)\b|konto|余额|残高/i;

const isComment = (row: string[]) => row[0]?.startsWith('#') === true;
const speaksOfFile = (cell = '') => ABOUT.test(cell.slice(0, 200));

/** True if the row could be a header: it has several cells, and none is a value. */
export const isLabels = (row: string[]) =>
  filled(row) > 1 && !row.some((cell) => isFigure(cell) || (cell.trim() !== '' && isMissing(cell)));

/** The rows from `start` on, up to a blank one or one of another width. A delimiter at the end adds no width. */
function runAt(rows: string[][], start: number): string[][] {
  const head = rows[start] ?? [];
  const fits = (row: string[]) => {
    const width = Math.min(row.length, head.length);
    return (
      !isBlank(row) &&
      width > 1 &&
      Math.abs(row.length - head.length) < 2 &&
      isBlank([...row.slice(width), ...head.slice(width)])
    );
  };
  const end = rows.findIndex((row, index) => index > start && !fits(row));
  return rows.slice(start, end < 0 ? undefined : end);
}

const hasFigureColumn = (rows: string[][]) =>
  (rows[0] ?? []).slice(0, COLUMNS_JUDGED).some((_, column) => figuresIn(rows, column));

/** True if these rows of one width are data, and no notes or summary. */
function isTable(run: string[][]): boolean {
  const [head = [], ...body] = run;
  if (body.length === 0 || filled(head) < 2) return false;
  if (run.length > LONGEST_NOTES || (body.length > 1 && body.every(([first]) => isFigure(first)))) return true;
  const about = body.filter(([first]) => speaksOfFile(first)).length;
  if (run.every((row) => filled(row) < 3)) {
    const [name = '', value = ''] = head;
    if (about > 0 || body.length < 2 || !isLabels(head) || (speaksOfFile(name) && !speaksOfFile(value))) return false;
    return (
      hasFigureColumn(body) || (/^[a-z_ ]+$/.test(name + value) && body.every((row) => /\p{Lu}/u.test(row.join())))
    );
  }
  const isSummary =
    about * 2 >= body.length || (body.length === 1 && head.filter(speaksOfFile).length * 2 >= filled(head));
  return !isSummary && filled(head) > 2 && (body.length > 1 || (isLabels(head) && hasFigureColumn(body)));
}

/** Where the first table among these rows starts, or -1. */
function firstTableIn(rows: string[][]): number {
  for (let index = 0; index < rows.length; index++) {
    const row = rows[index] ?? [];
    if (filled(row) < 2 || isComment(row)) continue;
    const run = runAt(rows, index);
    if (isTable(run)) return index;
    index += run.length - 1;
  }
  return -1;
}

const belongsWith = (row: string[], table: string[][]) =>
  row.length === table[0]?.length && filled(row) > 1 && !speaksOfFile(row[0]) && looksLikeData(row, table);

/** True if the row is labels over figures, and all above it is plainly something else. */
function followsPreamble(rows: string[][], index: number): boolean {
  const row = rows[index] ?? [];
  if (isComment(row) || !isLabels(row)) return false;
  const below = runAt(rows.slice(index, index + ROWS_UNDER_LABELS), 0).slice(1);
  const above = rows.slice(0, index).filter((each) => !isBlank(each) && !isComment(each));
  const isSetOff = isBlank(rows[index - 1] ?? []);
  // A statement of a month without payments ends with its header.
  const isLast = isSetOff && rows.slice(index + 1).every(isBlank) && above.every((each) => each.length < row.length);
  if (!isLast && !hasFigureColumn(below)) return false;
  if (above.some((each) => belongsWith(each, below))) return false;
  // One line with the account, the period and the balance.
  if (isSetOff && above.length === 1 && above[0]?.length !== row.length && above[0]?.some(isFigure)) return true;
  if (above.some((each) => filled(each) > filled(row) - (isSetOff ? 0 : 1))) return false;
  const isNotes = above.some(
    (each) => speaksOfFile(each[0]) && (isSetOff || !isLabels(each) || /[:：]\s*$/.test(each[0] ?? '')),
  );
  const isNarrower =
    above.every((each) => each.length < row.length) && (isSetOff || above.some((each) => !isLabels(each)));
  return (isNotes || isNarrower) && firstTableIn(rows.slice(0, index)) < 0;
}

/** The first row that is about as full as the table's are: below titles, comments, blank rows and Excel's `sep=` line. */
function firstFullRow(rows: string[][]): number {
  const width = commonest(rows.filter((row) => !isBlank(row)).map(({ length }) => length));
  const usual = Math.max(1, ...rows.filter(({ length }) => length === width).map(filled));
  const isAside = (row: string[], index: number) => {
    if (isBlank(row) || (index === 0 && /^sep=/i.test(row[0] ?? ''))) return true;
    return isComment(row) && (row.length !== width || filled(row) < usual);
  };
  // A table saved with its index has no first label, and is still a header.
  const isSparse = (row: string[]) =>
    usual > 1 && filled(row) <= usual / 2 && !(row.length === width && row[0] === '' && filled(row) === width - 1);
  const first = rows.findIndex((row, index) => !isAside(row, index));
  const searched = rows.slice(0, ROWS_SEARCHED);
  let dense = searched.findIndex((row, index) => !isAside(row, index) && !isSparse(row));
  // Notes such as "Exported:,1 May" are as wide as a narrow table, but a blank row sets them off from it.
  const afterGap = searched.findIndex(
    (row, index) =>
      index > dense &&
      index < dense + 8 &&
      isBlank(searched[index - 1] ?? []) &&
      filled(row) === usual &&
      !row.some(isFigure),
  );
  if (afterGap > 0 && searched.slice(dense, afterGap).every((row) => filled(row) < usual)) dense = afterGap;
  if (dense <= first) return Math.max(0, first);
  // Otherwise the narrow row is a header that lacks labels, and that is the error to report.
  const top = rows[first] ?? [];
  const mayBeLabels = !rows[dense]?.some(isFigure);
  const headsFigures = mayBeLabels && searched.slice(dense + 1).some((row) => row.some(isFigure));
  const isTitle = filled(top) === 1 && (top.some((cell) => /\S\s\S/.test(cell)) || (mayBeLabels && usual > 2));
  return isBlank(rows[dense - 1] ?? []) || headsFigures || isTitle ? dense : first;
}

function firstTableRow(rows: string[][]): number {
  const searched = rows.slice(0, ROWS_SEARCHED + ROWS_UNDER_LABELS);
  const afterPreamble = searched.findLastIndex((_, index) => index < ROWS_SEARCHED && followsPreamble(searched, index));
  const guess = Math.max(firstFullRow(rows), afterPreamble);
  // A table is never passed over for a larger one below it.
  const earlier = firstTableIn(rows.slice(0, guess));
  if (earlier >= 0) return earlier;
  // With no header, a first row with few values is no title.
  const table = runAt(searched, guess);
  const sparse = isLabels(table[0] ?? []) ? -1 : searched.slice(0, guess).findIndex((row) => belongsWith(row, table));
  return sparse < 0 ? guess : sparse;
}

/** Rows count from 1. `headerRow` is 0 when there is none. `names` are a schema's, if there is one. */
export function locateTable(
  rows: string[][],
  given: number | undefined,
  names: string[] = [],
): { headerRow: number; firstDataRow: number } {
  if (given) return { headerRow: given, firstDataRow: given + 1 };
  const named = rows
    .slice(0, ROWS_SEARCHED)
    .findIndex((row) => row.filter((cell) => names.includes(cell.trim())).length > names.length / 2);
  const index = named >= 0 && given === undefined ? named : firstTableRow(rows);
  const row = rows[index] ?? [];
  // Notes under the table say nothing of its columns.
  const below = rows.slice(index + 1).filter((each) => !isBlank(each) && each.length * 2 > row.length);
  const headerless = given === 0 || (named < 0 && looksLikeData(row, below));
  return headerless ? { headerRow: 0, firstDataRow: index + 1 } : { headerRow: index + 1, firstDataRow: index + 2 };
}
