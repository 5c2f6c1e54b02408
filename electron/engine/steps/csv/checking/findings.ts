import type { Advice } from '../../../../../shared/advice';
import type { CsvIssue, CsvIssueGroup } from '../../../../../shared/csv/report';

const ERRORS_KEPT = 1000;
const WARNINGS_KEPT = 100;
const CELL_SHOWN = 200;
const CELLS_SHOWN = 40;

// A slice would keep the whole cell alive, so it is copied.
const shorten = (text: string, length = CELL_SHOWN) =>
  text.length > length ? `${Buffer.from(text.slice(0, length)).toString()}…` : text;

export const quoted = (text: string) => JSON.stringify(shorten(text, 60));

/** Counts every error, and keeps the first thousand. Sentences are made only for those that are kept. */
export class Findings {
  row = 0;
  line = 0;
  rowIsBad = false;
  errorCount = 0;
  readonly errors: CsvIssue[] = [];
  readonly warnings: CsvIssue[] = [];
  readonly #groups = new Map<string, CsvIssueGroup>();
  readonly #habits = new Set<string>();
  #cells: (() => string[]) | undefined;

  constructor(
    private readonly columnName: (field: number) => string | undefined,
    private readonly strict: boolean,
  ) {}

  get groups(): CsvIssueGroup[] {
    return [...this.#groups.values()].map((group) => ({ ...group }));
  }

  /** Further errors are only counted. */
  get isFull(): boolean {
    return this.errorCount >= ERRORS_KEPT;
  }

  beginRow(row: number, line: number, cells?: () => string[]): void {
    this.row = row;
    this.line = line;
    this.rowIsBad = false;
    this.#cells = cells;
  }

  /** An error in the current row. `words` follow "Row 5" or, with a field, the cell's value. */
  error(type: string, field: number | undefined, words: () => string, advice?: Advice[]): void {
    this.rowIsBad = true;
    this.#count(type, field, () => ({ ...this.#describe(type, field, words()), advice }));
  }

  /** A fault that people's files often have and that loses nothing: a warning, and an error under `--strict`. */
  blemish(type: string, field: number | undefined, words: () => string, advice?: Advice[]): void {
    if (this.strict) this.error(type, field, words, advice);
    else this.warning(type, field, words, advice);
  }

  /** A blemish that a program gives to every row, and that is worth one warning. */
  habit(type: string, field: number, words: () => string): void {
    if (this.strict) this.error(type, field, words);
    else if (!this.#habits.has(type)) this.warning(type, field, () => `${words()}. Later rows like it are not named`);
    this.#habits.add(type);
  }

  warning(type: string, field: number | undefined, words: () => string, advice?: Advice[]): void {
    if (this.warnings.length < WARNINGS_KEPT)
      this.warnings.push({ ...this.#describe(type, field, words()), advice, cells: undefined });
  }

  /** A fault of the header or of the whole file. */
  fileError(issue: CsvIssue, onlyIfStrict = false): void {
    if (!onlyIfStrict || this.strict) this.#count(issue.type, issue.field, () => issue);
    else if (this.warnings.length < WARNINGS_KEPT) this.warnings.push(issue);
  }

  #count(type: string, field: number | undefined, issue: () => CsvIssue): void {
    const key = `${type} ${field}`;
    const group = this.#groups.get(key) ?? { type, field, count: 0 };
    if (group.count++ === 0 && this.#groups.size < ERRORS_KEPT) this.#groups.set(key, group);
    if (this.errorCount++ < ERRORS_KEPT) this.errors.push(issue());
  }

  #describe(type: string, field: number | undefined, words: string): CsvIssue {
    const { row, line } = this;
    const cells = this.#cells?.();
    const shown = cells?.slice(0, CELLS_SHOWN).map((cell) => shorten(cell, 60));
    if (field === undefined) return { type, row, line, message: `Row ${row} ${words}.`, cells: shown };
    const [cell = '', name] = [cells?.[field - 1], this.columnName(field)];
    const subject = cell === '' ? 'the cell' : quoted(cell);
    return {
      type,
      row,
      field,
      line,
      cell: shorten(cell),
      message: `Row ${row}, column ${name ? quoted(name) : field}: ${subject} ${words}.`,
      cells: shown,
    };
  }
}
