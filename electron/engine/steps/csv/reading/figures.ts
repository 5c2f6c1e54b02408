/** Tells values from labels, in any usual spelling and without knowing the language. */
import { isCurrency, MINUS } from '../schema/affixes';

/** A `code` is an identifier with a run of digits, or an address. */
export type Figure = 'date' | 'number' | 'code';

/** Enough to tell what a column holds, in a table of any width. */
export const [ROWS_JUDGED, COLUMNS_JUDGED] = [50, 200];

const LONGEST = 80;
const MONTH = '\\p{L}{3,10}\\.?';
const DAY = '\\d\\d?(?:st|nd|rd|th|er|\\.)?';
const YEAR = "(?:\\d{4}|'?\\d\\d)";
const TIME =
  '\\d\\d?[:h]\\d\\d(?::\\d\\d(?:[.,]\\d+)?)? ?(?:[ap]\\.?m\\.?)? ?(?:[a-z]{1,4})? ?(?:[+-]\\d\\d:?(?:\\d\\d)?)?';
const DAYS = [
  "\\d{1,4}(?<mark>[-/.])\\s?\\d\\d?\\k<mark>\\s?\\d{1,4}\\.?|\\d\\d?/\\d\\d?(?:'\\s?\\d\\d?)?|\\d{4}[-/]\\d\\d",
  `${DAY}[ /-]?(?:de |of )?${MONTH},?[ /-]?(?:de )?${YEAR}(?: г\\.)?|\\d\\d?[ -](?:jan|feb|ma[ry]|apr|ju[nl]|aug|sep|oct|nov|dec)`,
  `${MONTH}[ /-]${DAY}(?:, ?|[ /-])(?:${TIME} )?${YEAR}|\\d{4}[ /-]${MONTH}[ /-]\\d\\d?`,
  '\\p{L}{0,2}\\d{1,4}[年년] ?\\d\\d?[月월] ?(?:\\d\\d?[日일])?|[RH]\\d\\d?[./]\\d\\d?[./]\\d\\d?',
];
const DATE = new RegExp(`^(?:(?:${MONTH},? )?(?:${DAYS.join('|')})(?:(?:T|,? +| at )${TIME})?|${TIME})$`, 'iu');
const AROUND = `[\\s+()%'"=\\p{Sc}\\u200e${MINUS}]*`;
const AMOUNT = new RegExp(
  `^${AROUND}(?:(\\p{L}{1,3}\\p{Sc}?)\\.?${AROUND})?[.,]?\\d[\\d.,'’\\s]*(?:e[+-]?\\d+)?(?:${AROUND}(\\p{L}{1,3}\\p{Sc}?)\\.?)?${AROUND}$`,
  'iu',
);

/** Nothing, or what people write for nothing. */
export const isMissing = (cell = '') => /^(|-+|–|—|\.|\?|#?n\/?a|nan|null|none|\\N)$/i.test(cell.trim());

export function figureOf(text = ''): Figure | undefined {
  if (text.length > LONGEST * 4) return undefined;
  const cell = text.trim();
  if (/^(\S+@\S+\.\w+|https?:\/\/\S+)$/.test(cell)) return 'code';
  if (cell.length > LONGEST || !/\d/.test(cell)) return undefined;
  if (DATE.test(cell)) return 'date';
  const words = AMOUNT.exec(cell)?.slice(1);
  if (words?.every((word) => !word || isCurrency(word) || /\p{Sc}|^[cd]r$/iu.test(word))) return 'number';
  return /^\d[\d.,:/ -]*$|^[\da-f]{8}-[\da-f-]{27}$/i.test(cell) ? 'code' : undefined;
}

export const isFigure = (cell?: string) => figureOf(cell) !== undefined;

export const filled = (row: string[]) => row.filter((cell) => cell.trim() !== '').length;

/** What nearly all the values of a column are, if they are figures of one kind. */
export function figuresIn(rows: string[][], column: number): Figure | undefined {
  const kinds = rows.flatMap((row) => (isMissing(row[column]) ? [] : [figureOf(row[column])]));
  const figures = kinds.filter(Boolean);
  if (figures.length <= kinds.length * 0.7) return undefined;
  return (
    (['date', 'number'] as const).find((kind) => figures.filter((each) => each === kind).length * 2 > figures.length) ??
    'code'
  );
}
