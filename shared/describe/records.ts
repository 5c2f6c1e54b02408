/** Options of the places and steps that make records. */
import type { Option } from './option';
import { RECORDS } from './sections';

export const FORMAT = {
  type: 'choice',
  choices: { csv: 'CSV', json: 'JSON', ndjson: 'NDJSON' },
  flag: '--to',
  argument: 'format',
  help: 'write clean UTF-8 in this format',
  label: 'Write records as',
  unset: 'as they are',
  section: RECORDS,
} as const satisfies Option;

export const ITEMS = {
  type: 'text',
  flag: '--items',
  argument: 'path',
  help: 'the array of records',
  label: 'Records are in',
  example: 'data.items',
  unset: 'guessed',
} as const satisfies Option;

export const COLUMNS = {
  type: 'names',
  flag: '--columns',
  help: 'the columns or keys to keep',
  label: 'Columns to keep',
  example: 'id, name',
  unset: 'all',
  section: RECORDS,
} as const satisfies Option;

export const ESCAPE_FORMULAS = {
  type: 'toggle',
  flag: '--escape-formulas',
  help: "in CSV, put ' before a value that a spreadsheet would run",
  label: 'Keep formulas as text in spreadsheets',
  section: RECORDS,
  onlyWith: { to: ['csv'] },
  ticked: true,
} as const satisfies Option;

export type RecordFormat = keyof typeof FORMAT.choices;

/** The format that a destination's name asks for. */
export function formatInName(name: string): RecordFormat | undefined {
  const extension = /\.(csv|json|ndjson|jsonl)$/i.exec(name)?.[1]?.toLowerCase();
  return extension === 'jsonl' ? 'ndjson' : (extension as RecordFormat | undefined);
}
