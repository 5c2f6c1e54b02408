import type { Connection } from '../../shared/connections';
import { SluiceError } from '../../shared/errors';
import type { CsvReading } from '../../shared/job/csv';
import { isCurlCommand } from '../../shared/job/curl';
import type { DestinationSpec, SourceSpec } from '../../shared/job/endpoints';
import { parseLinks } from '../../shared/job/pasted';
import { parseDestination, parseSource, type UploadStyle } from '../../shared/job/places';
import { formatInName, type PagesSource, type RecordFormat } from '../../shared/job/records';
import { parseRange } from '../../shared/job/reshaping';
import { type ConflictPolicy, inNaturalOrder, type JobSpec, parseJob, type StageSpec } from '../../shared/job/spec';
import { readCount, readDuration, readSize } from '../ui/amounts';

/** The form as it is typed. `specOf` makes a job of it, and `draftOf` goes back. */
export const BLANK = {
  from: '',
  to: '',
  headers: '',
  sha256: '',
  range: '',
  growing: '' as '' | 'follow' | 'watch',
  untilIdle: '',
  untilPid: '',
  untilFile: '',
  settle: '',
  pages: '' as '' | PagesSource['style'],
  pageParam: '',
  items: '',
  next: '',
  columns: '',
  query: '',
  parts: false,
  unpack: '' as '' | 'unzip' | 'gunzip',
  maxUnzipped: '',
  nameEncoding: '',
  check: false,
  checkOnly: false,
  reading: {} as CsvReading,
  schema: undefined as Record<string, unknown> | undefined,
  strict: false,
  badRows: 'stop' as 'stop' | 'set-aside' | 'report',
  rejects: '',
  convert: '' as '' | RecordFormat,
  rotateSize: '',
  rotateEvery: '',
  split: '',
  pack: '' as '' | 'zip' | 'gzip',
  level: '',
  upload: 'put' as UploadStyle,
  uploadHeaders: '',
  formField: '',
  formFields: '',
  onConflict: 'fail' as ConflictPolicy,
  limitRate: '',
  connections: '',
  retries: '',
  stall: '',
  startAt: '',
};

export type Draft = typeof BLANK;

const linesOf = (text: string) =>
  text
    .split('\n')
    .map((line) => line.trim())
    .filter(Boolean);
const given = (text: string) => text.trim() || undefined;

function pairsOf(text: string, separator: string, what: string): Record<string, string> | undefined {
  const pairs = linesOf(text).map((line) => {
    const at = line.indexOf(separator);
    if (at < 1) throw new SluiceError('invalid-call', `Write each ${what} as Name${separator}value, one to a line.`);
    return [line.slice(0, at).trim(), line.slice(at + 1).trim()];
  });
  return pairs.length > 0 ? Object.fromEntries(pairs) : undefined;
}

const jsonReading = (draft: Draft) => ({ items: given(draft.items), columns: given(draft.columns)?.split(/\s*,\s*/) });

export function sourcesOf(draft: Draft, connections: Connection[]): SourceSpec[] {
  const places = isCurlCommand(draft.from)
    ? parseLinks(draft.from)
    : linesOf(draft.from).map((line) => parseSource(line.replace(/^"(.*)"$/, '$1'), connections));
  const format = draft.convert || formatInName(draft.to);
  return places.map((source): SourceSpec => {
    if (source.kind === 'stdin') throw new SluiceError('invalid-call', 'Standard input is for the command line.');
    if (source.kind === 'sql') return { ...source, query: draft.query, to: format ?? 'csv' };
    if (source.kind === 'file' && draft.growing) {
      const until = {
        untilIdleMs: readDuration(draft.untilIdle, 'The quiet time'),
        untilPid: readCount(draft.untilPid, 'The process id'),
        untilFile: given(draft.untilFile),
      };
      return draft.growing === 'watch'
        ? { ...source, ...until, kind: 'watch', settleMs: readDuration(draft.settle, 'The settling time') }
        : { ...source, ...until, kind: 'follow' };
    }
    if (draft.growing)
      throw new SluiceError('invalid-call', 'Only a local file can be followed, and only a local folder watched.');
    if (source.kind !== 'http') return source;
    const typed = pairsOf(draft.headers, ':', 'header');
    const link = typed ? { ...source, headers: { ...source.headers, ...typed } } : source;
    return draft.pages
      ? {
          ...link,
          ...jsonReading(draft),
          kind: 'pages',
          style: draft.pages,
          param: given(draft.pageParam),
          next: given(draft.next),
          to: format ?? 'json',
        }
      : link;
  });
}

