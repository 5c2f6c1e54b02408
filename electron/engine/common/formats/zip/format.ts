/** The records of a zip file, as PKWARE's APPNOTE lays them out. */

const MAX_32 = 0xffffffff;
const MAX_16 = 0xffff;
const [HAS_DESCRIPTOR, UTF8_NAME] = [1 << 3, 1 << 11];
const [PLAIN_VERSION, ZIP64_VERSION, MADE_ON_UNIX] = [20, 45, 3 << 8];
const [FILE_TYPE, FOLDER_TYPE, DOS_FOLDER] = [0o100000, 0o040000, 0x10];

export interface ZipMember {
  /** A folder's ends in `/`. */
  name: string;
  modified: number;
  mode?: number;
  deflated: boolean;
  /** Its sizes follow its data, in a descriptor. */
  streamed: boolean;
  /** Known beforehand to be past 4 GiB. */
  large: boolean;
  crc: number;
  size: number;
  packedSize: number;
  offset: number;
}

type Field = [bytes: 1 | 2 | 4 | 8, value: number] | Buffer;

function pack(...fields: Field[]): Buffer {
  const buffer = Buffer.allocUnsafe(
    fields.reduce((sum, field) => sum + (Array.isArray(field) ? field[0] : field.length), 0),
  );
  let at = 0;
  for (const field of fields) {
    if (!Array.isArray(field)) at += field.copy(buffer, at);
    else if (field[0] === 8) at = buffer.writeBigUInt64LE(BigInt(field[1]), at);
    else at = buffer.writeUIntLE(field[1], at, field[0]);
  }
  return buffer;
}

function dosTime(modified: number): number {
  const date = new Date(Math.min(Math.max(modified, new Date(1980, 0, 1).getTime()), new Date(2107, 0, 1).getTime()));
  const day = ((date.getFullYear() - 1980) << 9) | ((date.getMonth() + 1) << 5) | date.getDate();
  return day * 0x10000 + ((date.getHours() << 11) | (date.getMinutes() << 5) | (date.getSeconds() >> 1));
}

/** The ZIP64 values, if any, and the time in UTC, since the DOS time has no zone and only even seconds. */
function extraFields({ modified }: ZipMember, zip64: number[]): Buffer {
  const seconds = Math.min(2 ** 31 - 1, Math.max(0, Math.floor(modified / 1000)));
  const wide: Field[] =
    zip64.length > 0 ? [[2, 1], [2, 8 * zip64.length], ...zip64.map((value): Field => [8, value])] : [];
  return pack(...wide, [2, 0x5455], [2, 5], [1, 1], [4, seconds]);
}

function description({ streamed, deflated, modified }: ZipMember, zip64: boolean): Field[] {
  return [
    [2, zip64 ? ZIP64_VERSION : PLAIN_VERSION],
    [2, UTF8_NAME | (streamed ? HAS_DESCRIPTOR : 0)],
    [2, deflated ? 8 : 0],
    [4, dosTime(modified)],
  ];
}

export function localHeader(member: ZipMember): Buffer {
  const { streamed, large } = member;
  const name = Buffer.from(member.name);
  const extra = extraFields(member, large ? [0, 0] : []);
  const stated = (value: number): Field => [4, large ? MAX_32 : streamed ? 0 : value];
  return pack(
    [4, 0x04034b50],
    ...description(member, large),
    [4, streamed ? 0 : member.crc],
    stated(member.packedSize),
    stated(member.size),
    [2, name.length],
    [2, extra.length],
    name,
    extra,
  );
}

/** Streaming readers expect wide sizes exactly when they have counted past 32 bits. */
export function descriptor({ crc, size, packedSize }: ZipMember): Buffer {
  const width = Math.max(size, packedSize) > MAX_32 ? 8 : 4;
  return pack([4, 0x08074b50], [4, crc], [width, packedSize], [width, size]);
}

export function directoryRecord(member: ZipMember): Buffer {
  const { size, packedSize, offset } = member;
  const name = Buffer.from(member.name);
  const zip64 = [size, packedSize, offset].filter((value) => value >= MAX_32);
  const extra = extraFields(member, zip64);
  const folder = member.name.endsWith('/');
  const attributes =
    (folder ? FOLDER_TYPE | (member.mode ?? 0o755) : FILE_TYPE | (member.mode ?? 0o644)) * 0x10000 +
    (folder ? DOS_FOLDER : 0);
  const narrow = (value: number): Field => [4, Math.min(value, MAX_32)];
  const lengths: Field[] = [
    [2, name.length],
    [2, extra.length],
    [2, 0],
  ];
  const madeBy: Field = [2, MADE_ON_UNIX | ZIP64_VERSION];
  return pack(
    [4, 0x02014b50],
    madeBy,
    ...description(member, zip64.length > 0),
    [4, member.crc],
    narrow(packedSize),
    narrow(size),
    ...lengths,
    [4, 0],
    [4, attributes],
    narrow(offset),
    name,
    extra,
  );
}

export function directoryEnd(count: number, offset: number, size: number): Buffer {
  const entries: Field = [2, Math.min(count, MAX_16)];
  const end = pack(
    [4, 0x06054b50],
    [4, 0],
    entries,
    entries,
    [4, Math.min(size, MAX_32)],
    [4, Math.min(offset, MAX_32)],
    [2, 0],
  );
  if (count <= MAX_16 && offset < MAX_32 && size < MAX_32) return end;
  const wideEnd = pack(
    [4, 0x06064b50],
    [8, 44],
    [2, MADE_ON_UNIX | ZIP64_VERSION],
    [2, ZIP64_VERSION],
    [8, 0],
    [8, count],
    [8, count],
    [8, size],
    [8, offset],
  );
  return pack(wideEnd, [4, 0x07064b50], [4, 0], [8, offset + size], [4, 1], end);
}

export const isLarge = (size = 0) => size > MAX_32;
