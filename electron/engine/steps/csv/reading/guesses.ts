import { advise } from '../../../../../shared/advice';
import type { CsvDialect, CsvIssue } from '../../../../../shared/csv/report';
import type { CsvReading } from '../../../../../shared/steps/csv';
import { CSV_READING } from '../../../../../shared/steps/csv';
import { formatCount } from '../../../../../shared/units';
import { isBlank } from './dialect';
import type { Codec } from './encoding';
import { COLUMNS_JUDGED, figureOf, figuresIn, isFigure, ROWS_JUDGED } from './figures';
import { isYear } from './first-row';
import type { Syntax } from './scanner';

/** Too common inside values to be chosen unasked, and how each is typed. */
const RARE_DELIMITERS = { ' ': 'space', ':': ':', '~': '~', '^': '^' };
const UNIT = /^[[(]?([$€£¥%°]|[A-Za-zµ°]{1,4}([/·]\w{1,3})?[²³]?)[\])]?$/;

interface Table {
  codec: Codec;
  dialect: CsvDialect;
  syntax: Syntax;
  labels: string[];
  sampleRows: string[][];
  firstDataRow: number;
}

function otherDelimiter({ labels, sampleRows, dialect }: Table): string | undefined {
  const lines = [...labels, ...sampleRows.flat()];
  if (labels.length > 1 || sampleRows.length === 0) return undefined;
  if (dialect.delimiter === ';' && lines.some((line) => line.includes(','))) return 'comma';
  if (lines.some((line) => isFigure(line))) return undefined;
  const splitsAlike = (mark: string) => new Set(lines.map((line) => line.split(mark).length)).size === 1;
  return Object.entries(RARE_DELIMITERS).find(([mark]) => lines[0]?.includes(mark) && splitsAlike(mark))?.[1];
}

/** The header is nearly all numbers, or has one over others. */
function mayBeData({ labels, sampleRows }: Table): boolean {
  const isNumber = (label: string) => figureOf(label) === 'number' && !/^\p{L}+\d+$|\+$/u.test(label);
  if (labels.filter((label) => !isFigure(label)).length < 2) return labels.some(isNumber);
  const rows = sampleRows.slice(0, ROWS_JUDGED);
  return labels
    .slice(0, COLUMNS_JUDGED)
    .some((label, column) => isNumber(label) && !isYear(label) && figuresIn(rows, column));
}

/** Every column of figures starts with a unit or with nothing. */
function startsWithUnits({ sampleRows: [first = [], ...below] }: Table): boolean {
  const overFigures = first.filter((_, index) => below.length > 1 && below.every((row) => isFigure(row[index])));
  const units = overFigures.filter((cell) => cell !== '' && cell !== '-');
  return units.length > 0 && units.every((cell) => UNIT.test(cell) && !/^(n\/?a|nan|null|none)$/i.test(cell));
}

/** What was guessed in reading a table, as warnings. `above` are the rows that were passed over. */
export function guessesIn(table: Table, above: string[][], given: CsvReading): CsvIssue[] {
  const { codec, dialect, firstDataRow } = table;
  const headerGuessed = given.headerRow === undefined;
  const delimiter = given.delimiter === undefined && otherDelimiter(table);
  const { encoding, headerRow } = CSV_READING;
  const skipped = above.filter((row) => !isBlank(row) && !/^sep=/i.test(row[0] ?? '')).length;
  const notes: (CsvIssue | false | '' | undefined)[] = [
    codec.guessed && {
      type: 'encoding-guess',
      message: `The file is not UTF-8, and was read as ${codec.name}.`,
      advice: [advise.set(encoding, { lead: 'If letters look wrong,' })],
    },
    delimiter && {
      type: 'delimiter-guess',
      message: 'The file was read as one column.',
      advice: [advise.set(CSV_READING.delimiter, { lead: 'If it has several,', to: [delimiter] })],
    },
    given.delimiter === undefined &&
      dialect.delimiter === ' ' && {
        type: 'delimiter-guess',
        message: 'Spaces were taken to divide the columns.',
        advice: [advise.set(CSV_READING.delimiter, { lead: 'If each line is one value,', to: ['tab'] })],
      },
    given.escape === undefined &&
      table.syntax.controls &&
      table.sampleRows.some((row) => /[\n\r\t\0]/.test(row.join())) && {
        type: 'escape-guess',
        message: 'Backslashes were read as the escapes of a database, so that \\n is a line break.',
        advice: [advise.set(CSV_READING.escape, { lead: 'If they are text,', to: ['double'] })],
      },
    headerGuessed &&
      dialect.headerRow === 0 && {
        type: 'header-guess',
        message: 'The first row looks like data, so the file was read as having no header.',
        advice: [advise.set(headerRow, { lead: 'If it has one,' })],
      },
    headerGuessed &&
      mayBeData(table) && {
        type: 'header-guess',
        message: `Row ${dialect.headerRow} holds numbers, and was read as the header.`,
        advice: [advise.set(headerRow, { lead: 'If it is data,', to: ['0'] })],
      },
    headerGuessed &&
      skipped > 0 && {
        type: 'header-guess',
        message: `${formatCount(skipped, 'row')} above row ${dialect.headerRow || firstDataRow} ${skipped > 1 ? 'were' : 'was'} taken for a title or notes, and not read as data.`,
        advice: [advise.set(headerRow, { lead: 'If that is wrong,' })],
      },
    startsWithUnits(table) && {
      type: 'units-row',
      message: 'The row under the header seems to hold units, and was read as data.',
    },
  ];
  return notes.filter((note) => typeof note === 'object');
}
