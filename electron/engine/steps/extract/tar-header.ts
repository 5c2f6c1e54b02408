export const BLOCK = 512;

const CHECKSUM = { start: 148, end: 156 };
const ZEROS = Buffer.alloc(BLOCK);

export const isZeros = (block: Buffer) => block.equals(ZEROS.subarray(0, block.length));

/** Octal digits, or a big-endian number behind a set top bit. NaN for anything else. */
export function numberAt(block: Buffer, start: number, length: number): number {
  const first = block[start] ?? 0;
  if (first & 0x80) {
    const digits = BigInt(`0x${block.toString('hex', start, start + length)}`);
    return Number(BigInt.asIntN(8 * length - 1, digits));
  }
  const digits = /^[\0 ]*([0-7]*)(?:[\0 ]|$)/.exec(block.toString('latin1', start, start + length))?.[1];
  return digits === undefined ? Number.NaN : Number.parseInt(digits || '0', 8);
}

/** Up to the first zero. Names stay bytes, since old ones are in any encoding. */
export function bytesAt(block: Buffer, start: number, length: number): Buffer {
  const field = block.subarray(start, start + length);
  return field.includes(0) ? field.subarray(0, field.indexOf(0)) : field;
}

/** The oldest tars have no mark, so the checksum decides. Some old systems summed signed bytes. */
export function isTarHeader(block: Buffer): boolean {
  if (block.length < BLOCK) return false;
  let [sum, high] = [8 * 0x20, 0];
  for (let at = 0; at < BLOCK; at = at + 1 === CHECKSUM.start ? CHECKSUM.end : at + 1) {
    const byte = block[at] as number;
    sum += byte;
    high += byte >> 7;
  }
  const stated = numberAt(block, CHECKSUM.start, 8);
  return stated > 0 && (stated === sum || stated === sum - 256 * high) && numberAt(block, 124, 12) >= 0;
}

export function readHeader(block: Buffer) {
  const isPosix = block.toString('latin1', 257, 263) === 'ustar\0';
  const [own, prefix] = [bytesAt(block, 0, 100), bytesAt(block, 345, isPosix ? 155 : 0)];
  return {
    name: prefix.length > 0 ? Buffer.concat([prefix, Buffer.from('/'), own]) : own,
    mode: numberAt(block, 100, 8),
    size: numberAt(block, 124, 12),
    seconds: numberAt(block, 136, 12),
    type: String.fromCharCode(block[156] || 0x30),
    target: bytesAt(block, 157, 100),
  };
}

export type PaxRecord = [key: string, value: Buffer];

/** In their order, since a key may repeat. Undefined if they are malformed. */
export function readPax(data: Buffer): PaxRecord[] | undefined {
  const records: PaxRecord[] = [];
  for (let at = 0; at < data.length && data[at] !== 0; ) {
    const [lead, digits] = /^(\d+) /.exec(data.toString('latin1', at, at + 12)) ?? [];
    const end = at + Number(digits);
    const equals = data.indexOf('=', at);
    if (!lead || equals < 0 || equals >= end || data[end - 1] !== 0x0a) return undefined;
    records.push([data.toString('latin1', at + lead.length, equals), data.subarray(equals + 1, end - 1)]);
    at = end;
  }
  return records;
}
