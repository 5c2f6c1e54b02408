import { figureOf, figuresIn, isFigure, isMissing } from './figures';

/** Enough to tell what a column holds, in a table of any width. */
const [ROWS_JUDGED, COLUMNS_JUDGED] = [50, 200];

const isYear = (cell = '') => /^(1[89]|2[01])\d\d$/.test(cell.trim());
const shapeOf = (cell: string) =>
  cell
    .trim()
    .replace(/\d+/g, '0')
    .replace(/\p{Lu}/gu, 'A')
    .replace(/\p{Ll}/gu, 'a');

/** What one cell says of its row. A `date` over dates is surely data, and a `year` over other numbers may be either. */
type Vote = 'label' | 'value' | 'date' | 'year' | undefined;

function voteOf(cell: string, below: string[][], column: number): Vote {
  if (isMissing(cell)) return undefined;
  const values = below.map((row) => row[column] ?? '').filter((each) => !isMissing(each));
  const [own, theirs] = [figureOf(cell), figuresIn(below, column)];
  if (isYear(cell) && !(values.length > 0 && values.every(isYear)) && (theirs || values.length === 0)) return 'year';
  if (values.length === 0) return own && 'value';
  if (!theirs) {
    // Such as INV-1001 over INV-1002, or 12.5 kg over 3.0 kg.
    const isAlike = /\d{3}|\d[.,]\d/.test(cell) && values.every((each) => shapeOf(each) === shapeOf(cell));
    return isAlike ? 'value' : undefined;
  }
  if (!own || (own === 'date' && theirs === 'number')) return 'label';
  return own === 'date' && theirs === 'date' ? 'date' : 'value';
}

/** True if the row holds what the rows below it hold. */
export function looksLikeData(whole: string[], rows: string[][]): boolean {
  const [row, below] = [whole.slice(0, COLUMNS_JUDGED), rows.slice(0, ROWS_JUDGED)];
  const isCounted = (from: number) =>
    row.every((cell, index) => cell === String(index + from) || (index === 0 && cell === ''));
  if (row.length > 2 && (isCounted(0) || isCounted(-1))) return false;
  const votes = row.map((cell, column) => voteOf(cell, below, column));
  const count = (vote: Vote) => votes.filter((each) => each === vote).length;
  const [labels, values, years] = [count('label'), count('value'), row.filter((_, column) => votes[column] === 'year')];
  if (count('date') > 0) return count('date') + values + years.length >= labels;
  // With nothing below, a label shows only by being no figure.
  if (below.length === 0) return values > 0 && (row.some((cell) => /\d[.,]\d\d/.test(cell)) || row.every(isFigure));
  if (labels > 0) return false;
  const figures = row.filter((_, column) => votes[column]).map((cell) => cell.trim());
  if (years.length === 0 || !figures.every(isYear) || new Set(figures).size < figures.length) return figures.length > 0;
  if (years.length > 1) return false;
  if (values > 0) return Math.max(...figures.map(Number)) - Math.min(...figures.map(Number)) > values;
  // One year alone is a label only over numbers that all have decimals.
  const column = votes.indexOf('year');
  return !below.every((each) => isMissing(each[column]) || /\d[.,]\d/.test(each[column] ?? ''));
}
