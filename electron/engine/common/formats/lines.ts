/** Where lines end, in text of one or two bytes to a unit. Offsets count from the start of a unit. */

/** `bytes` stands for UTF-8 and every code page. */
export type Units = 'bytes' | 'utf-16le' | 'utf-16be';

const SAMPLE_BYTES = 64;
const NEWLINES = { bytes: Buffer.of(0x0a), 'utf-16le': Buffer.of(0x0a, 0), 'utf-16be': Buffer.of(0, 0x0a) };
const MARKS = {
  bytes: Buffer.of(0xef, 0xbb, 0xbf),
  'utf-16le': Buffer.of(0xff, 0xfe),
  'utf-16be': Buffer.of(0xfe, 0xff),
};

export const newline = (units: Units) => Buffer.from(NEWLINES[units]);
export const byteOrderMark = (units: Units) => Buffer.from(MARKS[units]);
export const hasByteOrderMark = (data: Buffer, units: Units) =>
  MARKS[units].equals(data.subarray(0, MARKS[units].length));

/** UTF-16 shows by its mark, or by a start that is all ASCII. */
export function unitsOf(start: Buffer): Units {
  const sample = start.toString('hex', 0, Math.min(SAMPLE_BYTES, start.length & ~1));
  if (/^fffe|^((0[9ad]|[2-7].)00)+$/.test(sample)) return 'utf-16le';
  return /^feff|^(00(0[9ad]|[2-7].))+$/.test(sample) ? 'utf-16be' : 'bytes';
}

function find(data: Buffer, sought: Buffer, from: number): number {
  let at = data.indexOf(sought, from);
  while (at > 0 && at % sought.length !== 0) at = data.indexOf(sought, at + 1);
  return at;
}

/** No text has one. */
export const hasZeroUnit = (data: Buffer, units: Units) => find(data, Buffer.alloc(NEWLINES[units].length), 0) >= 0;

/** The end of the first line that ends at or after `offset`, or 0. */
export function lineEndAfter(data: Buffer, units: Units, offset = 0): number {
  const { length } = NEWLINES[units];
  const at = find(data, NEWLINES[units], Math.max(0, offset - length));
  return at < 0 ? 0 : at + length;
}

/** The end of the last line that ends at or before `offset`, or 0. */
export function lineEndBefore(data: Buffer, units: Units, offset = data.length): number {
  const { length } = NEWLINES[units];
  let at = offset < length ? -1 : data.lastIndexOf(NEWLINES[units], offset - length);
  while (at > 0 && at % length !== 0) at = data.lastIndexOf(NEWLINES[units], at - 1);
  return at < 0 ? 0 : at + length;
}
