import type { Advice } from '../../../../../shared/advice';
import type { CsvIssue } from '../../../../../shared/csv/report';
import { KiB } from '../../../../../shared/units';
import { isBlank } from '../reading/dialect';
import { filled, isFigure } from '../reading/figures';
import { isLabels } from '../reading/header';
import type { OpenedTable } from '../reading/open';
import { INCOMPLETE, RowScanner } from '../reading/scanner';
import { endsWith, otherTable } from './advice';
import { type Findings, quoted } from './findings';

const [MOST_NOTES, MOST_NOTE_BYTES] = [100, 64 * KiB];
const [LF, SPACE] = [0x0a, 0x20];

/** Finds where a table ends as its rows go by, and says what was left out or may not belong. */
export class TableEnd {
  /** Rows past this one are not the table's. */
  lastRow: number;
  lastDataRow = 0;
  lastBlankRow = -1;
  #lastLine = '';
  /** Up to this row, what looked like notes was found to have data below it. */
  #refuted = 0;
  #otherHeader = -1;
  #otherAdvice: Advice[] | undefined;
  #advised = false;
  #notes: CsvIssue | undefined;
  #scanner: RowScanner | undefined;

  /** Without `mayLeaveOut`, notes and repeated headers are judged as any row is. */
  constructor(
    private readonly table: OpenedTable,
    private readonly findings: Findings,
    private readonly mayLeaveOut: boolean,
  ) {
    this.lastRow = table.lastRow ?? Number.POSITIVE_INFINITY;
  }

  get #followsGap(): boolean {
    return this.findings.row === this.lastBlankRow + 1 && this.lastDataRow > 0;
  }

  /** Notes or another table may start after a blank row, which the byte path would not notice. */
  isWatching(row: number): boolean {
    return row === this.lastBlankRow + 1 || row === this.#otherHeader + 1;
  }

  /** What the user should know once all rows are read. */
  get warnings(): CsvIssue[] {
    const word = this.lastDataRow > this.table.firstDataRow && this.table.footer.closingWordsIn(this.#lastLine);
    const message = `The last row starts with "${word}", and was read as data.`;
    const total = { type: 'total-row', message, advice: [endsWith('To leave it out,', this.lastDataRow - 1)] };
    return [...(this.#notes ? [this.#notes] : []), ...(word ? [total] : [])];
  }

  /** Keeps the start of the last line before `end` that has any text. */
  noteLastLine(bytes: Buffer, end: number): void {
    const last = bytes.subarray(0, end).findLastIndex((byte) => byte > SPACE);
    const start = bytes.lastIndexOf(LF, last) + 1;
    if (last >= 0) this.#lastLine = this.table.codec.decode(bytes, start, Math.min(end, start + 40));
  }

  /** Whether the current row, which starts at `start`, is left out. INCOMPLETE if that depends on bytes yet to come. */
  leavesOut(cells: string[], bytes: Buffer, start: number, final: boolean): boolean | typeof INCOMPLETE {
    const { findings, table } = this;
    const { row } = findings;
    if (this.mayLeaveOut && table.footer.repeatsHeader(cells)) {
      findings.warning('repeated-header', undefined, () => 'repeats the header, and was not read as data');
      return true;
    }
    const mayBeNotes = this.mayLeaveOut && table.lastRow === undefined && row > this.#refuted;
    if (mayBeNotes && table.footer.isNote(cells, this.#followsGap ? 'gap' : 'row')) {
      const last = this.#lastNote(bytes, start, final);
      if (last === INCOMPLETE) return last;
      if (last > 0) {
        this.lastRow = row - 1;
        const rows = last > row ? `Rows ${row} to ${last} were` : `Row ${row} was`;
        this.#notes = {
          type: 'footer-guess',
          message: `${rows} taken for notes under the table, and not read as data: ${quoted(cells.join(' ').trim())}.`,
          advice: [endsWith('If that is wrong,', last)],
        };
        return true;
      }
    }
    this.#watchForOtherTable(cells);
    return false;
  }

  /** For the first row that does not fit and may be where something else starts. */
  adviceOn(cells: string[]): Advice[] | undefined {
    if (this.#advised || this.lastDataRow === 0 || this.findings.isFull) return undefined;
    const isHeader = isLabels(cells) && (this.#followsGap || filled(cells) > 2);
    this.#advised = isHeader || this.#followsGap || filled(cells) === 1;
    return this.#advised ? this.#waysToRead(isHeader) : undefined;
  }

  #waysToRead(isHeader: boolean): Advice[] {
    return [
      endsWith('If the table ends earlier,', this.lastDataRow),
      ...(isHeader ? [otherTable(this.findings.row)] : []),
    ];
  }

  /** A table as wide as the first would pass for more of it, under the wrong labels. */
  #watchForOtherTable(cells: string[]): void {
    const { findings, table } = this;
    if (findings.row === this.#otherHeader + 1 && cells.some(isFigure)) {
      const words = () => `belongs to another table, whose header is row ${this.#otherHeader}`;
      findings.error('other-table', undefined, words, this.#otherAdvice);
    }
    if (!this.#followsGap || cells.length !== table.labels.length || !table.footer.isHeader(cells)) return;
    this.#otherAdvice = this.#waysToRead(true);
    findings.warning('other-table', undefined, () => 'looks like a header, and was read as data', this.#otherAdvice);
    // One word among figures may be a value. Setting a row aside would leave the rest of its table among the good rows.
    if (table.footer.figureCount > 1 && table.lastRow === undefined && this.mayLeaveOut)
      this.#otherHeader = findings.row;
  }

  /** The last row of the notes, if the file holds nothing else from `start` on. Else 0. */
  #lastNote(bytes: Buffer, start: number, final: boolean): number {
    const { syntax, codec, footer } = this.table;
    this.#scanner ??= new RowScanner(syntax, codec.decode);
    const scanner = this.#scanner;
    const first = this.findings.row;
    let last = first;
    for (let [row, at] = [first, start]; at < bytes.length; row++) {
      const end = scanner.scan(bytes, at, final);
      const isTooLong =
        row - first >= MOST_NOTES || (end === INCOMPLETE ? bytes.length : end) - start > MOST_NOTE_BYTES;
      if (end === INCOMPLETE && !isTooLong) return INCOMPLETE;
      const cells = isTooLong ? [] : scanner.cells(bytes);
      // A quote that is left open may hide rows.
      const hidesRows = scanner.openQuote >= 0 || (scanner.strayQuote > 0 && scanner.innerLines > 0);
      if (isTooLong || hidesRows || !(row === first || isBlank(cells) || footer.isNote(cells, 'note'))) {
        this.#refuted = row;
        return 0;
      }
      if (!isBlank(cells)) last = row;
      at = end;
    }
    return final ? last : INCOMPLETE;
  }
}
