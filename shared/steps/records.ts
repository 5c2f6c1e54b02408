import { step } from '../describe/part';
import { COLUMNS, ESCAPE_FORMULAS, FORMAT, formatInName, ITEMS } from '../describe/records';
import { RECORDS } from '../describe/sections';
import { streamed } from '../job/traits';
import { MiB } from '../units';
import { CSV_READING } from './csv';

export const parts = step({
  kind: 'parts',
  label: 'Take parts',
  section: RECORDS,
  makesRecords: true,
  switches: [
    {
      type: 'toggle',
      flag: '--parts',
      help: 'save each part of a multipart reply',
      label: 'Save each part of a multipart reply',
    },
  ],
  options: {},
  traits: () => ({
    memory: MiB,
    oneToOne: false,
    inPreview: true,
    output: (input) => ({ ...streamed(input), many: 'yes' }),
  }),
});

/** Converts JSON, NDJSON or CSV, whichever the input turns out to be. */
export const convert = step({
  kind: 'convert',
  label: 'Convert',
  section: RECORDS,
  makesRecords: true,
  options: {
    to: { ...FORMAT, required: true, turnsOn: true },
    items: { ...ITEMS, turnsOn: true },
    columns: { ...COLUMNS, turnsOn: true },
    encoding: { ...CSV_READING.encoding, turnsOn: undefined },
    escapeFormulas: ESCAPE_FORMULAS,
  },
  // The format goes to the first part that has records in hand anyway.
  takes: (given, job) =>
    job.sourceTakes(FORMAT) || (job.stepTakes(FORMAT) && !job.has(ITEMS))
      ? undefined
      : { ...given, to: given.to ?? formatInName(job.target) ?? 'json' },
  traits: () => ({ memory: 4 * MiB, oneToOne: true, inPreview: true, output: streamed }),
});
