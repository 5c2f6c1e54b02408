/** The records that describe a zip's members, read as leniently as Info-ZIP and 7-Zip read them. */
import { isUtf8 } from 'node:buffer';
import { crc32 } from 'node:zlib';
import type { Pages } from './pages';

export const SIGNATURE = {
  local: 'PK\x03\x04',
  record: 'PK\x01\x02',
  descriptor: 'PK\x07\x08',
  end: 'PK\x05\x06',
  wideEnd: 'PK\x06\x06',
  locator: 'PK\x06\x07',
};
export const FLAG = { encrypted: 1, descriptor: 1 << 3, utf8: 1 << 11 };
export const LOCAL_BYTES = 30;
/** Where 32 bits start again from 0. */
export const WRAP = 2 ** 32;

export const RECORD_BYTES = 46;
const FIELD = { zip64: 1, ntfs: 0xa, time: 0x5455, oldUnix: 0x5855, unicodePath: 0x7075 };
const UNIX_HOSTS = [3, 19];
const DOS_FOLDER = 0x10;
const NTFS_EPOCH_MS = Date.UTC(1601, 0);

export interface ZipRecord {
  /** Of the record itself. */
  length: number;
  rawName: Buffer;
  /** Where the record says what the name is in Unicode. */
  statedName?: string;
  flags: number;
  method: number;
  crc: number;
  size: number;
  packedSize: number;
  /** Its sizes have only 32 bits. */
  narrow: boolean;
  disk: number;
  offset: number;
  modified: number;
  /** With the file's type. Undefined unless it was made on Unix. */
  mode?: number;
  markedAsFolder: boolean;
}

export const wideAt = (bytes: Buffer, at: number) => Number(bytes.readBigUInt64LE(at));

/** Padding, and a field that is longer than its room, do no harm. */
function fieldIn(extra: Buffer, id: number, leastBytes: number): Buffer | undefined {
  for (let at = 0; at + 4 <= extra.length; at += 4 + extra.readUInt16LE(at + 2)) {
    if (extra.readUInt16LE(at) !== id) continue;
    const field = extra.subarray(at + 4, at + 4 + extra.readUInt16LE(at + 2));
    if (field.length >= leastBytes) return field;
  }
  return undefined;
}

/** The field should hold only the values that did not fit, but some packers repeat the others. */
function widened(values: number[], field: Buffer): number[] {
  let spare = (field.length >> 3) - values.filter((value) => value === WRAP - 1).length;
  let at = 0;
  return values.map((value) => {
    if (at + 8 > field.length) return value;
    const wide = wideAt(field, at);
    if (value !== WRAP - 1 && (wide % WRAP !== value || spare-- <= 0)) return value;
    at += 8;
    return wide;
  });
}

function statedName(raw: Buffer, flags: number, extra: Buffer): string | undefined {
  const field = fieldIn(extra, FIELD.unicodePath, 6);
  // A tool that renames a member without knowing the field leaves it stale.
  if (field?.[0] === 1 && field.readUInt32LE(1) === crc32(raw) && isUtf8(field.subarray(5)))
    return field.toString('utf8', 5);
  return flags & FLAG.utf8 && isUtf8(raw) ? raw.toString() : undefined;
}

function modifiedAt(time: number, date: number, extra: Buffer): number {
  const year = 1980 + (date >> 9);
  const unix = fieldIn(extra, FIELD.time, 5);
  if (unix && unix.readUInt8() & 1) return 1000 * (year >= 2038 ? unix.readUInt32LE(1) : unix.readInt32LE(1));
  const ntfs = fieldIn(extra, FIELD.ntfs, 32);
  const exact = ntfs?.readUInt16LE(4) === 1 ? Math.trunc(wideAt(ntfs, 8) / 10_000 + NTFS_EPOCH_MS) : 0;
  if (exact > 0 && exact < Date.UTC(2200, 0)) return exact;
  const seconds = fieldIn(extra, FIELD.oldUnix, 8)?.readUInt32LE(4);
  if (seconds) return 1000 * seconds;
  const [month, day] = [(date >> 5) & 15 || 1, date & 31 || 1];
  return new Date(year, month - 1, day, time >> 11, (time >> 5) & 63, (time & 31) * 2).getTime();
}

/** Undefined unless a whole record lies between `at` and `end`. */
export async function readRecord(pages: Pages, at: number, end: number): Promise<ZipRecord | undefined> {
  if (at + RECORD_BYTES > end) return undefined;
  const fixed = await pages.read(at, RECORD_BYTES);
  if (fixed.toString('latin1', 0, 4) !== SIGNATURE.record) return undefined;
  const [nameBytes, extraBytes] = [fixed.readUInt16LE(28), fixed.readUInt16LE(30)];
  if (at + RECORD_BYTES + nameBytes + extraBytes > end) return undefined;
  const rest = await pages.read(at + RECORD_BYTES, nameBytes + extraBytes);
  const [rawName, extra] = [rest.subarray(0, nameBytes), rest.subarray(nameBytes)];
  const stated = [fixed.readUInt32LE(24), fixed.readUInt32LE(20), fixed.readUInt32LE(42)];
  const zip64 = fieldIn(extra, FIELD.zip64, 8);
  const [size = 0, packedSize = 0, offset = 0] = zip64 ? widened(stated, zip64) : stated;
  const flags = fixed.readUInt16LE(8);
  const mode = UNIX_HOSTS.includes(fixed.readUInt8(5)) ? fixed.readUInt16LE(40) : undefined;
  const type = (mode ?? 0) & 0o170000;
  return {
    length: RECORD_BYTES + nameBytes + extraBytes + fixed.readUInt16LE(32),
    rawName,
    statedName: statedName(rawName, flags, extra),
    flags,
    method: fixed.readUInt16LE(10),
    crc: fixed.readUInt32LE(16),
    size,
    packedSize,
    narrow: !zip64,
    disk: fixed.readUInt16LE(34),
    offset,
    modified: modifiedAt(fixed.readUInt16LE(12), fixed.readUInt16LE(14), extra),
    mode,
    markedAsFolder: type ? type === 0o040000 : (fixed.readUInt8(38) & DOS_FOLDER) !== 0,
  };
}

/** What the header before a member's data says. Undefined if there is none. */
export async function readLocalHeader(pages: Pages, at: number) {
  const header = await pages.read(at, LOCAL_BYTES);
  if (header.length < LOCAL_BYTES || header.toString('latin1', 0, 4) !== SIGNATURE.local) return undefined;
  return {
    crc: header.readUInt32LE(14),
    dataStart: at + LOCAL_BYTES + header.readUInt16LE(26) + header.readUInt16LE(28),
  };
}
