/** What only a guess can tell about a followed file: whether it is a log, and whether its first zeros are data. */
import { basename } from 'node:path';
import { hasZeroUnit, type Units, unitsOf } from '../../common/formats/lines';
import { type Generation, glance, HEAD_BYTES, isBlank, noteHead } from './generation';
import type { Journal } from './journal';
import type { LogFile } from './log-file';

export const LOG_NAME = /(^|[._-]|sys)logs?($|[._-])|\.(out|err)$/i;
const DOCUMENT_NAME = /\.(csv|tsv|json|xml|html?|sql|ya?ml|dump)$|export/i;

type Content = Units | 'binary';

export function contentOf(head: Buffer): Content {
  const units = unitsOf(head);
  return hasZeroUnit(head, units) ? 'binary' : units;
}

interface Evidence {
  path: string;
  saved: Journal['saved'];
  /** It has been rotated before, or has rotated files beside it. */
  rotates: boolean;
}

export const seemsLog = ({ path, rotates }: Evidence) => rotates || LOG_NAME.test(basename(path));

/** For a file that begins anew, with no trace of what it held. Undefined while only its first line could tell. */
export function isRewritten(evidence: Evidence, before: Generation, next: Generation): boolean | undefined {
  if (seemsLog(evidence) || next.hole > 0) return false;
  if (evidence.saved.content === 'binary' || DOCUMENT_NAME.test(basename(evidence.path))) return true;
  return next.marks[0] && String(next.marks[0]) === String(before.marks[0]);
}

/**
 * How many of the zeros that a file starts with are no data. Undefined while there is nothing after them.
 * `before`: how long the file was when it was last truncated.
 */
async function holeIn(file: LogFile, evidence: Evidence, before = 0): Promise<number | undefined> {
  const { content } = evidence.saved;
  if (content === undefined && !seemsLog(evidence)) return 0;
  const zeros = await file.leadingZeros();
  if (content === 'binary') return before > 0 && (zeros ?? 0) >= before ? before : 0;
  if (zeros === undefined) return content ? undefined : 0;
  // A unit of UTF-16 may begin with a zero of its own.
  const even = zeros - (zeros % 2);
  if (content) return content === 'bytes' ? zeros : even;
  if (contentOf(await file.read(even, HEAD_BYTES)).startsWith('utf-16')) return even;
  const after = await file.read(zeros, HEAD_BYTES);
  return after.includes(0x0a) && !after.includes(0) ? zeros : 0;
}

/** Learns how a generation starts. */
export async function peek(generation: Generation, file: LogFile, evidence: Evidence): Promise<Generation> {
  const before = evidence.saved.generations.findLast((each) => !isBlank(each));
  const measure = () => holeIn(file, evidence, before && before.hole + before.seen);
  const hole = await measure();
  const head = hole === undefined ? Buffer.alloc(0) : await file.read(hole, HEAD_BYTES);
  // The hole may have come, or grown, since it was measured.
  if (head[0] === 0 && (await measure()) !== hole) return peek(generation, file, evidence);
  file.rest();
  if (hole === undefined || head.length === 0) return generation;
  generation.hole = hole;
  noteHead(generation, head);
  // A read that meets a truncation may give zeros.
  if ((await glance(generation, file)) === 'same' && head.length > 1) evidence.saved.content ??= contentOf(head);
  return generation;
}
