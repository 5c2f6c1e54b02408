import type { CsvReport } from '../../../../../shared/csv/report';
import type { StepMemory } from '../../../common/contracts';
import { distinctNames } from '../../../common/formats/records/column-names';
import { isBlank } from '../reading/dialect';
import type { OpenedTable } from '../reading/open';
import { INCOMPLETE, RowScanner } from '../reading/scanner';
import type { Field, Schema } from '../schema/compile';
import { Inference } from '../schema/inference';
import { OTHER_ENCODING } from './advice';
import { Column } from './column';
import { Findings } from './findings';
import { Keys, type RowValues } from './keys';
import { matchLabels } from './labels';
import { QuickRows } from './quick-rows';
import { isPastLimits, judgeQuotes, judgeWidth } from './row-faults';
import { TableEnd } from './table-end';

const LF = 0x0a;
const HASH = 0x23;
const COMMA = 0x2c;

/** `blank` is any row under the header that is not data. */
export type RowKind = 'above' | 'blank' | 'good' | 'bad';

/** Gets each row's place in the bytes. `cells` and `values` are of the row last told of. */
export type RowListener = (kind: RowKind, bytes: Buffer, start: number, end: number) => void;

export interface CheckOptions {
  schema?: Schema;
  strict: boolean;
  setsAside: boolean;
  /** Every row's values are wanted, for a conversion. */
  wantsValues: boolean;
  scratchFolder: string;
  memory: StepMemory;
}

function typeFault({ description: { type, format = 'default' }, type: { whyNot } }: Field, text: string): string {
  const why = whyNot?.(text);
  return `is not ${/^[aeiou]/.test(type) ? 'an' : 'a'} ${type}${format === 'default' ? '' : ` in the format ${format}`}${why ? `: ${why}` : ''}`;
}

/** Judges the rows of one table as its bytes are fed in. */
export class Checker {
  readonly findings: Findings;
  readonly columns: Column[];
  /** By the schema's fields. */
  readonly values: RowValues = [];
  readonly fieldOf: (number | undefined)[];
  rows = 0;
  rejected = 0;
  /** An error that leaves no way to go on, or that setting rows aside cannot cure. */
  hopeless = false;
  listener: RowListener | undefined;
  readonly #scanner: RowScanner;
  readonly #keys: Keys | undefined;
  #quick: QuickRows;
  #bytes: Buffer = Buffer.alloc(0);
  /** Where the current row starts, if it came by the byte path. */
  #unscannedRow: number | undefined;
  #row = 1;
  #line = 1;
  #header: Uint8Array = Buffer.alloc(0);
  readonly #end: TableEnd;

  constructor(
    private readonly table: OpenedTable,
    private readonly options: CheckOptions,
  ) {
    const { schema, memory, scratchFolder } = options;
    this.#scanner = new RowScanner(table.syntax, table.codec.decode);
    this.findings = new Findings((field) => this.columns[field - 1]?.name, options.strict);
    this.#end = new TableEnd(table, this.findings, !options.strict && !options.setsAside);
    this.findings.warnings.push(...table.notes);
    if (table.headerFault) this.findings.fileError(table.headerFault, true);
    if (table.refusal) this.findings.fileError(table.refusal);
    this.fieldOf = table.refusal ? [] : matchLabels(table, schema, this.findings);
    this.hopeless = table.refusal !== undefined || (options.setsAside && this.findings.errorCount > 0);
    const keyFields = new Set([
      ...(schema?.keys ?? []).flatMap(({ fields }) => fields),
      ...(schema?.foreignKeys ?? []).flatMap(({ fields, references }) => [...fields, ...references]),
    ]);
    const names = distinctNames(
      this.fieldOf.map((index, column) => schema?.fields[index ?? -1]?.name ?? table.labels[column] ?? ''),
    );
    this.columns = this.fieldOf.map((index, column) => {
      const sample = schema ? [] : table.sampleRows.map((row) => row[column] ?? '');
      return new Column(
        names[column] ?? '',
        schema?.fields[index ?? -1],
        keyFields.has(index ?? -1) || options.wantsValues,
        schema ? undefined : new Inference(table.syntax.delimiter !== COMMA),
        sample,
      );
    });
    this.#keys =
      schema && keyFields.size > 0
        ? new Keys(
            schema,
            this.findings,
            (field) => this.fieldOf.indexOf(field) + 1,
            options.setsAside,
            scratchFolder,
            memory,
          )
        : undefined;
    this.#quick = this.#newQuick();
  }

