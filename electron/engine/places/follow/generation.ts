/** Knows a file's content again by checksums, under whatever name and inode rotation has given it. */
import { crc32 } from 'node:zlib';
import { KiB } from '../../../../shared/units';
import { lineEndAfter, unitsOf } from '../../common/formats/lines';
import { CHUNK_BYTES, identityOf, type LogFile } from './log-file';

export const HEAD_BYTES = 4 * KiB;
const TAIL_BYTES = 64;

type Mark = [length: number, crc: number];

/** What stood at the followed path between two rotations. Lengths leave out its hole. */
export interface Generation {
  number: number;
  /** Of the file that it was last found in. */
  identity: string;
  /** Where it first lay, behind any link. */
  path: string;
  /** No file that holds it was last written before this. */
  since: number;
  /** When it was last written, and how long it was, at the last look. */
  modified: number;
  seen: number;
  /** The zeros before it, which a writer leaves that goes on at its old offset after a truncation. */
  hole: number;
  /** How much of it has been read, and the CRC-32 of that. */
  read: number;
  crc: number;
  /** Of its first line and of ever longer starts, by which a copy that is shorter than `read` is known. */
  marks: Mark[];
  /** Of the bytes just before `read`. */
  tail?: Mark;
  /** Its file was truncated, and a copy that was made just before took its place. */
  copied?: boolean;
  /** It came with no trace of the one before, so it may start with the end of that. */
  mayRepeat?: boolean;
  /** Nothing more is expected of it. */
  finished?: boolean;
}

export function generationIn(file: LogFile, path = file.path): Generation {
  const { stats } = file;
  const times = { since: stats.mtimeMs, modified: stats.mtimeMs };
  return { number: 0, identity: identityOf(stats), path, ...times, seen: 0, hole: 0, read: 0, crc: 0, marks: [] };
}

/** Nothing is known of its content. */
export const isBlank = ({ marks, read }: Generation) => marks.length === 0 && read === 0;

export function noteHead(generation: Generation, head: Buffer): void {
  const firstLine = lineEndAfter(head, unitsOf(head)) || head.length;
  const lengths = head.length > 0 ? [firstLine] : [];
  for (let length = 16; length < head.length; length *= 2) if (length > firstLine) lengths.push(length);
  if (head.length > firstLine) lengths.push(head.length);
  generation.marks = [
    ...lengths.map((length): Mark => [length, crc32(head.subarray(0, length))]),
    ...generation.marks.filter(([length]) => length > HEAD_BYTES),
  ];
  generation.seen = Math.max(generation.seen, head.length);
}

export function noteRead(generation: Generation, chunk: Buffer): void {
  const { read, crc, tail } = generation;
  const end = read + chunk.length;
  for (let length = 2 * HEAD_BYTES; length <= end; length *= 2)
    if (length > read) generation.marks.push([length, crc32(chunk.subarray(0, length - read), crc)]);
  const last = chunk.subarray(-TAIL_BYTES);
  // A short chunk, such as a line end alone, would be found again in any file.
  generation.tail =
    tail && last.length < TAIL_BYTES && tail[0] < 16 * TAIL_BYTES
      ? [tail[0] + last.length, crc32(last, tail[1])]
      : [last.length, crc32(last)];
  Object.assign(generation, { read: end, crc: crc32(chunk, crc), seen: Math.max(generation.seen, end) });
}

/** A quick look at both ends of what is known of a generation, in the file that held it. Notes how it has grown. */
export async function glance(generation: Generation, file: LogFile): Promise<'same' | 'other-start' | 'cut'> {
  if (file.isPacked || isBlank(generation)) return 'same';
  const { hole, read, marks, tail } = generation;
  const { size, mtimeMs } = file.stats;
  const head = await file.read(hole, HEAD_BYTES);
  const before = tail && (await file.read(hole + read - tail[0], tail[0]));
  if (size - hole < read || (before && crc32(before) !== tail[1])) return 'cut';
  const [length, crc] = marks.findLast(([length]) => length <= HEAD_BYTES) ?? [0, 0];
  if (length > 0 && crc32(head.subarray(0, length)) !== crc) return read > (tail?.[0] ?? 0) ? 'other-start' : 'cut';
  if (size - hole < generation.seen) return 'cut';
  if (head.length > length) noteHead(generation, head);
  Object.assign(generation, { seen: size - hole, modified: mtimeMs });
  return 'same';
}

/** Reads a file against all that is known of a generation. Says how much of that it has: 0 if it differs anywhere. */
export async function lengthHeld({ hole, read, crc, marks }: Generation, file: LogFile): Promise<number> {
  const checks = [...marks, [read, crc] as Mark].filter(([length]) => length > 0).sort(([a], [b]) => a - b);
  let [position, actual] = [0, 0];
  try {
    for (const [length, expected] of checks) {
      while (position < length) {
        const chunk = await file.read(hole + position, Math.min(CHUNK_BYTES, length - position));
        if (chunk.length === 0) return position >= (marks[0]?.[0] ?? length) ? position : 0;
        actual = crc32(chunk, actual);
        position += chunk.length;
      }
      if (actual !== expected) return 0;
    }
    return position;
  } finally {
    file.rest();
  }
}

export const knownLength = ({ read, marks }: Generation) => Math.max(read, ...marks.map(([length]) => length));

export const holdsAll = async (generation: Generation, file: LogFile) =>
  (await lengthHeld(generation, file)) === knownLength(generation);
