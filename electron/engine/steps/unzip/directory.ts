/**
 * Finds a zip's directory. Written here because yauzl and its like trust the last end record and its offsets, and so
 * refuse zips with bytes around them, odd ZIP64 records or wrapped offsets, which the common tools all extract.
 */
import { KiB, MiB } from '../../../../shared/units';
import { PAGE_BYTES, type Pages } from './pages';
import { RECORD_BYTES, readLocalHeader, readRecord, SIGNATURE, WRAP, wideAt, type ZipRecord } from './records';

const END_BYTES = 22;
const WIDE_END_BYTES = 56;
const LOCATOR_BYTES = 20;
const LONGEST_STEP = 4 * MiB;
/** Or a download that was cut off would be fetched whole, only to be refused. */
const REMOTE_REACH = 64 * MiB;
const MOST_ENDS_TRIED = 1000;
/** As far back as a member's header, or a ZIP64 end record, is looked for. */
const NEARBY = 4 * KiB;

/** What an end record says. */
interface End {
  /** Where the end records begin, and where the comment ends. */
  at: number;
  after: number;
  zip64: boolean;
  disk: number;
  directoryDisk: number;
  count: number;
  size: number;
  offset: number;
}

export interface Directory extends End {
  start: number;
  /** To be added to every offset: the length of what was put before the zip. */
  shift: number;
}

/** The zip's last volume, which holds only a part of it. */
export class LastVolume {
  constructor(readonly volumes: number) {}
}

async function bytesBefore(pages: Pages, at: number): Promise<{ from: number; bytes: Buffer }> {
  const from = Math.max(0, at - NEARBY);
  return { from, bytes: await pages.read(from, at - from) };
}

/** The locator's offset and its count of disks are often wrong, so the record is found by its signature. */
async function widenedEnd(pages: Pages, end: End): Promise<End> {
  if (!(await pages.has(SIGNATURE.locator, end.at - LOCATOR_BYTES))) return end;
  const { from, bytes } = await bytesBefore(pages, end.at - LOCATOR_BYTES);
  const at = bytes.length < WIDE_END_BYTES ? -1 : bytes.lastIndexOf(SIGNATURE.wideEnd, -WIDE_END_BYTES);
  if (at < 0) return end;
  return {
    at: from + at,
    after: end.after,
    zip64: true,
    disk: bytes.readUInt32LE(at + 16),
    directoryDisk: bytes.readUInt32LE(at + 20),
    count: wideAt(bytes, at + 32),
    size: wideAt(bytes, at + 40),
    offset: wideAt(bytes, at + 48),
  };
}

/** All that looks like an end record, from the last to the first. */
async function* ends(pages: Pages, signal: AbortSignal, reach: number): AsyncIterable<End> {
  const floor = Math.max(0, pages.size - reach);
  let step = pages.size % PAGE_BYTES || PAGE_BYTES;
  // What the last step began with, since a record may lie across two.
  let seam = Buffer.alloc(0);
  for (let to = pages.size; to > floor; to -= step, step = Math.min(LONGEST_STEP, 2 * step + PAGE_BYTES)) {
    signal.throwIfAborted();
    const from = Math.max(floor, to - step);
    const bytes = Buffer.concat([await pages.read(from, to - from), seam]);
    seam = Buffer.from(bytes.subarray(0, END_BYTES - 1));
    for (let at = bytes.length - END_BYTES; at >= 0; at--) {
      at = bytes.lastIndexOf(SIGNATURE.end, at);
      if (at < 0) break;
      yield widenedEnd(pages, {
        at: from + at,
        after: from + at + END_BYTES + bytes.readUInt16LE(at + 20),
        zip64: false,
        disk: bytes.readUInt16LE(at + 4),
        directoryDisk: bytes.readUInt16LE(at + 6),
        count: bytes.readUInt16LE(at + 10) || bytes.readUInt16LE(at + 8),
        size: bytes.readUInt32LE(at + 12),
        offset: bytes.readUInt32LE(at + 16),
      });
    }
  }
}

/** Believes an end record only if it leads to a directory, and that to a member. */
async function directoryOf(pages: Pages, end: End, volumeStarts: number[]): Promise<Directory | undefined> {
  if (end.count === 0 && end.size === 0 && end.offset === end.at && !(await pages.has(SIGNATURE.local, 0)))
    return { ...end, start: end.at, shift: 0 };
  const stated = (volumeStarts[end.directoryDisk] ?? 0) + end.offset;
  for (const start of [end.at - end.size, stated]) {
    const first = await readRecord(pages, start, end.at);
    if (!first) continue;
    const offset = (volumeStarts[first.disk] ?? 0) + first.offset;
    for (const shift of new Set([(start - stated) % WRAP, start - stated, 0]))
      if (await pages.has(SIGNATURE.local, offset + shift)) return { ...end, start, shift };
  }
  return undefined;
}

/** A zip that is stored in another looks like one with bytes before it, once the outer one has lost its end. */
async function liesInAnother(pages: Pages, { shift }: Directory): Promise<boolean> {
  if (shift <= 0) return false;
  const { from, bytes } = await bytesBefore(pages, shift);
  const at = bytes.lastIndexOf(SIGNATURE.local);
  const gap = shift - ((at >= 0 && (await readLocalHeader(pages, from + at))?.dataStart) || Number.NaN);
  // Deflate puts five bytes before what it cannot make smaller.
  return gap === 0 || gap === 5;
}

/** In the order of the file: there are several where zips were joined end to end. None if it is no whole zip. */
export async function findDirectories(
  pages: Pages,
  volumeStarts: number[],
  signal: AbortSignal,
  reach = pages.ranges.local ? pages.size : REMOTE_REACH,
): Promise<Directory[] | LastVolume> {
  let found: Directory[] = [];
  let tried = 0;
  for await (const end of ends(pages, signal, reach)) {
    if (end.size > end.at && end.offset > end.at && end.after !== pages.size) continue;
    if (++tried > MOST_ENDS_TRIED) break;
    const directory = await directoryOf(pages, end, volumeStarts);
    if (!directory && end.after === pages.size && end.disk > 0 && end.disk < 0xffff && end.directoryDisk <= end.disk)
      return new LastVolume(end.disk + 1);
    if (!directory || (await liesInAnother(pages, directory))) continue;
    if (directory.after === found[0]?.shift) found.unshift(directory);
    else if (found.length === 0 || directory.after > (found[0]?.shift ?? 0)) found = [directory];
    else continue;
    if (directory.shift > 0 && (await pages.has(SIGNATURE.local, 0))) continue;
    // A member after the end is the start of more, whose directory is lost.
    return (await pages.has(SIGNATURE.local, found.at(-1)?.after ?? 0)) ? [] : found;
  }
  return [];
}

/** Goes by the records that are there, since a count of 16 bits wraps or sticks. Throws `damaged` if one may be lost. */
export async function* recordsOf(pages: Pages, directory: Directory, damaged: () => Error): AsyncIterable<ZipRecord> {
  let [at, count] = [directory.start, 0];
  for (; ; count++) {
    const record = await readRecord(pages, at, directory.at);
    if (!record) break;
    at += record.length;
    yield record;
  }
  const reachedEnd = at + RECORD_BYTES > directory.at || at === directory.start + directory.size;
  const hasWrapped = count > 0xffff && directory.count < 0xffff;
  if (
    !reachedEnd ||
    (at > directory.at && count !== directory.count) ||
    (hasWrapped ? count % 0x10000 !== directory.count : count < directory.count)
  )
    throw damaged();
}
