import { type Command, Option } from 'commander';
import { messageOf, SluiceError } from '../../../shared/errors';
import type { CsvStage } from '../../../shared/job/csv';
import { readTextFile } from './places';
import { integer } from './values';

export interface CsvOptions
  extends Pick<CsvStage, 'delimiter' | 'quote' | 'escape' | 'encoding' | 'headerRow' | 'strict' | 'rejects' | 'to'> {
  checkCsv?: boolean;
  schema?: string;
  reportOnly?: boolean;
  /** Commander gives `--header` and `--no-header` one name, so this is set apart. */
  noHeader?: boolean;
}

export function addCsvOptions(command: Command): void {
  const noHeader = new Option('--no-header', 'the first row is data');
  // Left as a negation, it would switch --header off.
  noHeader.negate = false;
  command
    .optionsGroup('CSV (each of these turns the check on):')
    .option('--check-csv', 'validate on the way, and commit nothing if a row is bad')
    .option('--schema <file>', 'check against a Frictionless Table Schema')
    .option('--strict', 'blank rows and labels are errors')
    .option('--delimiter <character>', 'such as , or ; or tab (default: detected)')
    .option('--quote <character>', 'empty if cells are never quoted (default: detected)')
    .addOption(
      new Option('--escape <style>', 'how a quote is written in quotes (default: detected)').choices([
        'double',
        'backslash',
      ]),
    )
    .option('--encoding <name>', 'such as utf-8 or windows-1252 (default: detected)')
    .option('--header-row <n>', 'the row that holds the labels (default: detected)', integer(1))
    .addOption(noHeader)
    .option('--rejects <file>', 'set bad rows aside in this file, and send the rest')
    .option('--report-only', 'report bad rows, and send them too')
    .addOption(new Option('--to <format>', 'write clean UTF-8 in this format').choices(['csv', 'json', 'ndjson']));
}

function readSchema(path: string): Record<string, unknown> {
  const text = readTextFile(path);
  try {
    const schema: unknown = JSON.parse(text);
    if (schema instanceof Object && !Array.isArray(schema)) return schema as Record<string, unknown>;
    throw new Error('it is not an object');
  } catch (error) {
    throw new SluiceError('invalid-schema', `${path} is not a Table Schema in JSON: ${messageOf(error)}.`);
  }
}

/** The check that the options ask for. Undefined if they ask for none, or only for `--to`. */
export function csvStageOf(options: CsvOptions): CsvStage | undefined {
  const { delimiter, quote, encoding, strict, rejects, reportOnly, to } = options;
  if (rejects && reportOnly) throw new SluiceError('invalid-call', 'Use --rejects or --report-only, not both.');
  const schema = options.schema === undefined ? undefined : readSchema(options.schema);
  const headerRow = options.noHeader ? 0 : options.headerRow;
  const settings = {
    delimiter,
    quote,
    escape: options.escape,
    encoding,
    headerRow,
    schema,
    strict,
    rejects,
    onBadRows: reportOnly ? ('report' as const) : undefined,
  };
  return options.checkCsv || Object.values(settings).some((value) => value !== undefined)
    ? { kind: 'csv', ...settings, to }
    : undefined;
}
