import { SluiceError } from '../../../../../shared/errors';
import type { CsvReading } from '../../../../../shared/steps/csv';
import type { Codec } from './encoding';
import { isFigure } from './figures';
import { INCOMPLETE, PLAIN, RowScanner, type Syntax } from './scanner';
import { isSpacedTable } from './spaces';

const DELIMITERS = [',', ';', '\t', '|'];
const DELIMITER_NAMES: Record<string, string> = {
  tab: '\t',
  '\\t': '\t',
  space: ' ',
  comma: ',',
  semicolon: ';',
  pipe: '|',
};
const ROWS_JUDGED = 300;

export interface Trial {
  rows: string[][];
  /** Cells that were in quotes, and rows in which quoting went wrong. */
  quoted: number;
  faults: number;
}

/** Programs from the days of DOS end a file with Ctrl+Z. */
export const isBlank = (row: string[]) => row.every((cell) => cell.trim() === '' || cell === '\x1a');

export function commonest(values: number[]): number {
  const counts = new Map<number, number>();
  for (const value of values) counts.set(value, (counts.get(value) ?? 0) + 1);
  return [...counts].sort((a, b) => b[1] - a[1] || b[0] - a[0])[0]?.[0] ?? 0;
}

export function readSample(sample: Buffer, whole: boolean, syntax: Syntax, codec: Codec, most: number): Trial {
  const scanner = new RowScanner(syntax, codec.decode);
  const trial: Trial = { rows: [], quoted: 0, faults: 0 };
  for (let at = 0; at < sample.length && trial.rows.length < most; ) {
    at = scanner.scan(sample, at, whole || trial.rows.length === 0);
    if (at === INCOMPLETE) break;
    trial.rows.push(scanner.cells(sample));
    trial.quoted += scanner.kinds.subarray(0, scanner.count).filter((kind) => kind !== PLAIN).length;
    if (scanner.strayQuote || scanner.openQuote >= 0) trial.faults++;
  }
  return trial;
}

/** From 0 to 1: how much the rows look like a table of more than one column. */
function tableScore({ rows, faults }: Trial): { score: number; width: number } {
  const widths = rows.filter((row) => !isBlank(row) && !row[0]?.startsWith('#')).map(({ length }) => length);
  const width = commonest(widths.filter((each) => each > 1));
  const share = (test: (each: number) => boolean) => widths.filter(test).length / Math.max(1, widths.length);
  const split = share((each) => each > 1);
  const plausible = split >= 0.5 || (widths[0] ?? 0) > 1;
  return {
    width,
    score: plausible ? Math.max(0.01, (split + share((each) => each === width)) / 2 - faults / rows.length) : 0,
  };
}

/** Labels over figures show a table, however many lines of prose stand around it. */
function hasHeadedRows({ rows }: Trial): boolean {
  return rows.slice(0, 100).some((row, index) => {
    const next = rows[index + 1] ?? [];
    // With another delimiter in it, it may be a list such as a|b|c in a cell of another table.
    const isHeader =
      row.length > 2 && row.every((cell) => cell.length < 60 && !/[,;\t|]/.test(cell) && !isFigure(cell));
    return isHeader && Math.abs(next.length - row.length) < 2 && !row[0]?.startsWith('#') && next.some(isFigure);
  });
}

const splitsAll = ({ rows }: Trial) => rows.every((row) => row.length > 1 || isBlank(row));

function figureShare({ rows }: Trial): number {
  const cells = rows.slice(0, 20).flatMap((row) => row.slice(0, 20));
  return cells.filter(isFigure).length / Math.max(1, cells.length);
}

