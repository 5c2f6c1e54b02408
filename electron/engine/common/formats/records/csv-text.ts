import { advise } from '../../../../../shared/advice';
import { ESCAPE_FORMULAS } from '../../../../../shared/describe/records';
import type { StepContext } from '../../contracts';

const NEEDS_QUOTES = /[",\r\n]|^$/;
/** A spreadsheet that splits at semicolons or tabs would find a formula within such a cell. */
const NEEDS_QUOTES_FOR_SPREADSHEETS = /[",\r\n]|^$|[;\t] *[=+\-@]/;
/** Alone on a line, this ends the data for PostgreSQL's loader. */
const END_OF_COPY = '\\.';
/** OWASP's list. Some spreadsheets drop leading spaces, and some take the full-width signs too. */
const FORMULA_START = /^(?:[=+\-@\t\r\n＝＋－＠]| +=)/;
/** A signed number or amount in any usual spelling, or the dash that stands for none. */
const NUMBER = /^(?:-|[+-]\p{Sc}?[.,]?\d(?:\d|[.,'’]\d|\p{Zs}\d{3})*\.?(?:[eE][+-]?\d+)?(?:\p{Zs}?[%\p{Sc}])?)$/u;
const LONGEST_NUMBER = 2000;

export type CsvLine = (cells: (string | null)[]) => string;

function isFormula(cell: string): boolean {
  const first = cell.charCodeAt(0);
  // Most cells start with a letter or a digit, and are spared the patterns.
  if (first > 0x40 ? first < 0xff00 : first >= 0x30 && first <= 0x39) return false;
  return FORMULA_START.test(cell) && !(cell.length <= LONGEST_NUMBER && NUMBER.test(cell));
}

const quoted = (cell: string) => `"${cell.replaceAll('"', '""')}"`;

/**
 * Makes RFC 4180 lines. Null is nothing at all and empty text is `""`, as PostgreSQL keeps the two apart.
 * A formula is escaped if the job asks for that, and otherwise the run's first is warned of.
 */
export function csvLines({ escapeFormulas }: { escapeFormulas?: boolean }, context: StepContext): CsvLine {
  const run = context.shared('formulas', () => ({ warned: false, close() {} }));
  const needsQuotes = escapeFormulas ? NEEDS_QUOTES_FOR_SPREADSHEETS : NEEDS_QUOTES;

  function warn(column: number): void {
    run.warned = true;
    const message = `Column ${column} of the CSV holds a value that a spreadsheet would run as a formula. All values are written as they are.`;
    context.log({ message, advice: [advise.add(ESCAPE_FORMULAS, { purpose: 'to keep such values text' })] }, 'warning');
  }

  return (cells) => {
    let line = '';
    for (let index = 0; index < cells.length; index++) {
      const cell = cells[index] ?? null;
      if (index > 0) line += ',';
      if (cell === null) continue;
      const matters = (escapeFormulas || !run.warned) && isFormula(cell);
      if (matters && !escapeFormulas) warn(index + 1);
      line += matters && escapeFormulas ? quoted(`'${cell}`) : needsQuotes.test(cell) ? quoted(cell) : cell;
    }
    return line === END_OF_COPY ? `${quoted(line)}\n` : `${line}\n`;
  };
}
