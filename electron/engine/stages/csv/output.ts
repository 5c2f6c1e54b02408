import type { CsvStage } from '../../../../shared/job/csv';
import type { Records } from '../../contracts';
import { csvLine } from '../../records/csv-text';
import type { Checker, RowKind } from './checking/checker';
import type { OpenedTable } from './reading/open';
import { jsonOf } from './schema/types';

/** Gathers rows into chunks that start and end with a row, and remembers where each row ends. */
export class RowChunks implements Records {
  enabled = false;
  #header: Buffer[] = [];
  #rows: Buffer[] = [];
  readonly #ends = new WeakMap<Buffer, number[]>();

  constructor(private readonly refusal?: Error) {}

  enable(): void {
    if (this.refusal) throw this.refusal;
    this.enabled = true;
  }

  header(): Buffer {
    return Buffer.concat(this.#header);
  }

  ends(chunk: Buffer): number[] {
    return this.#ends.get(chunk) ?? [chunk.length];
  }

  add(row: Buffer, isHeader = false): void {
    if (isHeader) this.#header.push(Buffer.from(row));
    this.#rows.push(row);
  }

  take(): Buffer {
    const rows = this.#rows.splice(0);
    const chunk = Buffer.concat(rows);
    let end = 0;
    if (this.enabled)
      this.#ends.set(
        chunk,
        rows.map(({ length }) => (end += length)),
      );
    return chunk;
  }
}

/** Writes a table's rows as clean UTF-8. With no schema every value is text; with one, JSON values have its types. */
export class Converter {
  readonly #keys: string[];
  #written = 0;

  constructor(
    private readonly format: NonNullable<CsvStage['to']>,
    private readonly checker: Checker,
    private readonly table: OpenedTable,
    private readonly output: RowChunks,
  ) {
    this.#keys = checker.columns.map(({ name }) => `${JSON.stringify(name)}:`);
    if (format === 'csv' && table.dialect.headerRow > 0) output.add(Buffer.from(csvLine(table.labels)), true);
  }

  row(kind: RowKind): void {
    if (kind !== 'good' && kind !== 'bad') return;
    const cells = this.checker.cells();
    // Empty cells past the last column come from a trailing delimiter.
    while (cells.length > this.#keys.length && cells.at(-1)?.trim() === '') cells.pop();
    const lead = this.#written++ === 0 ? '[\n' : ',\n';
    const text =
      this.format === 'csv'
        ? csvLine(cells.map((cell) => cell || null))
        : this.format === 'json'
          ? lead + this.#object(cells)
          : `${this.#object(cells)}\n`;
    this.output.add(Buffer.from(text));
  }

  end(): void {
    if (this.format === 'json') this.output.add(Buffer.from(this.#written === 0 ? '[]\n' : '\n]\n'));
  }

  #object(cells: string[]): string {
    const { columns, values, fieldOf } = this.checker;
    const members: string[] = [];
    for (const [index, cell] of cells.entries()) {
      const { field } = columns[index] ?? {};
      if (cell === '' && !field && this.table.labels[index] === '') continue;
      const value = field ? values[fieldOf[index] as number] : undefined;
      // A cell that is not of its type, which only reporting lets through, stays text.
      const json =
        value === null ? 'null' : field && value !== undefined ? jsonOf(field.type, value) : JSON.stringify(cell);
      members.push((this.#keys[index] ?? `"field${index + 1}":`) + json);
    }
    return `{${members.join(',')}}`;
  }
}
