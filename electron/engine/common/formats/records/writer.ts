import { advise } from '../../../../../shared/advice';
import type { RecordFormat } from '../../../../../shared/describe/records';
import { COLUMNS, FORMAT } from '../../../../../shared/describe/records';
import { SluiceError } from '../../../../../shared/errors';
import type { SavedState } from '../../contracts';
import { StartOver } from '../../stream/retry';
import type { CsvLine } from './csv-text';
import { cellOf, type Members, memberAt, membersOf, objectOf } from './json-values';
import { cannotCutArray, RowChunks } from './row-chunks';

const COLUMNS_KEY = 'columns';
const MOST_COLUMNS = 10_000;

/** Writes JSON records, given as text, as one array, as lines or as CSV. */
export class RecordWriter {
  count = 0;
  /** For CSV. Unless they were given or saved, they are the keys of the first batch. */
  columns: string[] | undefined;
  /** The chosen columns that no record has had so far. */
  readonly unmet: Set<string>;
  readonly #lateKeys = new Set<string>();
  #known = new Set<string>();

  constructor(
    private readonly format: RecordFormat,
    private readonly chosen: string[] | undefined,
    private readonly state: SavedState,
    private readonly csvLine: CsvLine,
    readonly rows = new RowChunks(format === 'json' ? cannotCutArray() : undefined),
  ) {
    this.unmet = new Set(chosen);
  }

  async begin(key = ''): Promise<void> {
    this.columns = this.chosen ?? (await this.state.get<string[]>(COLUMNS_KEY + key));
  }

  /** A key has come that the header lacks, so what is written from here on would be incomplete. */
  get spoiled(): boolean {
    return this.#lateKeys.size > 0;
  }

  write(records: string[]): Buffer {
    if (this.format === 'csv') this.#writeCsv(records.map((record) => this.#membersOf(record)));
    else
      this.rows.addLines(
        (this.chosen ? records.map((record) => objectOf(this.#membersOf(record))) : records).map((record, index) =>
          this.format === 'ndjson' ? `${record}\n` : (this.count + index === 0 ? '[\n' : ',\n') + record,
        ),
      );
    this.count += records.length;
    return this.rows.take();
  }

  /** A header cannot grow once it has gone out. So all late keys are saved, and the item starts over with them. */
  async end(key = ''): Promise<Buffer> {
    if (this.format === 'csv' && this.chosen && this.count === 0) return Buffer.from(this.csvLine(this.chosen));
    if (!this.spoiled) return Buffer.from(this.format !== 'json' ? '' : this.count === 0 ? '[]\n' : '\n]\n');
    const late = [...this.#lateKeys];
    await this.state.set(COLUMNS_KEY + key, [...(this.columns ?? []), ...late]);
    throw new StartOver(
      'invalid-data',
      `Keys appeared after the CSV header was written: ${late.slice(0, 10).join(', ')}.`,
      { advice: [advise.give(COLUMNS, { lead: 'Naming all columns', purpose: 'avoids this' })] },
    );
  }

  #membersOf(record: string): Members {
    const all = membersOf(record);
    if (!this.chosen) return all;
    const picked: Members = new Map();
    for (const column of this.chosen) {
      const value = memberAt(all, column);
      if (value === undefined) continue;
      picked.set(column, value);
      this.unmet.delete(column);
    }
    return picked;
  }

  #writeCsv(records: Members[]): void {
    if (records.length === 0) return;
    this.columns ??= [...new Set(records.flatMap((cells) => [...cells.keys()]))];
    const { columns, csvLine } = this;
    if (this.#known.size !== columns.length) this.#known = new Set(columns);
    if (this.count === 0) this.rows.add(Buffer.from(csvLine(columns)), true);
    for (const cells of records) for (const key of cells.keys()) if (!this.#known.has(key)) this.#lateKeys.add(key);
    if (columns.length + this.#lateKeys.size > MOST_COLUMNS)
      throw new SluiceError('invalid-data', 'The records have more than 10,000 different keys, which makes no table.', {
        advice: [advise.use(FORMAT, { value: 'ndjson' })],
      });
    if (!this.spoiled)
      this.rows.addLines(records.map((cells) => csvLine(columns.map((column) => cellOf(cells.get(column))))));
  }
}
