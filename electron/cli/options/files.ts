/** Small files that flags name. */
import { readFileSync, statSync } from 'node:fs';
import { gunzipSync } from 'node:zlib';
import { parseTableSchema } from '../../../shared/csv/json-text';
import { messageOf, SluiceError } from '../../../shared/errors';
import { MiB } from '../../../shared/units';
import { fileError } from '../../engine/common/system/errors';

const MOST_UNPACKED = 64 * MiB;

function unpacked(bytes: Buffer, path: string): Buffer {
  try {
    return gunzipSync(bytes, { maxOutputLength: MOST_UNPACKED });
  } catch {
    throw new SluiceError('invalid-call', `${path} is damaged, or holds more than 64 MiB. Unpack it first.`);
  }
}

/** Reads a small text file, however an editor or a shell saved it. aria2 saves sessions with gzip. */
export function readTextFile(path: string): string {
  let bytes: Buffer;
  try {
    bytes = readFileSync(path === '-' ? 0 : path);
  } catch (error) {
    throw new SluiceError('invalid-call', messageOf(fileError(error, path, 'read')));
  }
  if (bytes[0] === 0x1f && bytes[1] === 0x8b) bytes = unpacked(bytes, path);
  const littleEndian = (bytes[0] === 0xff && bytes[1] === 0xfe) || (bytes[0] !== 0 && bytes[1] === 0);
  const bigEndian = (bytes[0] === 0xfe && bytes[1] === 0xff) || (bytes[0] === 0 && bytes[1] !== 0);
  if (littleEndian || bigEndian) return new TextDecoder(littleEndian ? 'utf-16le' : 'utf-16be').decode(bytes);
  try {
    return new TextDecoder('utf-8', { fatal: true }).decode(bytes);
  } catch {
    throw new SluiceError('invalid-call', `${path} is not UTF-8 or UTF-16 text. Save it as UTF-8.`);
  }
}

/** A file that a pasted command sends. It is kept with the job's secrets, so it must be small. */
export function readSentFile(path: string): Uint8Array {
  try {
    const stats = statSync(path);
    if (stats.isFile() && stats.size <= MiB) return readFileSync(path);
  } catch (error) {
    throw new SluiceError('invalid-call', messageOf(fileError(error, path, 'read')));
  }
  throw new SluiceError('invalid-call', `A pasted command can send only a file of up to 1 MiB, which ${path} is not.`);
}

export function readTableSchema(path: string): Record<string, unknown> {
  const text = readTextFile(path);
  try {
    return parseTableSchema(text);
  } catch (error) {
    throw new SluiceError('invalid-schema', `${path} is not a Table Schema in JSON: ${messageOf(error)}.`);
  }
}
