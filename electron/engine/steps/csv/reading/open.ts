import { advise } from '../../../../../shared/advice';
import type { CsvDialect, CsvIssue } from '../../../../../shared/csv/report';
import { unzip } from '../../../../../shared/steps/archives';
import type { CsvReading } from '../../../../../shared/steps/csv';
import { KiB } from '../../../../../shared/units';
import type { Bytes, Item, StepContext } from '../../../common/contracts';
import { bytesOf, lookAhead, readUpTo } from '../../../common/stream/chunks';
import { gunzip } from '../../gzip/stages';
import { detectSyntax, isBlank, readSample } from './dialect';
import { A_ZIP, binaryKind, type Codec, chooseCodec } from './encoding';
import { Footer } from './footer';
import { guessesIn } from './guesses';
import { locateTable } from './header';
import type { Syntax } from './scanner';

const SAMPLE_BYTES = 256 * KiB;
const SAMPLE_ROWS = 1000;
/** A slow source, such as a followed log, is judged by the lines that it has given in this time. */
const PATIENCE_MS = 2000;

/** A table that has been looked at and not yet read. */
export interface OpenedTable {
  /** All of it, from its first row, as the scanner reads it. */
  bytes: Bytes;
  codec: Codec;
  syntax: Syntax;
  dialect: CsvDialect;
  firstDataRow: number;
  /** As the user gave it. */
  lastRow?: number;
  footer: Footer;
  /** Rows that start with `#` are comments, since one stood above the header. */
  hasComments: boolean;
  labels: string[];
  sampleRows: string[][];
  /** How many of `bytes` were read ahead. Infinite if that was all of them. */
  readAhead: number;
  /** Guesses that the user should know of. */
  notes: CsvIssue[];
  /** A blemish of the header that `labels` no longer shows. */
  headerFault?: CsvIssue;
  /** Why it cannot be read at all. */
  refusal?: CsvIssue;
}

/** Without the blank cells that come of a delimiter at the end of the first row, where other rows have none. */
function labelsOf(first: string[], rows: string[][]): string[] {
  const labels = first.map((label) => label.trim());
  const named = labels.findLastIndex((label) => label !== '') + 1;
  const isSpare =
    named > 0 &&
    rows.some((row) => !isBlank(row) && row.length >= named && row.length < labels.length) &&
    rows.every((row) => isBlank(row.slice(named)));
  return isSpare ? labels.slice(0, named) : labels;
}

export async function openTable(
  raw: Bytes,
  { name, size }: Pick<Item, 'name' | 'size'>,
  given: CsvReading,
  context: StepContext,
  fieldNames?: string[],
): Promise<OpenedTable> {
  const magic = await lookAhead(raw, 2);
  const gzip = magic.start[0] === 0x1f && magic.start[1] === 0x8b;
  const { start, whole, bytes } = await lookAhead(
    gzip ? gunzip(magic.bytes, name, context) : magic.bytes,
    SAMPLE_BYTES,
    // A file that only stalls must be judged by the same sample in every run, or a resumed upload could differ.
    size === undefined ? PATIENCE_MS : undefined,
  );
  const codec = await chooseCodec(start, given.encoding);
  const sample = await readUpTo(codec.scannable(bytesOf(start)), Number.POSITIVE_INFINITY);
  const { lastRow } = given;
  const syntax = detectSyntax(sample, whole, codec, given);
  const mostRows = Math.min(SAMPLE_ROWS + (given.headerRow ?? 0), lastRow ?? Number.POSITIVE_INFINITY);
  const { rows } = readSample(sample, whole, syntax, codec, mostRows);
  const { headerRow, firstDataRow } = locateTable(rows, given.headerRow, fieldNames);
  const above = rows.slice(0, (headerRow || firstDataRow) - 1);
  const hasComments = above.some((row) => row[0]?.startsWith('#'));
  const header = rows[headerRow - 1] ?? [];
  const { length: width } = rows[(headerRow || firstDataRow) - 1] ?? [];
  const below = rows
    .slice(firstDataRow - 1)
    .filter((row) => !(hasComments && row[0]?.startsWith('#') && row.length !== width));
  const labels = headerRow
    ? labelsOf(header, below)
    : labelsOf(below.find((row) => !isBlank(row)) ?? [], below).map((_, index) => `field${index + 1}`);
  const footer = new Footer(labels, below);
  const sampleRows = footer.without(below).filter((row) => !isBlank(row));
  const headerFault =
    header.length > labels.length
      ? {
          type: 'blank-label',
          field: labels.length + 1,
          message: 'The header ends in a delimiter, which adds no column.',
        }
      : undefined;

  const kind = binaryKind(start);
  const noHeader = whole && headerRow > rows.length ? `has no row ${headerRow} to be its header` : undefined;
  const empty = whole && rows.every(isBlank) ? 'is empty' : noHeader;
  const advice = kind === A_ZIP ? [advise.add(unzip, { purpose: 'to check what is in it' })] : undefined;
  const refusal = kind
    ? { type: 'format-error', message: `${name} is not CSV: it is ${kind}.`, advice }
    : empty
      ? { type: 'source-error', message: `${name} ${empty}.` }
      : undefined;
  const lineEnd =
    ({ '\r\n': 'crlf', '\r': 'cr' } as const)[/\r\n|\r|\n/.exec(sample.toString('latin1'))?.[0] ?? ''] ?? 'lf';
  const quote = syntax.quote < 0 ? '' : String.fromCharCode(syntax.quote);
  const escaping = syntax.backslash ? 'backslash' : 'double';
  const dialect = {
    delimiter: String.fromCharCode(syntax.delimiter),
    quote,
    escape: escaping,
    encoding: codec.name,
    lineEnd,
    headerRow,
    gzip,
  } as const;
  return {
    bytes: codec.scannable(bytes),
    codec,
    syntax,
    dialect,
    firstDataRow,
    lastRow,
    footer,
    headerFault,
    hasComments,
    labels,
    sampleRows,
    readAhead: whole ? Number.POSITIVE_INFINITY : sample.length,
    notes: refusal ? [] : guessesIn({ codec, syntax, dialect, labels, sampleRows, firstDataRow }, above, given),
    refusal,
  };
}
