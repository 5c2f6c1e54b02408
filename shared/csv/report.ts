import type { Message } from '../advice';

/** How a file was read: what was detected, with the user's overrides applied. */
export interface CsvDialect {
  delimiter: string;
  quote: string;
  escape: 'double' | 'backslash';
  encoding: string;
  lineEnd: 'lf' | 'crlf' | 'cr';
  /** From 1. 0: no header. */
  headerRow: number;
  gzip: boolean;
}

export interface CsvIssue extends Message {
  /** Frictionless's name for this kind of error. */
  type: string;
  /** `row` and `field` count from 1, and are absent where they do not apply. */
  row?: number;
  field?: number;
  line?: number;
  cell?: string;
  /** The row's cells, shortened, for showing it. */
  cells?: string[];
}

export interface CsvField {
  name: string;
  type: string;
  empties?: number;
  min?: string;
  max?: string;
  /** Something that the user should know, such as day and month that cannot be told apart. */
  note?: string;
}

/** The count of all errors of one kind in one column, kept or not. */
export interface CsvIssueGroup {
  type: string;
  field?: number;
  count: number;
}

export interface CsvReport {
  /** The item that this report is about. */
  name: string;
  valid: boolean;
  /** False while rows are still being read. */
  complete: boolean;
  rows: number;
  /** Rows that were set aside. */
  rejected: number;
  dialect: CsvDialect;
  fields: CsvField[];
  errorCount: number;
  errors: CsvIssue[];
  groups: CsvIssueGroup[];
  warnings: CsvIssue[];
  /** The Table Schema that was given, or the one inferred. */
  schema: Record<string, unknown>;
}

/** The start of a file, as the form shows it before a job starts. */
export interface CsvPreview {
  dialect: CsvDialect;
  fields: CsvField[];
  rows: string[][];
  /** Inferred from the rows read. */
  schema: Record<string, unknown>;
  warnings: CsvIssue[];
}
