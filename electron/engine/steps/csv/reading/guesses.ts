import type { CsvDialect, CsvIssue } from '../../../../../shared/csv/report';
import type { CsvReading } from '../../../../../shared/steps/csv';
import { isBlank } from './dialect';
import type { Codec } from './encoding';
import { isFigure } from './header';

/** Too common inside values to be chosen unasked, and how each is given to `--delimiter`. */
const RARE_DELIMITERS = { ' ': 'space', ':': '":"', '~': '"~"', '^': '"^"' };
const UNIT = /^[[(]?([$€£¥%°]|[A-Za-zµ°]{1,4}([/·]\w{1,3})?[²³]?)[\])]?$/;
const TOTAL = /^"?((grand |sub)?totals?|sum|summe|gesamt|totale)\b/i;

interface Table {
  codec: Codec;
  dialect: CsvDialect;
  labels: string[];
  sampleRows: string[][];
  firstDataRow: number;
}

function otherDelimiter({ labels, sampleRows }: Table): string | undefined {
  const lines = [...labels, ...sampleRows.flat()];
  if (labels.length > 1 || sampleRows.length === 0 || lines.some((line) => isFigure(line))) return undefined;
  const splitsAlike = (mark: string) => new Set(lines.map((line) => line.split(mark).length)).size === 1;
  return Object.entries(RARE_DELIMITERS).find(([mark]) => lines[0]?.includes(mark) && splitsAlike(mark))?.[1];
}

/** Every column of figures starts with a unit or with nothing. */
function startsWithUnits({ sampleRows: [first = [], ...below] }: Table): boolean {
  const overFigures = first.filter((_, index) => below.length > 1 && below.every((row) => isFigure(row[index])));
  const units = overFigures.filter((cell) => cell !== '');
  return units.length > 0 && units.every((cell) => UNIT.test(cell) && !/^(n\/?a|nan|null|none)$/i.test(cell));
}

/** What was guessed in reading a table, as warnings. `above` are the rows that were passed over. */
export function guessesIn(table: Table, above: string[][], given: CsvReading): CsvIssue[] {
  const { codec, dialect, firstDataRow } = table;
  const headerGuessed = given.headerRow === undefined;
  const delimiter = given.delimiter === undefined && otherDelimiter(table);
  const notes: [type: string, message: string | false | undefined][] = [
    [
      'encoding-guess',
      codec.guessed && `The file is not UTF-8, and was read as ${codec.name}. If letters look wrong, set --encoding.`,
    ],
    [
      'delimiter-guess',
      delimiter && `The file was read as one column. If it has several, set --delimiter ${delimiter}.`,
    ],
    [
      'header-guess',
      headerGuessed &&
        dialect.headerRow === 0 &&
        'The first row looks like data, so the file was read as having no header. If it has one, set --header-row.',
    ],
    [
      'header-guess',
      headerGuessed &&
        above.some((row) => !isBlank(row) && !/^sep=/i.test(row[0] ?? '')) &&
        `The rows above row ${dialect.headerRow || firstDataRow} were taken for a title or comments. If that is wrong, set --header-row.`,
    ],
    ['units-row', startsWithUnits(table) && 'The row under the header seems to hold units, and was read as data.'],
  ];
  return notes.flatMap(([type, message]) => (message ? [{ type, message }] : []));
}

/** A warning if a table's last line seems to sum up the others. */
export function totalIn(lastLine: string): CsvIssue[] {
  const word = TOTAL.exec(lastLine)?.[1];
  return word ? [{ type: 'total-row', message: `The last row starts with "${word}", and was read as data.` }] : [];
}
