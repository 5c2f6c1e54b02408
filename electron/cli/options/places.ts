import { readFileSync } from 'node:fs';
import { type Command, Option } from 'commander';
import type { Connection } from '../../../shared/connections';
import { messageOf, SluiceError } from '../../../shared/errors';
import { isCurlCommand } from '../../../shared/job/curl';
import type { DestinationSpec, SourceSpec } from '../../../shared/job/endpoints';
import { parseLinks } from '../../../shared/job/pasted';
import { parseDestination, parseSource, type UploadStyle } from '../../../shared/job/places';
import { fileError } from '../../engine/common/system/errors';
import { collect } from './values';

export interface PlaceOptions {
  header?: string[];
  destHeader?: string[];
  inputList?: string;
  upload?: UploadStyle;
  formField?: string;
  form?: string[];
}

export const headerOption = () =>
  new Option('-H, --header <header>', "send 'Name: value' to the job's links; may be repeated").argParser(collect);

export function addPlaceOptions(command: Command): void {
  command
    .optionsGroup('Links:')
    .addOption(headerOption())
    .option('--input-list <file>', 'download the links in a file, one a line; - reads standard input')
    .optionsGroup('To a URL:')
    .addOption(
      new Option('--upload <style>', 'how to send (default put)').choices(['put', 'post', 'form', 'tus', 'offsets']),
    )
    .option('--form-field <name>', 'the form field that holds the file (default file)')
    .option('--form <field>', 'send NAME=VALUE before the file; may be repeated', collect)
    .option(
      '--dest-header <header>',
      'a header for the destination alone; --header then goes only to the sources',
      collect,
    );
}

/** Reads a small text file that an option names, however an editor or a shell saved it. */
export function readTextFile(path: string): string {
  let bytes: Buffer;
  try {
    bytes = readFileSync(path === '-' ? 0 : path);
  } catch (error) {
    throw new SluiceError('invalid-call', messageOf(fileError(error, path, 'read')));
  }
  const littleEndian = (bytes[0] === 0xff && bytes[1] === 0xfe) || (bytes[0] !== 0 && bytes[1] === 0);
  const bigEndian = (bytes[0] === 0xfe && bytes[1] === 0xff) || (bytes[0] === 0 && bytes[1] !== 0);
  if (littleEndian || bigEndian) return new TextDecoder(littleEndian ? 'utf-16le' : 'utf-16be').decode(bytes);
  try {
    return new TextDecoder('utf-8', { fatal: true }).decode(bytes);
  } catch {
    throw new SluiceError('invalid-call', `${path} is not UTF-8 or UTF-16 text. Save it as UTF-8.`);
  }
}

function pairs(texts: string[] | undefined, separator: string, usage: string): Record<string, string> | undefined {
  if (!texts) return undefined;
  const split = (text: string) => {
    const at = text.indexOf(separator);
    // The text is not repeated, since it may be a secret.
    if (at < 1) throw new SluiceError('invalid-call', usage);
    const value = text.slice(at + 1);
    return [text.slice(0, at).trim(), separator === ':' ? value.trim() : value] as const;
  };
  return Object.fromEntries(texts.map(split));
}

const headersOf = (texts: string[] | undefined) => pairs(texts, ':', "A header must be written as 'Name: value'.");

export function sourcesOf(texts: string[], options: PlaceOptions, connections: Connection[]): SourceSpec[] {
  const sources = texts.flatMap((text) => (isCurlCommand(text) ? parseLinks(text) : [parseSource(text, connections)]));
  const listed = options.inputList ? parseLinks(readTextFile(options.inputList)) : [];
  if (options.inputList && listed.length === 0)
    throw new SluiceError('invalid-call', `${options.inputList} holds no links.`);
  const headers = headersOf(options.header);
  return [...sources, ...listed].map((source) =>
    headers && source.kind === 'http' ? { ...source, headers: { ...source.headers, ...headers } } : source,
  );
}

export function destinationOf(
  text: string,
  options: PlaceOptions,
  connections: Connection[],
  sources: SourceSpec[],
): DestinationSpec {
  const hasFields = options.form !== undefined || options.formField !== undefined;
  const destination = parseDestination(text, connections, options.upload ?? (hasFields ? 'form' : 'put'));
  if (!('url' in destination)) {
    if (hasFields || options.upload || options.destHeader)
      throw new SluiceError('invalid-call', '--upload, --form and --dest-header need an http(s) destination.');
    return destination;
  }
  const origin = (url: string) => (URL.canParse(url) ? new URL(url).origin : url);
  if (
    options.header &&
    !options.destHeader &&
    sources.some((source) => 'url' in source && origin(source.url) !== origin(destination.url))
  ) {
    // One server's credentials must not reach the other, so with two servers --header is the source's.
    return withFields(destination, options);
  }
  return withFields({ ...destination, headers: headersOf(options.destHeader ?? options.header) }, options);
}

function withFields(destination: DestinationSpec, { form, formField }: PlaceOptions): DestinationSpec {
  const fields = pairs(form, '=', 'A form field must be written as NAME=VALUE.');
  if (destination.kind === 'form') return { ...destination, fields, fileField: formField };
  if (destination.kind === 'offsets' && !formField) return { ...destination, fields };
  if (fields || formField)
    throw new SluiceError(
      'invalid-call',
      '--form needs --upload form or offsets, and --form-field needs --upload form.',
    );
  return destination;
}
