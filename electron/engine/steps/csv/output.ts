import type { StageOf } from '../../../../shared/steps';
import type { CsvLine } from '../../common/formats/records/csv-text';
import type { RowChunks } from '../../common/formats/records/row-chunks';
import type { Checker, RowKind } from './checking/checker';
import type { OpenedTable } from './reading/open';
import { jsonOf } from './schema/types';

/** Writes a table's rows as clean UTF-8. With no schema every value is text; with one, JSON values have its types. */
export class Converter {
  readonly #keys: string[];
  #written = 0;

  constructor(
    private readonly format: NonNullable<StageOf<'csv'>['to']>,
    private readonly checker: Checker,
    private readonly table: OpenedTable,
    private readonly output: RowChunks,
    private readonly csvLine: CsvLine,
    /** The places of the columns to write, if not all. */
    private readonly picked?: number[],
  ) {
    this.#keys = checker.columns.map(({ name }) => `${JSON.stringify(name)}:`);
    if (format === 'csv' && table.dialect.headerRow > 0)
      output.add(Buffer.from(csvLine(this.#pick(table.labels))), true);
  }

  row(kind: RowKind): void {
    if (kind !== 'good' && kind !== 'bad') return;
    const cells = this.checker.cells();
    // Empty cells past the last column come from a trailing delimiter.
    while (cells.length > this.#keys.length && cells.at(-1)?.trim() === '') cells.pop();
    const lead = this.#written++ === 0 ? '[\n' : ',\n';
    const text =
      this.format === 'csv'
        ? this.#line(this.#pick(cells))
        : this.format === 'json'
          ? lead + this.#object(cells)
          : `${this.#object(cells)}\n`;
    this.output.add(Buffer.from(text));
  }

  end(): void {
    if (this.format === 'json') this.output.add(Buffer.from(this.#written === 0 ? '[]\n' : '\n]\n'));
  }

  #pick(cells: string[]): string[] {
    return this.picked?.map((place) => cells[place] ?? '') ?? cells;
  }

  /** A row that is one empty cell is quoted, since readers pass over a blank line. */
  #line(cells: string[]): string {
    return this.csvLine(cells.length === 1 ? cells : cells.map((cell) => cell || null));
  }

  #object(cells: string[]): string {
    const { columns, values, fieldOf } = this.checker;
    const members: string[] = [];
    for (const index of this.picked ?? cells.keys()) {
      const cell = cells[index];
      const { field } = columns[index] ?? {};
      if (cell === undefined || (cell === '' && !field && this.table.labels[index] === '')) continue;
      const value = field ? values[fieldOf[index] as number] : undefined;
      // A cell that is not of its type, which only reporting lets through, stays text.
      const json =
        value === null ? 'null' : field && value !== undefined ? jsonOf(field.type, value) : JSON.stringify(cell);
      members.push((this.#keys[index] ?? `"field${index + 1}":`) + json);
    }
    return `{${members.join(',')}}`;
  }
}
