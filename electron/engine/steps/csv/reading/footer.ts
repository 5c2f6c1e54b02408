import { COLUMNS_JUDGED, figuresIn, filled, isFigure, ROWS_JUDGED } from './figures';
import { isLabels } from './header';

const RULED = /^[-=*_~]{3}/;
const SUM =
  /^((grand|sub|account|transactions?)[ -]?)?(totals?|totale|totaal|sum|summe|gesamt(summe)?|итого|合计|合計|总计|總計|합계)(?![\p{L}\d])/iu;
const BALANCE =
  /^((opening|closing|ending|beginning|final|alter|neuer) )?(balance|(anfangs|end|schluss)?saldo|solde|kontostand)\b/i;
const CLOSING =
  /^(\(?\d+ (rows?|records?)( affected| selected)?[.)]?$|page -?\d+ of \d|eof$|end of (file|report|data|statement)\b|©|copyright\b|(sources?|notes?|disclaimer) ?:|(date |report )?(generated|downloaded|exported|printed)\b)/i;

const COUNT = /^((number|no\.) of (rows|records|transactions|entries)|(row|record) count|trailer)[\s:=,]+\d+,*$/i;

/** What stands above a row. */
export type Above = 'row' | 'gap' | 'note';

const sumWordIn = (text: string) => (SUM.exec(text) ?? BALANCE.exec(text))?.[0];

const isSentence = (text: string) => text.split(' ', 6).length > 5 || /[，。：]/.test(text);

/** Knows what stands under a table and is not of it: disclaimers, counts, closing balances. In doubt, a row is data. */
export class Footer {
  readonly #figureColumns: number[];
  readonly #startsWithSentences: boolean;

  constructor(
    private readonly labels: string[],
    sample: string[][],
  ) {
    const next = sample.findIndex((row, index) => index > 1 && filled(sample[index - 1] ?? []) === 0 && isLabels(row));
    const rows = sample
      .slice(0, next < 0 ? undefined : next)
      .filter((row) => row.length >= labels.length && filled(row) > 1 && !this.#equalsLabels(row))
      .slice(0, ROWS_JUDGED);
    this.#figureColumns = [...labels.slice(0, COLUMNS_JUDGED).keys()].filter((column) => figuresIn(rows, column));
    this.#startsWithSentences = rows.length === 0 || rows.some(([first = '']) => isSentence(first));
  }

  get figureCount(): number {
    return this.#figureColumns.length;
  }

  /** True if the row has labels where the table has figures. */
  isHeader(row: string[]): boolean {
    const columns = this.#figureColumns;
    return columns.length > 0 && columns.every((column) => row[column]?.trim()) && isLabels(row);
  }

  /** The words at the start of a line that make it doubtful as data. */
  closingWordsIn(line: string): string | undefined {
    if (this.#figureColumns[0] !== 0) return sumWordIn(line.replace(/^"/, ''));
    const text = line.replace(/^[",;|\t]+/, '');
    return sumWordIn(text) ?? (RULED.exec(text) ?? CLOSING.exec(text))?.[0];
  }

  /** As in files that were joined, and in reports of several pages. */
  repeatsHeader(row: string[]): boolean {
    return this.#equalsLabels(row) && this.isHeader(row);
  }

  #equalsLabels(row: string[]): boolean {
    const { labels } = this;
    return row.length >= labels.length && row.every((cell, column) => cell.trim() === (labels[column] ?? ''));
  }

  /** It takes more right after a row, since a line that follows closely may be a piece of its last cell. */
  isNote(row: string[], after: Above): boolean {
    const width = this.labels.length;
    const isShort = row.length < width;
    if (width < 2 || (after === 'row' && !isShort)) return false;
    const first = row.find((cell) => cell.trim() !== '')?.trim() ?? '';
    const isAlone = filled(row) === 1;
    const isForeign = this.#figureColumns[0] === 0 && /^[^\d\s]/.test(row[0]?.trim() ?? '') && !isFigure(first);
    const sum = sumWordIn(first);
    if (isShort && sum && (isForeign || /^\s*:?$/.test(first.slice(sum.length)))) return true;
    if (isAlone && (isShort || isForeign) && (RULED.test(first) || CLOSING.test(first))) return true;
    if (isShort && COUNT.test(row.join())) return true;
    if (after === 'row') return false;
    // Small letters continue a cell that had no quotes.
    if (after === 'gap' && /^\p{Ll}+ /u.test(first)) return false;
    // Small print may stand in any column, where no text belongs.
    const column = row.findIndex((cell) => cell.trim() !== '');
    if (isAlone && isSentence(first) && (column >= width || (column > 0 && this.#figureColumns.includes(column))))
      return true;
    // One word by itself may head a list.
    if (isShort && isForeign && (isAlone ? /[ :：]/ : /[:：]/).test(first)) return true;
    // Commas split a sentence that has no quotes around it.
    const isProse = row.every((cell, column) => column === 0 || cell === '' || cell.startsWith(' '));
    if (!isProse || this.#figureColumns.some((column) => isFigure(row[column]))) return false;
    if (after === 'note' && (isShort || !isAlone)) return !isFigure(first);
    // A long name or title is as many words, but has no stops.
    const isSmallPrint = row.length !== width && !this.#startsWithSentences && /[.:。，：]/.test(row.join());
    return (isForeign || isSmallPrint) && isSentence(row.join());
  }

  /** The rows that may be data. */
  without(rows: string[][]): string[][] {
    let above: Above = 'row';
    return rows.filter((row) => {
      const isEmpty = filled(row) === 0;
      if (isEmpty) above = above === 'note' ? above : 'gap';
      else above = this.isNote(row, above) ? 'note' : 'row';
      return above === 'row' && !this.repeatsHeader(row);
    });
  }
}