/** One label over values that each have a comma in them, as `12,50` and `Doe, Jo` do. */
function isListWithCommas(trial: Trial, text: string): boolean {
  const [head = [], ...body] = trial.rows;
  const values = body.filter((row) => !isBlank(row));
  if (head.length > 1 || isBlank(head) || isBlank(body[0] ?? []) || values.length < 2 || trial.quoted > 0) return false;
  if (/^#|[;\t|]/.test(text)) return false;
  if (values.every((row) => /^-?[\d. ]+(,\d\d)?( ?\p{Sc})?$/u.test(row.join()))) return true;
  // Under one word these are rows with a cell too many. Several words would pass for a title, and a row be lost.
  return (
    /\S \S/.test(head.join()) && !/,(?! )/.test(text) && values.every((row) => row.length < 3 && !row.some(isFigure))
  );
}

/** True if every backslash is one that a database writes, so that `\n` is a line break and no part of a path. */
function escapesAll(text: string): boolean {
  if (/(^|[,;|\t"])[A-Z]:\\[nrt0]\w/m.test(text)) return false;
  const escapes = text.match(/\\./gs) ?? [];
  return (
    escapes.every((each) => /^.[\\"',;|\t\r\nNnrt0]/.test(each)) && escapes.some((each) => /^.[\\N\r\n]/.test(each))
  );
}

function byteOf(text: string, what: string): number {
  if (!/^\p{ASCII}$/u.test(text) || /[\r\n\w]/.test(text))
    throw new SluiceError('invalid-job', `The ${what} must be one ASCII character, such as , or ; or the word tab.`);
  return text.charCodeAt(0);
}

export function detectSyntax(sample: Buffer, whole: boolean, codec: Codec, given: CsvReading): Syntax {
  const text = sample.toString('latin1', 0, 64 * 1024);
  const trialOf = (syntax: Syntax) =>
    readSample(sample, whole, syntax, codec, Math.min(ROWS_JUDGED, given.lastRow ?? ROWS_JUDGED));
  const isDump = escapesAll(text);
  const hasNulls = /(^|[,;|\t])\\N([,;|\t]|$)/m.test(text);

  function bestFor(delimiter: string, padded = false): { syntax: Syntax; trial: Trial; score: number; width: number } {
    const judge = (quote: string, backslash: boolean) => {
      const syntax = {
        delimiter: byteOf(delimiter, 'delimiter'),
        quote: quote ? byteOf(quote, 'quote') : -1,
        backslash,
        controls: backslash && isDump,
        padded,
      };
      const trial = trialOf(syntax);
      return { syntax, trial, ...tableScore(trial) };
    };
    let best = judge(given.quote ?? '"', given.escape === 'backslash');
    if (given.quote === undefined && best.trial.quoted === 0 && text.includes("'")) {
      const single = judge("'", best.syntax.backslash);
      // One cell between apostrophes is only text.
      const isHabit = single.trial.quoted * 2 >= single.trial.rows.length && single.score === best.score;
      if (single.trial.quoted > 0 && single.trial.faults === 0 && (isHabit || single.score > best.score)) best = single;
    }
    if (!given.escape && (isDump ? /\\[^N]/ : /\\["',;|\t]/).test(text)) {
      const escaped = judge(best.syntax.quote < 0 ? '' : String.fromCharCode(best.syntax.quote), true);
      const isPlain = isDump && hasNulls && escaped.score === best.score;
      if (isPlain || escaped.trial.faults < best.trial.faults || escaped.score > best.score) best = escaped;
    }
    return best;
  }

  function chosen(): ReturnType<typeof bestFor> {
    const stated = given.delimiter ?? /^"?sep=([\t -~])"?[,;\t]*[\r\n]/i.exec(text)?.[1];
    if (stated !== undefined) return bestFor(DELIMITER_NAMES[stated.toLowerCase()] ?? stated);
    // Commas that stand only between digits are decimal marks, if anything else fits as well.
    const decimalCommas = !/(?<!\d),|,(?!\d)/.test(text);
    const ranked = DELIMITERS.filter((each) => each === ',' || text.includes(each)).map((each) => {
      const reading = bestFor(each);
      const { score, width, trial } = reading;
      const tieBreak = each === ',' && decimalCommas ? 0 : figureShare(trial) / 1e3 + Math.min(width, 500) / 1e7;
      const fit = score + (hasHeadedRows(trial) ? 0.5 : 0);
      return { ...reading, rank: fit && fit + tieBreak };
    });
    // Commas in dates and amounts may come more evenly than a delimiter whose rows differ in length.
    const isOutdone =
      !/(?<!\d),(?! )|,(?![\d ])/.test(text) &&
      ranked.slice(1).some(({ trial, width }) => width > (ranked[0]?.width ?? 0) * 2 && splitsAll(trial));
    const best = ranked.slice(isOutdone ? 1 : 0).reduce((a, b) => (b.rank > a.rank ? b : a));
    if (best.rank > 0) return best === ranked[0] && isListWithCommas(best.trial, text) ? bestFor(';') : best;
    const singly = bestFor(' ');
    // Quoted cells with spaces between them are no single column, even if the header lacks a label.
    const isQuoted = singly.trial.faults === 0 && best.trial.faults === best.trial.rows.length;
    if (isQuoted && singly.score > 0) return singly;
    const spaced = singly.score === 1 ? singly : bestFor(' ', true);
    return spaced.score === 1 && isSpacedTable(spaced.trial, spaced !== singly) ? spaced : best;
  }

  const { syntax, trial } = chosen();
  const later = trial.rows.flatMap((row) => row.slice(1)).filter((cell) => cell !== '');
  const unpadded = later.filter((cell) => !cell.startsWith(' ')).length;
  return {
    ...syntax,
    padded:
      syntax.padded ||
      (unpadded < later.length && unpadded <= trial.quoted && trial.rows.length > 1 && paddedEverywhere(text, syntax)),
  };
}

function paddedEverywhere(text: string, { delimiter }: Syntax): boolean {
  const [, ...after] = text.replace(/"[^"]*"/g, '""').split(String.fromCharCode(delimiter));
  return after.slice(0, -1).every((rest) => /^([ "\r\n]|$)/.test(rest));
}
