// Written here because a streaming JSON parser read 18 MB a second. This only finds where records end; JSON.parse judges each.

import { isUtf8 } from 'node:buffer';
import { advise } from '../../../../../shared/advice';
import { ITEMS } from '../../../../../shared/describe/records';
import { messageOf, SluiceError } from '../../../../../shared/errors';
import { formatSize, MiB } from '../../../../../shared/units';

const MAX_RECORD_BYTES = 16 * MiB;

const [QUOTE, BACKSLASH, COMMA, SPACE] = [0x22, 0x5c, 0x2c, 0x20];
const [OPEN_ARRAY, CLOSE_ARRAY, OPEN_OBJECT, CLOSE_OBJECT] = [0x5b, 0x5d, 0x7b, 0x7d];

function badJson(what: string, why: string): SluiceError {
  return new SluiceError('invalid-data', `${what} is not valid JSON: ${why}.`);
}

export function parseJson(text: string, what: string): unknown {
  try {
    return JSON.parse(text);
  } catch (error) {
    throw badJson(what, /^\s*</.test(text) ? 'it is a web page or XML' : messageOf(error));
  }
}

export function textOf(bytes: Buffer, what: string): string {
  if (!isUtf8(bytes)) throw badJson(what, 'it is not UTF-8');
  return bytes.toString();
}

/**
 * Cuts JSON into its records as the bytes arrive. Records stay text, so numbers keep their digits.
 * `path` names the array of records, and is empty for the outermost one. With none, each outermost value is a record.
 */
export class JsonScanner {
  count = 0;
  /** The array was met. */
  found = false;
  /** For each open container: its latest key, or undefined for an array. */
  readonly #keys: (string | undefined)[] = [];
  /** All that lies outside the records. */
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

  constructor(
    private readonly path: string | undefined,
    private readonly name: string,
  ) {
    this.#inRecords = path === undefined;
  }

  push(chunk: Buffer): string[] {
    const records: string[] = [];
    for (let at = 0; at < chunk.length; )
      at = this.#inRecords ? this.#scanRecords(chunk, at, records) : this.#scanEnvelope(chunk, at);
    return records;
  }

  /** The last record, if one was open, and the text around the records. */
  end(): { records: string[]; envelope: string } {
    const records: string[] = [];
    const unfinished =
      this.#depth > 0 || this.#inString || this.#keys.length > 0 || (this.path !== undefined && this.#inRecords);
    if (unfinished) throw badJson(this.name, `it breaks off after ${this.count} records`);
    if (this.path === undefined) this.#emit(records);
    const envelope = this.path === undefined ? 'null' : textOf(Buffer.from(this.#envelope), this.name);
    parseJson(envelope, this.name);
    return { records, envelope };
  }

  #scanEnvelope(chunk: Buffer, start: number): number {
    const [keys, envelope] = [this.#keys, this.#envelope];
    for (let at = start; at < chunk.length; at++) {
      const byte = chunk[at] as number;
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
      else if (byte === 0x3a && keys.length > 0) keys[keys.length - 1] = String(parseJson(this.#lastString, this.name));
      else if (byte === OPEN_OBJECT) keys.push('');
      else if (byte === CLOSE_OBJECT || byte === CLOSE_ARRAY) keys.pop();
      else if (byte === OPEN_ARRAY) {
        this.#inRecords = !keys.includes(undefined) && keys.join('.') === this.path;
        this.found ||= this.#inRecords;
        keys.push(undefined);
        if (this.#inRecords) return at + 1;
      }
    }
    return chunk.length;
  }

  #scanRecords(chunk: Buffer, from: number, records: string[]): number {
    const inArray = this.path !== undefined;
    let [depth, inString, start] = [this.#depth, this.#inString, from];
    let at = from + Number(this.#escaped);
    for (; at < chunk.length; at++) {
      const byte = chunk[at] as number;
      if (inString) {
        if (byte === BACKSLASH) at++;
        else if (byte === QUOTE) inString = false;
      } else if (byte === QUOTE) inString = true;
      else if (byte === OPEN_OBJECT || byte === OPEN_ARRAY) depth++;
      else if (depth > 0) depth -= Number(byte === CLOSE_OBJECT || byte === CLOSE_ARRAY);
      else if (inArray ? byte === COMMA || byte === CLOSE_ARRAY : byte <= SPACE) {
        this.#record.push(chunk.subarray(start, at));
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
      throw new SluiceError(
        'invalid-data',
        `Record ${this.count + 1} of ${this.name} is larger than ${formatSize(MAX_RECORD_BYTES)}.`,
        { advice: [advise.give(ITEMS, { lead: 'If the records lie within it, name their array' })] },
      );
    }
    return chunk.length;
  }

  #emit(records: string[]): boolean {
    const bytes = this.#record.length === 1 ? (this.#record[0] as Buffer) : Buffer.concat(this.#record);
    [this.#record, this.#recordBytes] = [[], 0];
    const decoded = bytes.toString().trim();
    if (decoded === '') return false;
    const what = `Record ${++this.count} of ${this.name}`;
    if (decoded.includes('\ufffd')) textOf(bytes, what);
    parseJson(decoded, what);
    // Valid JSON has line breaks only between its tokens.
    records.push(decoded.includes('\n') || decoded.includes('\r') ? decoded.replace(/[\r\n]\s*/g, '') : decoded);
    return true;
  }
}
