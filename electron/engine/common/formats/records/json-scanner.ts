// Written here because a streaming JSON parser read 18 MB a second. This only finds where records end; JSON.parse judges each.

import { isUtf8 } from 'node:buffer';
import { advise } from '../../../../../shared/advice';
import { isTextTooDeep, TOO_DEEP } from '../../../../../shared/csv/json-text';
import { ITEMS } from '../../../../../shared/describe/records';
import { messageOf, SluiceError } from '../../../../../shared/errors';
import { MAX_NESTING } from '../../../../../shared/nesting';
import { formatSize, MiB } from '../../../../../shared/units';
import { noSuchItems } from './json-values';

export const MAX_RECORD_BYTES = 16 * MiB;

const [QUOTE, BACKSLASH, COMMA, SPACE] = [0x22, 0x5c, 0x2c, 0x20];
const [OPEN_ARRAY, CLOSE_ARRAY, OPEN_OBJECT, CLOSE_OBJECT] = [0x5b, 0x5d, 0x7b, 0x7d];

/** Python and DuckDB write these bare, which JSON does not allow. A string is matched so that it is passed over. */
const STRING_OR_NON_FINITE = /"[^"\\]*(?:\\.[^"\\]*)*"|(NaN|-?Infinity)(?=\s*(?:[,\]}]|$))/g;

const withQuotedNonFinite = (text: string) =>
  text.replace(STRING_OR_NON_FINITE, (match, word?: string) => (word ? `"${word}"` : match));

function badJson(what: string, why: string): SluiceError {
  return new SluiceError('invalid-data', `${what} is not valid JSON: ${why}.`);
}

export class NotUtf8 extends SluiceError {
  constructor(what: string) {
    super('invalid-data', `${what} is not valid JSON: it is not UTF-8.`);
  }
}

export class RecordTooLarge extends SluiceError {}

function tooDeep(what: string): SluiceError {
  return new SluiceError('invalid-data', `${what} ${TOO_DEEP}.`);
}

export function parseJson(text: string, what: string): unknown {
  if (isTextTooDeep(text)) throw tooDeep(what);
  return parseShallow(text, what);
}

function parseShallow(text: string, what: string): unknown {
  try {
    return JSON.parse(text);
  } catch (error) {
    throw badJson(what, /^\s*</.test(text) ? 'it is a web page or XML' : messageOf(error));
  }
}

export function textOf(bytes: Buffer, what: string): string {
  if (!isUtf8(bytes)) throw new NotUtf8(what);
  return bytes.toString();
}

/**
 * Cuts JSON into its records as the bytes arrive. Records stay text, so numbers keep their digits.
 * `path` names the array of records in each outermost value, and is empty for that value itself. With none, each outermost
 * value is a record.
 */
export class JsonScanner {
  count = 0;
  /** The array was met in the latest outermost value. */
  found = false;
  /** With a path: a second outermost value has begun. */
  hasSeveral = false;
  /** Some record had a line break in it. */
  spansLines = false;
  /** Some record had NaN or Infinity, which became text. */
  hasNonFinite = false;
  #documents = 0;
  /** For each open container: its latest key, or undefined for an array. */
  readonly #keys: (string | undefined)[] = [];
  /** All of the latest outermost value that lies outside the records. */
  readonly #envelope: number[] = [];
  #keyStart = 0;
  #lastString = '';
  #inRecords: boolean;
  #record: Buffer[] = [];
  #recordBytes = 0;
  #depth = 0;
  #inString = false;
  #escaped = false;
  #afterComma = false;
  #isClosed = false;

  constructor(
    private readonly path: string | undefined,
    private readonly name: string,
    /** An outermost value that lacks the array is an error. */
    private readonly needsArray = false,
  ) {
    this.#inRecords = path === undefined;
  }

  push(chunk: Buffer): string[] {
    const records: string[] = [];
    for (let at = 0; at < chunk.length; ) at = this.#scan(chunk, at, records);
    return records;
  }

  /** Like `push`, but stops for good where a second outermost value begins. */
  pushFirst(chunk: Buffer): string[] {
    const records: string[] = [];
    for (let at = 0; at < chunk.length && !this.hasSeveral; ) at = this.#scan(chunk, at, records);
    return records;
  }

  /** The last record, if one was open, and the text around the records. */
  end(): { records: string[]; envelope: string } {
    const records: string[] = [];
    const unfinished =
      this.#depth > 0 || this.#inString || this.#keys.length > 0 || (this.path !== undefined && this.#inRecords);
    if (unfinished) throw badJson(this.name, `it breaks off after ${this.count} records`);
    if (this.path === undefined) this.#emit(records);
    const isEmpty = this.path === undefined ? this.count === 0 : this.#envelope.length === 0;
    if (isEmpty) throw new SluiceError('invalid-data', `${this.name} is empty.`);
    return { records, envelope: this.path === undefined ? 'null' : this.#endDocument(this.path) };
  }

  #scan(chunk: Buffer, at: number, records: string[]): number {
    return this.#inRecords ? this.#scanRecords(chunk, at, records) : this.#scanEnvelope(chunk, at);
  }