function stagesOf(draft: Draft, sources: SourceSpec[]): StageSpec[] {
  const to = sources.some((source) => 'to' in source) ? undefined : draft.convert || undefined;
  const range = draft.range.trim() === '' ? undefined : parseRange(draft.range);
  if (draft.range.trim() && !range)
    throw new SluiceError('invalid-call', 'The byte range must be written as 0-999, or 1000- for the rest.');
  const [bytes, everyMs, pieces] = [
    readSize(draft.rotateSize, 'The piece size'),
    readDuration(draft.rotateEvery, 'The piece time'),
    readCount(draft.split, 'The number of pieces'),
  ];
  const onBadRows = draft.checkOnly && draft.badRows !== 'set-aside' ? 'count' : draft.badRows;
  const rejects = draft.badRows === 'set-aside' ? given(draft.rejects) : undefined;
  const stages: (StageSpec | false | undefined | '')[] = [
    range,
    draft.parts && { kind: 'parts' },
    draft.unpack === 'gunzip' && { kind: 'gunzip' },
    draft.unpack === 'unzip' && {
      kind: 'unzip',
      maxBytes: readSize(draft.maxUnzipped, 'The most to extract'),
      nameEncoding: given(draft.nameEncoding),
    },
    draft.check
      ? {
          kind: 'csv',
          ...draft.reading,
          schema: draft.schema,
          strict: draft.strict || undefined,
          onBadRows,
          rejects,
          to,
        }
      : to && { kind: 'convert', to, ...jsonReading(draft) },
    (bytes ?? everyMs) !== undefined && { kind: 'rotate', bytes, everyMs },
    pieces !== undefined && { kind: 'split', pieces },
    draft.pack && { kind: draft.pack, level: readCount(draft.level, 'The compression level') },
  ];
  return inNaturalOrder(stages.filter((stage) => typeof stage === 'object'));
}

function destinationOf(draft: Draft, connections: Connection[]): DestinationSpec {
  if (draft.check && draft.checkOnly) return { kind: 'discard' };
  if (['', '-'].includes(draft.to.trim())) throw new SluiceError('invalid-call', 'Say where it should go.');
  const destination = parseDestination(draft.to.trim(), connections, draft.upload);
  if (!('url' in destination)) return destination;
  const headers = pairsOf(draft.uploadHeaders, ':', 'header');
  if (destination.kind === 'put' || destination.kind === 'tus') return { ...destination, headers };
  return {
    ...destination,
    headers,
    fields: pairsOf(draft.formFields, '=', 'field'),
    ...(destination.kind === 'form' && { fileField: given(draft.formField) }),
  };
}

/** Throws with a sentence for the user if the form does not make a job yet. */
export function specOf(draft: Draft, connections: Connection[], sources = sourcesOf(draft, connections)): JobSpec {
  const options = {
    onConflict: draft.onConflict,
    limitRate: readSize(draft.limitRate, 'The speed limit') || undefined,
    connections: readCount(draft.connections, 'The number of connections'),
    retries: readCount(draft.retries, 'The number of retries'),
    stallMs: readDuration(draft.stall, 'The stall time'),
    sha256: given(draft.sha256),
    startAt: Date.parse(draft.startAt) || undefined,
  };
  return parseJob({
    sources,
    stages: stagesOf(draft, sources),
    destination: destinationOf(draft, connections),
    options,
  });
}
