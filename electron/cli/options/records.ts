import { type Command, Option } from 'commander';
import { SluiceError } from '../../../shared/errors';
import type { SourceSpec } from '../../../shared/job/endpoints';
import { formatInName, type PagesSource, pageStyle } from '../../../shared/job/records';
import type { StageSpec } from '../../../shared/job/spec';
import { type CsvOptions, csvStageOf } from './csv';

export interface RecordOptions extends CsvOptions {
  parts?: boolean;
  pages?: PagesSource['style'];
  pageParam?: string;
  items?: string;
  next?: string;
  columns?: string[];
  query?: string;
}

export function addRecordOptions(command: Command): void {
  command
    .optionsGroup('Records:')
    .option('--parts', 'save each part of a multipart reply')
    .addOption(new Option('--pages <style>', 'fetch every page of a JSON API').choices(pageStyle.options))
    .option('--page-param <name>', 'the parameter that takes the page, offset or cursor')
    .option('--items <path>', 'the array of records, such as data.items (default: guessed)')
    .option('--next <path>', 'the cursor or next address in a page (default: guessed)')
    .option('--columns <names>', 'the keys that become CSV columns (default: all)', (text) => text.split(/\s*,\s*/))
    .option('--query <sql>', 'what to read from a postgres:// source');
}

function wrong(message: string): never {
  throw new SluiceError('invalid-call', message);
}

/** `--to` goes to the first step that has records in hand: a paged API or a query, else the check, else a conversion. */
export function withRecords(
  given: SourceSpec[],
  target: string,
  options: RecordOptions,
): { sources: SourceSpec[]; stages: StageSpec[] } {
  const { pages: style, pageParam: param, items, next, columns, query } = options;
  const format = options.to ?? formatInName(target);
  if ((param ?? next) !== undefined && !style) wrong('--page-param and --next need --pages.');
  if ((query !== undefined) !== given.some(({ kind }) => kind === 'sql'))
    wrong('--query and a postgres:// source go together.');
  const sources = given.map((source): SourceSpec => {
    if (source.kind === 'sql') return { ...source, query: query ?? '', to: format ?? 'csv' };
    if (!style) return source;
    return source.kind === 'http'
      ? { ...source, kind: 'pages', style, param, items, next, columns, to: format ?? 'json' }
      : wrong('--pages needs an http(s) source.');
  });
  const converts = !style && query === undefined;
  const check = csvStageOf({ ...options, to: converts && items === undefined ? options.to : undefined });
  const to = converts && (items !== undefined || columns ? (format ?? 'json') : !check && options.to);
  const stages: (StageSpec | false | undefined)[] = [
    options.parts && { kind: 'parts' },
    to && { kind: 'convert', to, items, columns },
    check,
  ];
  return { sources, stages: stages.filter((stage) => typeof stage === 'object') };
}
