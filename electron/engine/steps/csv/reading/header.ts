import { commonest, isBlank } from './dialect';

const ROWS_SEARCHED = 100;

const filled = (row: string[]) => row.filter((cell) => cell.trim() !== '').length;
/** A number, a date or a time, in any usual spelling. */
export const isFigure = (cell = '') => /^\s*[-+(]?[$€£]?\d[\d.,:/ T'-]*(e[-+]?\d+)?[%Z)]?\s*$/i.test(cell);
const isYear = (cell = '') => /^(1[89]|2[01])\d\d$/.test(cell.trim());

/** The first row of the table proper: below titles, comments, blank rows and Excel's `sep=` line. */
function firstTableRow(rows: string[][]): number {
  const width = commonest(rows.filter((row) => !isBlank(row)).map(({ length }) => length));
  const usual = Math.max(1, ...rows.filter(({ length }) => length === width).map(filled));
  const isAside = (row: string[], index: number) => {
    if (isBlank(row) || (index === 0 && /^sep=/i.test(row[0] ?? ''))) return true;
    if (row[0]?.startsWith('#')) return row.length !== width || filled(row) < usual;
    return false;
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

/** True if the row has figures exactly where the rows below have them. */
function looksLikeData(row: string[], below: string[][]): boolean {
  const figureColumns = row.flatMap((_, index) => {
    const cells = below.map((each) => each[index] ?? '').filter((cell) => cell.trim() !== '');
    return cells.length > 0 && cells.filter(isFigure).length > cells.length * 0.8 ? [index] : [];
  });
  const yearLabels =
    figureColumns.length > 1 &&
    figureColumns.every((index) => isYear(row[index])) &&
    !figureColumns.every((index) => isYear(below[0]?.[index]));
  const counted =
    row.length > 2 &&
    row.every((cell, index) => cell === String(index) || (index === 0 && cell === '') || cell === String(index - 1));
  return figureColumns.length > 0 && figureColumns.every((index) => isFigure(row[index])) && !yearLabels && !counted;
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
  const headerless =
    given === 0 ||
    (named < 0 &&
      looksLikeData(
        row,
        rows.slice(index + 1).filter((each) => !isBlank(each)),
      ));
  return headerless ? { headerRow: 0, firstDataRow: index + 1 } : { headerRow: index + 1, firstDataRow: index + 2 };
}
