import { MINUS } from '../schema/affixes';
import { COLUMNS_JUDGED, figureOf, figuresIn, isFigure, isMissing, ROWS_JUDGED } from './figures';

export const isYear = (cell = '') => /^(1[89]|2[01])\d\d$/.test(cell.trim());
const shapeOf = (cell: string) =>
  cell
    .trim()
    .replace(/\d+/g, '0')
    .replace(/\p{Lu}/gu, 'A')
    .replace(/\p{Ll}/gu, 'a');

const PLAIN_NUMBER = new RegExp(`^[+(${MINUS}]?[\\d.,'’\\s]+(e[+-]?\\d+)?[)${MINUS}]?$`, 'i');
const isPlain = (cell: string) => PLAIN_NUMBER.test(cell.trim());
const hasDecimals = (cell = '') => /\d[.,]\d/.test(cell);
/** Cents, and a sign or a currency. */
const isMoney = (cell: string) => /\d[.,]\d\d(?!\d)/.test(cell) && /[-−(\p{Sc}]/u.test(cell);

/** What one cell says of its row. A `date` over dates is surely data, and a `year` over other numbers may be either. */
type Vote = 'label' | 'value' | 'date' | 'year' | undefined;

function voteOf(cell: string, below: string[][], column: number): Vote {
  if (isMissing(cell)) return undefined;
  const values = below.map((row) => row[column] ?? '').filter((each) => !isMissing(each));
  const [own, theirs] = [figureOf(cell), figuresIn(below, column)];
  if (isYear(cell) && !(values.length > 0 && values.every(isYear)) && (theirs || values.length === 0)) return 'year';
  if (below.length === 0) return own && 'value';
  // Such as R1, 65+ or 18-24 over bare numbers, or the days of a roster that is not filled in.
  const isOnlyLike = own && !isPlain(cell) && !hasDecimals(cell) && own !== 'date' && values.every(isPlain);
  if (isOnlyLike || (values.length === 0 && own === 'date' && column > 0)) return undefined;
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
  const isCorner = (cell: string) => cell === '' || (row.length > 3 && !isFigure(cell));
  const isCounted = (from: number) =>
    row.every((cell, index) => cell === String(index + from) || (index === 0 && isCorner(cell)));
  if (row.length > 2 && (isCounted(0) || isCounted(-1))) return false;
  const votes = row.map((cell, column) => voteOf(cell, below, column));
  const count = (vote: Vote) => votes.filter((each) => each === vote).length;
  const [labels, values, years] = [count('label'), count('value'), row.filter((_, column) => votes[column] === 'year')];
  if (count('date') > 0) return count('date') + values + years.length >= labels;
  // With nothing below, a label shows only by being no figure.
  if (below.length === 0) {
    const isPayment = values > 1 && row.filter((cell) => figureOf(cell) === 'date').length === 1;
    return isPayment || (values > 0 && (row.some((cell) => /\d[.,]\d\d/.test(cell)) || row.every(isFigure)));
  }
  // A payment that is pending has a word for its date. Numbers as labels have no other words beside them.
  const hasText = row.some((cell, column) => !votes[column] && /\p{L}/u.test(cell));
  const hasMoney = row.some((cell, column) => votes[column] === 'value' && isMoney(cell));
  if (labels > 0) return labels <= values && hasText && hasMoney;
  const figures = row.filter((_, column) => votes[column]).map((cell) => cell.trim());
  if (years.length === 0 || !figures.every(isYear) || new Set(figures).size < figures.length) return figures.length > 0;
  if (years.length > 1) return false;
  if (values > 0) return Math.max(...figures.map(Number)) - Math.min(...figures.map(Number)) > values;
  // One year alone is a label only over numbers that all have decimals.
  const column = votes.indexOf('year');
  return !below.every((each) => isMissing(each[column]) || hasDecimals(each[column]));
}
