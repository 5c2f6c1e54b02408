import { z } from 'zod';
import { MiB } from '../units';
import { displayUrl, shownNameInUrl } from '../urls';
import type { SourceTraits, StageTraits } from './traits';
import { headers, url } from './web';

export const recordFormat = z.enum(['csv', 'json', 'ndjson']);
export const pageStyle = z.enum(['link', 'number', 'offset', 'cursor']);

const jsonReading = {
  to: recordFormat,
  /** The array of records, as keys joined by dots. Guessed when there is only one. */
  items: z.string().min(1).optional(),
  /** For CSV: exactly these keys. By default, all that occur. */
  columns: z.array(z.string()).min(1).optional(),
};

export const pagesSource = z.strictObject({
  kind: z.literal('pages'),
  url,
  headers,
  style: pageStyle,
  /** The query parameter that takes the page number, offset or cursor. */
  param: z.string().min(1).optional(),
  /** Where a page has its cursor or next address. */
  next: z.string().min(1).optional(),
  ...jsonReading,
});

export const sqlSource = z.strictObject({
  kind: z.literal('sql'),
  url: z.string().regex(/^postgres(ql)?:\/\//i, 'expected a postgres:// address'),
  query: z.string().trim().min(1, 'a database needs a query'),
  to: recordFormat,
});

/** Converts JSON, NDJSON or CSV, whichever the input turns out to be. */
export const convertStage = z.strictObject({ kind: z.literal('convert'), ...jsonReading });
export const partsStage = z.strictObject({ kind: z.literal('parts') });

export type RecordFormat = z.infer<typeof recordFormat>;
export type PagesSource = z.infer<typeof pagesSource>;
export type SqlSource = z.infer<typeof sqlSource>;

/** The format that a destination's name asks for, as in `rows.ndjson.gz`. */
export function formatInName(name: string): RecordFormat | undefined {
  const extension = /\.(csv|json|ndjson|jsonl)(\.gz|\.zip)?$/i.exec(displayUrl(name))?.[1]?.toLowerCase();
  return extension === 'jsonl' ? 'ndjson' : (extension as RecordFormat | undefined);
}

export function recordSourceTraits(source: PagesSource | SqlSource): SourceTraits {
  const flow = { many: 'no', sized: false, seekable: false, replayable: true, endless: false } as const;
  const label = source.kind === 'sql' ? 'Query' : 'Fetch pages';
  return {
    label,
    memory: 2 * MiB,
    remote: true,
    flow,
    place: displayUrl(source.url),
    title: shownNameInUrl(source.url) ?? label,
  };
}

export function recordStageTraits({ kind }: z.infer<typeof convertStage | typeof partsStage>): StageTraits {
  const oneToOne = kind === 'convert';
  return {
    label: oneToOne ? 'Convert' : 'Take parts',
    memory: oneToOne ? 4 * MiB : MiB,
    oneToOne,
    output: (input) => ({ ...input, sized: false, seekable: false, many: oneToOne ? input.many : 'yes' }),
  };
}