  readonly cells = (): string[] => {
    if (this.#unscannedRow !== undefined) this.#scanner.scan(this.#bytes, this.#unscannedRow, true);
    return this.#scanner.cells(this.#bytes);
  };

  /** Takes whole rows from the start of the bytes, and returns how many bytes that was. */
  feed(bytes: Buffer, final: boolean): number {
    const { syntax, codec, firstDataRow, hasComments } = this.table;
    const limit = bytes.lastIndexOf(LF) + 1;
    const soundUpTo = limit > 0 && codec.isValid(bytes.subarray(0, limit)) ? limit : 0;
    const mayBeQuick = !syntax.backslash && !syntax.padded && !hasComments;
    const tableEnd = this.#end;
    let [at, dataEnd] = [0, 0];
    this.#bytes = bytes;
    while (at < bytes.length && !this.hopeless) {
      const isWithin = this.#row >= firstDataRow && !tableEnd.isWatching(this.#row);
      if (mayBeQuick && this.#quick.usable && at < soundUpTo && isWithin) {
        const quick = this.#quick;
        at = quick.run(
          bytes,
          at,
          soundUpTo,
          this.listener !== undefined,
          tableEnd.lastRow - this.#row + 1,
          this.#header,
        );
        this.#unscannedRow = undefined;
        const { rows } = quick;
        this.rows += rows;
        this.#row += rows;
        this.#line += rows;
        if (rows > 0) [tableEnd.lastDataRow, dataEnd] = [this.#row - 1, at];
        if (at === bytes.length) break;
      }
      const end = this.#scanner.scan(bytes, at, final);
      this.findings.beginRow(this.#row, this.#line, this.cells);
      this.hopeless ||= isPastLimits(
        this.findings,
        this.#scanner,
        (end === INCOMPLETE ? bytes.length : end) - at,
        end !== INCOMPLETE,
      );
      if (this.hopeless || end === INCOMPLETE) break;
      const kind = this.#judge(bytes, at, end <= soundUpTo || codec.isValid(bytes.subarray(at, end)), final);
      if (kind === INCOMPLETE) break;
      if (kind === 'good' || kind === 'bad') [tableEnd.lastDataRow, dataEnd] = [this.#row, end];
      if (this.#row === this.table.dialect.headerRow) this.#header = Buffer.from(bytes.subarray(at, end));
      this.listener?.(kind, bytes, at, end);
      this.#row++;
      this.#line += 1 + this.#scanner.innerLines;
      at = end;
    }
    tableEnd.noteLastLine(bytes, dataEnd);
    return at;
  }

  async finish(signal: AbortSignal): Promise<void> {
    const before = this.findings.errorCount;
    await this.#keys?.finish(signal);
    // These rows have already gone by.
    this.hopeless ||= this.options.setsAside && this.findings.errorCount > before;
  }

  close(): void {
    this.#keys?.close();
  }

  report(name: string, complete: boolean, givenSchema?: Record<string, unknown>): CsvReport {
    this.#quick.flush();
    const { errorCount, errors, warnings, groups } = this.findings;
    const fields = this.columns.map(({ summary }) => summary);
    const doubts = fields.flatMap(({ name: column, note }, index) =>
      note ? [{ type: 'ambiguous-column', field: index + 1, message: `Column "${column}": ${note}` }] : [],
    );
    const schema = givenSchema ?? { fields: this.columns.map(({ description }) => description) };
    const { rows, rejected } = this;
    return {
      name,
      valid: errorCount === 0,
      complete,
      rows,
      rejected,
      dialect: this.table.dialect,
      fields,
      errorCount,
      errors: [...errors],
      groups,
      warnings: [...(complete ? this.#end.warnings : []), ...warnings, ...doubts],
      schema,
    };
  }

  #newQuick(): QuickRows {
    return new QuickRows(this.columns, this.table.syntax.delimiter, this.table.syntax.quote, (start, end, index) =>
      this.#finishQuickRow(start, end, index),
    );
  }

  /** So that a rule or a key costs a string for its own column, and not for the whole row. */
  #finishQuickRow(start: number, end: number, index: number): boolean {
    const [quick, bytes] = [this.#quick, this.#bytes];
    this.#unscannedRow = start;
    this.findings.beginRow(this.#row + index, this.#line + index, this.cells);
    for (const column of quick.slowColumns) {
      const text = this.table.codec.decode(bytes, quick.starts[column] as number, quick.ends[column] as number);
      this.#judgeCell(this.columns[column] as Column, column, text);
    }
    this.#keys?.check(this.values);
    const kind = this.#verdict();
    this.listener?.(kind, bytes, start, end);
    return quick === this.#quick;
  }

  #verdict(): RowKind {
    if (!this.findings.rowIsBad) return 'good';
    if (this.options.setsAside) this.rejected++;
    return 'bad';
  }

  #judge(bytes: Buffer, start: number, decodable: boolean, final: boolean): RowKind | typeof INCOMPLETE {
    const { findings, columns, table } = this;
    const scanner = this.#scanner;
    if (this.#row > this.#end.lastRow) return 'blank';
    if (!decodable)
      findings.error(
        'encoding-error',
        undefined,
        () => `has a byte on line ${this.#line} that is not valid ${table.codec.name}`,
        OTHER_ENCODING,
      );
    if (this.#row < table.firstDataRow) {
      this.hopeless ||= !decodable && this.options.setsAside;
      return 'above';
    }
    if (bytes[start] === HASH && scanner.count !== columns.length && (table.hasComments || scanner.count === 1)) {
      findings.warning('comment-row', undefined, () => 'starts with # and was taken for a comment');
      return 'blank';
    }
    const cells = this.cells();
    const blank = isBlank(cells);
    const leftOut = !blank && decodable && this.#end.leavesOut(cells, bytes, start, final);
    if (leftOut) return leftOut === INCOMPLETE ? leftOut : 'blank';
    if (blank) this.#end.lastBlankRow = this.#row;
    if (blank) findings.blemish('blank-row', undefined, () => 'is blank');
    else if (decodable) this.#judgeCells(cells);
    if (blank && !findings.rowIsBad) return 'blank';
    this.rows++;
    return this.#verdict();
  }

  #judgeCells(cells: string[]): void {
    const { findings, columns } = this;
    judgeQuotes(findings, this.#scanner, cells);
    this.values.fill(undefined);
    for (let index = 0; index < Math.min(columns.length, cells.length); index++)
      this.#judgeCell(columns[index] as Column, index, cells[index] as string);
    if (cells.length !== columns.length) judgeWidth(findings, cells, columns.length, () => this.#end.adviceOn(cells));
    this.#keys?.check(this.values);
  }

  #judgeCell(column: Column, index: number, text: string): void {
    const { field } = column;
    if (!field) {
      if (column.profile(text)) this.#retune();
      return;
    }
    const value = field.missing.includes(text) ? null : field.type.read(text);
    this.values[this.fieldOf[index] as number] = value;
    if (value === null) {
      column.empties++;
      if (field.required) this.findings.error('constraint-error', index + 1, () => 'is empty, but a value is required');
    } else if (value === undefined) {
      this.findings.error('type-error', index + 1, () => typeFault(field, text));
    } else {
      column.noteValue(value);
      for (const rule of field.rules) {
        const fault = rule(value);
        if (fault) this.findings.error('constraint-error', index + 1, () => fault);
      }
    }
  }

  #retune(): void {
    this.#quick.flush();
    this.#quick = this.#newQuick();
  }
}