  #endDocument(path: string): string {
    const what = this.hasSeveral ? `Value ${this.#documents + 1} of ${this.name}` : this.name;
    // Trimming also drops the byte-order mark of a file that was appended.
    const envelope = textOf(Buffer.from(this.#envelope), what).trim();
    const document = parseShallow(envelope, what);
    if (this.needsArray && !this.found) throw noSuchItems(path, document, what);
    return envelope;
  }

  #nextDocument(): void {
    this.#endDocument(this.path ?? '');
    this.#documents++;
    this.#envelope.length = 0;
    [this.hasSeveral, this.found, this.#isClosed] = [true, false, false];
  }

  #scanEnvelope(chunk: Buffer, start: number): number {
    const [keys, envelope] = [this.#keys, this.#envelope];
    for (let at = start; at < chunk.length; at++) {
      const byte = chunk[at] as number;
      if (keys.length === 0 && !this.#inString) {
        if (byte <= SPACE && byte > 0 && (this.#isClosed || envelope.length === 0)) continue;
        if (this.#isClosed && (byte === OPEN_ARRAY || byte === OPEN_OBJECT)) {
          this.#nextDocument();
          return at;
        }
      }
      if (envelope.push(byte) > MAX_RECORD_BYTES / 4)
        throw new SluiceError(
          'invalid-data',
          `${this.name} has more than ${formatSize(MAX_RECORD_BYTES / 4)} outside "${this.path}".`,
          { advice: [advise.give(ITEMS, { lead: 'Name its array of records' })] },
        );
      if (this.#escaped) this.#escaped = false;
      else if (this.#inString) {
        this.#escaped = byte === BACKSLASH;
        this.#inString = byte !== QUOTE;
        if (byte === QUOTE) this.#lastString = Buffer.from(envelope.slice(this.#keyStart)).toString();
      } else if (byte === QUOTE) [this.#inString, this.#keyStart] = [true, envelope.length - 1];
      else if (byte === 0x3a && keys.length > 0)
        keys[keys.length - 1] = String(parseShallow(this.#lastString, this.name));
      else if (byte === CLOSE_OBJECT || byte === CLOSE_ARRAY) {
        keys.pop();
        this.#isClosed = keys.length === 0;
      } else if (byte === OPEN_OBJECT || byte === OPEN_ARRAY) {
        if (keys.length === MAX_NESTING) throw tooDeep(this.name);
        this.#inRecords = byte === OPEN_ARRAY && !keys.includes(undefined) && keys.join('.') === this.path;
        this.found ||= this.#inRecords;
        keys.push(byte === OPEN_ARRAY ? undefined : '');
        if (this.#inRecords) return at + 1;
      }
    }
    return chunk.length;
  }

  #scanRecords(chunk: Buffer, from: number, records: string[]): number {
    const inArray = this.path !== undefined;
    const deepest = MAX_NESTING - this.#keys.length;
    let [depth, inString, start] = [this.#depth, this.#inString, from];
    let at = from + Number(this.#escaped);
    for (; at < chunk.length; at++) {
      const byte = chunk[at] as number;
      if (inString) {
        if (byte === BACKSLASH) at++;
        else if (byte === QUOTE) inString = false;
      } else if (byte === QUOTE) inString = true;
      else if (byte === OPEN_OBJECT || byte === OPEN_ARRAY) {
        if (++depth > deepest) throw tooDeep(`Record ${this.count + 1} of ${this.name}`);
      } else if (depth > 0) {
        depth -= Number(byte === CLOSE_OBJECT || byte === CLOSE_ARRAY);
        if (depth > 0 || inArray) continue;
        // The next outermost value may follow with nothing between.
        this.#record.push(chunk.subarray(start, at + 1));
        start = at + 1;
        this.#emit(records);
      } else if (inArray ? byte === COMMA || byte === CLOSE_ARRAY : byte <= SPACE) {
        if (at > start) this.#record.push(chunk.subarray(start, at));
        start = at + 1;
        if (!this.#emit(records) && inArray && (byte === COMMA || this.#afterComma))
          throw badJson(this.name, `a value is missing after record ${this.count}`);
        this.#afterComma = byte === COMMA;
        if (byte !== CLOSE_ARRAY) continue;
        this.#inRecords = this.#inString = this.#escaped = false;
        this.#depth = 0;
        return at;
      }
    }
    [this.#depth, this.#inString, this.#escaped] = [depth, inString, at > chunk.length];
    this.#record.push(chunk.subarray(start));
    this.#recordBytes += chunk.length - start;
    if (this.#recordBytes > MAX_RECORD_BYTES) {
      throw new RecordTooLarge(
        'invalid-data',
        `Record ${this.count + 1} of ${this.name} is larger than ${formatSize(MAX_RECORD_BYTES)}.`,
        { advice: [advise.give(ITEMS, { lead: 'If the records lie within it, name their array' })] },
      );
    }
    return chunk.length;
  }

  #valid(record: string, what: string): string {
    // Once one was met there will be many, and failing first is slow.
    const text = this.hasNonFinite ? withQuotedNonFinite(record) : record;
    try {
      parseShallow(text, what);
      return text;
    } catch (error) {
      if (this.hasNonFinite || !/NaN|Infinity/.test(record)) throw error;
      this.hasNonFinite = true;
      return this.#valid(record, what);
    }
  }

  #emit(records: string[]): boolean {
    if (this.#record.length === 0) return false;
    const bytes = this.#record.length === 1 ? (this.#record[0] as Buffer) : Buffer.concat(this.#record);
    [this.#record, this.#recordBytes] = [[], 0];
    const decoded = bytes.toString().trim();
    if (decoded === '') return false;
    const what = `Record ${++this.count} of ${this.name}`;
    if (decoded.includes('\ufffd')) textOf(bytes, what);
    const text = this.#valid(decoded, what);
    const spansLines = decoded.includes('\n') || decoded.includes('\r');
    this.spansLines ||= spansLines;
    // Valid JSON has line breaks only between its tokens.
    records.push(spansLines ? text.replace(/[\r\n]\s*/g, '') : text);
    return true;
  }
}
