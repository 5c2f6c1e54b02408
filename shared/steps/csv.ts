import type { Options, Values } from '../describe/option';
import { type Switch, step } from '../describe/part';
import { COLUMNS, ESCAPE_FORMULAS, FORMAT, formatInName, ITEMS } from '../describe/records';
import { SEND_NOTHING } from '../places/discard';
import { MiB } from '../units';

const SECTION = { heading: 'CSV (each of these turns the check on)' };
const detected = { turnsOn: true, unset: 'detected' } as const;

export const CSV_READING = {
  delimiter: {
    type: 'text',
    ...detected,
    verbatim: true,
    flag: '--delimiter',
    argument: 'character',
    help: 'such as , or ; or tab',
    label: 'Delimiter',
  },
  quote: {
    type: 'text',
    min: 0,
    max: 1,
    ...detected,
    verbatim: true,
    flag: '--quote',
    argument: 'character',
    help: 'empty if cells are never quoted',
    label: 'Quoting',
  },
  escape: {
    type: 'choice',
    choices: { double: 'double', backslash: 'backslash' },
    ...detected,
    flag: '--escape',
    help: 'how a quote is written in quotes',
    label: 'Quoting',
  },
  encoding: {
    type: 'text',
    ...detected,
    flag: '--encoding',
    help: 'of CSV or JSON, such as utf-8 or windows-1252',
    label: 'Encoding',
    section: SECTION,
  },
  headerRow: {
    type: 'count',
    min: 0,
    ...detected,
    flag: '--header-row',
    help: 'the row that holds the labels',
    label: 'Header row (0: none)',
    shortcuts: [{ flag: '--no-header', help: 'the first row is data', value: 0 }],
  },
  lastRow: {
    type: 'count',
    ...detected,
    flag: '--last-row',
    help: 'the row that ends the table; what is below it is not read as data',
    label: 'Last row',
  },
} as const satisfies Options;

export type CsvReading = Values<typeof CSV_READING>;

export const CHECK_CSV: Switch = {
  type: 'toggle',
  flag: '--check-csv',
  help: 'validate on the way, and commit nothing if a row is bad',
  label: 'Check CSV',
  chip: 'Check CSV',
};

/** An encoding turns the check on, but by itself it only says how to read what is converted, which may be JSON. */
export function asksForNoCheck(values: Record<string, unknown>): boolean {
  const { kind: _, encoding, to: __, escapeFormulas: ___, columns: ____, onBadRows = 'stop', ...others } = values;
  return encoding !== undefined && onBadRows === 'stop' && Object.values(others).every((value) => value === undefined);
}

export const csv = step({
  kind: 'csv',
  label: 'Check CSV',
  section: SECTION,
  switches: [CHECK_CSV],
  options: {
    ...CSV_READING,
    /** Kept in the job, so that a resumed job checks by the same rules. */
    schema: {
      type: 'tableSchema',
      turnsOn: true,
      flag: '--schema',
      help: 'check against a Frictionless Table Schema',
      label: 'Enforce column types and rules',
    },
    strict: {
      type: 'toggle',
      turnsOn: true,
      flag: '--strict',
      help: 'blank rows and labels are errors',
      label: 'Blank rows and labels are errors',
    },
    /** With `rejects`, the default is `set-aside`. */
    onBadRows: {
      type: 'choice',
      choices: {
        stop: 'Stop, and send nothing',
        count: 'Count them all, and send nothing',
        'set-aside': 'Set it aside, and go on',
        report: 'Only report it',
      },
      default: 'stop',
      turnsOn: true,
      label: 'If a row is bad',
      shortcuts: [{ flag: '--report-only', help: 'report bad rows, and send them too', value: 'report' }],
    },
    rejects: {
      type: 'localPath',
      holdsData: true,
      turnsOn: true,
      when: { onBadRows: ['set-aside'] },
      excludes: ['--report-only'],
      flag: '--rejects',
      help: 'set bad rows aside in this file, and send the rest',
      label: 'File for the bad rows',
    },
    to: FORMAT,
    columns: COLUMNS,
    escapeFormulas: ESCAPE_FORMULAS,
  },
  takes(given, job) {
    // This keeps the conversion a step of its own. It reads the encoding, and hands on UTF-8.
    const isDecoded = !job.sourceTakes(FORMAT) && job.has(ITEMS);
    if (isDecoded && !job.has(CHECK_CSV) && asksForNoCheck(given)) return undefined;
    return {
      ...given,
      ...(isDecoded && { encoding: undefined }),
      ...(given.columns && { to: given.to ?? formatInName(job.target) ?? 'json' }),
      // Records that come from an API, a query or JSON are in their format by the time that they are checked.
      ...((job.sourceTakes(FORMAT) || job.has(ITEMS)) && { to: undefined, columns: undefined }),
      // With nothing to send, there is no reason to stop early.
      ...(job.has(SEND_NOTHING) && given.onBadRows !== 'set-aside' && { onBadRows: 'count' as const }),
    };
  },
  traits: ({ headerRow = 0, lastRow = headerRow, onBadRows, rejects, to, columns }) => ({
    memory: 4 * MiB,
    oneToOne: true,
    inPreview: columns !== undefined && rejects === undefined,
    writesAside: rejects !== undefined,
    refuses(input) {
      if (lastRow < headerRow) return 'The last row cannot be above the header row.';
      if (onBadRows === 'set-aside' && !rejects) return 'Setting bad rows aside needs a file to put them in.';
      return rejects && input.many === 'yes'
        ? 'One rejects file cannot take the rows of several files. Check them one at a time.'
        : undefined;
    },
    output: (input) => ({ ...input, sized: input.sized && !to && !rejects, seekable: false }),
  }),
});
