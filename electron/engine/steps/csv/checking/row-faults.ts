/** What can be wrong with a row as a whole, whatever its cells hold. */
import type { Advice } from '../../../../../shared/advice';
import { formatCount, formatSize, MiB } from '../../../../../shared/units';
import { MAX_COLUMNS, type RowScanner } from '../reading/scanner';
import { NO_DELIMITER, NO_QUOTES } from './advice';
import type { Findings } from './findings';

const MAX_ROW_BYTES = 16 * MiB;

/** Reports a row of this `length` that leaves no way to go on. */
export function isPastLimits(
  findings: Findings,
  { openQuote, count }: RowScanner,
  length: number,
  whole: boolean,
): boolean {
  const unclosed = openQuote >= 0 && (whole || length > MAX_ROW_BYTES);
  if (!unclosed && length <= MAX_ROW_BYTES && count <= MAX_COLUMNS) return false;
  const line = findings.line + Math.max(0, openQuote);
  const tooBig =
    count > MAX_COLUMNS
      ? `has more than ${formatCount(MAX_COLUMNS, 'column')}`
      : `is longer than ${formatSize(MAX_ROW_BYTES)}`;
  const words = unclosed
    ? `has a quote that opens on line ${line} and is ${whole ? 'never closed' : `not closed within ${formatSize(MAX_ROW_BYTES)}`}`
    : `${tooBig}, which is the limit`;
  findings.beginRow(findings.row, line);
  findings.error('source-error', undefined, () => words, unclosed ? NO_QUOTES : undefined);
  return true;
}

export function judgeQuotes(findings: Findings, { strayQuote, innerLines }: RowScanner, cells: string[]): void {
  // A quote left open runs on to the next one, and the rows between would vanish into this cell.
  if (strayQuote && innerLines > 0 && /[\r\n]/.test(cells[strayQuote - 1] ?? ''))
    findings.error(
      'source-error',
      strayQuote,
      () => 'opens a quote that is not closed where a cell ends, and runs into later lines',
      NO_QUOTES,
    );
  else if (strayQuote)
    findings.warning('stray-quote', strayQuote, () => 'has text after its closing quote, and was kept as it is');
}

/** `advice` goes with the first error. */
export function judgeWidth(
  findings: Findings,
  cells: string[],
  width: number,
  advice: () => Advice[] | undefined,
): void {
  for (let index = cells.length; index < width; index++)
    findings.error(
      'missing-cell',
      index + 1,
      () => `is missing: the row has ${cells.length} of ${width} cells`,
      index === cells.length ? advice() : undefined,
    );
  const words = () => `is one too many: the table has ${formatCount(width, 'column')}`;
  const firstFilled = cells.findIndex((cell, index) => index >= width && cell.trim() !== '');
  for (let index = width; index < cells.length; index++) {
    if (cells[index]?.trim() === '') findings.habit('extra-cell', index + 1, words);
    else
      findings.error(
        'extra-cell',
        index + 1,
        words,
        width === 1 ? NO_DELIMITER : index === firstFilled ? advice() : undefined,
      );
  }
}
