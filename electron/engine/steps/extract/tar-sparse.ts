/** A sparse member stores only some stretches of its file. GNU tar has four ways to say which, and macOS uses the last unasked. */
import { KiB } from '../../../../shared/units';
import type { Bytes } from '../../common/contracts';
import { markDisposable } from '../../common/stream/free';
import { BLOCK, numberAt, type PaxRecord } from './tar-header';

const MOST_STRETCHES = 1_000_000;
const HOLE_CHUNK_BYTES = 512 * KiB;

export interface Sparse {
  size: number;
  /** Each stretch's offset, and then its length. Undefined if it has too many. */
  map: number[] | undefined;
}

type NextBlock = () => Promise<Buffer>;

export async function sparseInHeader(header: Buffer, nextBlock: NextBlock): Promise<Sparse> {
  const [size, map] = [numberAt(header, 483, 12), [] as number[]];
  for (let [block, start, end] = [header, 386, 482]; ; [block, start, end] = [await nextBlock(), 0, 504]) {
    for (let at = start; at < end && block[at + 12]; at += 24)
      map.push(numberAt(block, at, 12), numberAt(block, at + 12, 12));
    if (map.length > 2 * MOST_STRETCHES) return { size, map: undefined };
    if (!block[end]) return { size, map };
  }
}

/** Undefined for an ordinary member. */
export async function sparseInPax(records: PaxRecord[], nextBlock: NextBlock): Promise<Sparse | undefined> {
  const values = (key: RegExp) => records.filter(([each]) => key.test(each)).map(([, value]) => String(value));
  const [size] = values(/^GNU\.sparse\.(real)?size$/).map(Number);
  if (size === undefined) return undefined;
  if (values(/^GNU\.sparse\.major$/)[0] === '1') return { size, map: await mapInContent(nextBlock) };
  const listed = values(/^GNU\.sparse\.(map|offset|numbytes)$/).flatMap((value) => (value ? value.split(',') : []));
  return { size, map: listed.map(Number) };
}

/** Lines of digits: the count, then the map. */
async function mapInContent(nextBlock: NextBlock): Promise<number[] | undefined> {
  const numbers: number[] = [];
  for (let rest = ''; rest.length < BLOCK; ) {
    const lines = (rest + (await nextBlock()).toString('latin1')).split('\n');
    rest = lines.pop() ?? '';
    numbers.push(...lines.map(Number));
    const [count = 0] = numbers;
    if (!(count >= 0 && count <= MOST_STRETCHES)) break;
    if (numbers.length > 2 * count) return numbers.slice(1, 1 + 2 * count);
  }
  return undefined;
}

/** True if the stretches are in order, lie within the file and add up to what is stored. */
export function isSound({ size, map }: Sparse, stored: number): boolean {
  if (!map || ![size, ...map].every((number) => Number.isSafeInteger(number) && number >= 0)) return false;
  let [reached, total] = [0, 0];
  for (let index = 0; index < map.length; index += 2) {
    const [offset = 0, length = Number.NaN] = map.slice(index, index + 2);
    if (offset < reached) return false;
    [reached, total] = [offset + length, total + length];
  }
  return reached <= size && total === stored;
}

export async function* withHoles({ size, map = [] }: Sparse, take: (length: number) => Bytes): Bytes {
  for (let [index, reached] = [0, 0]; index <= map.length; index += 2) {
    const [offset = size, length = 0] = map.slice(index, index + 2);
    for (; reached < offset; reached += HOLE_CHUNK_BYTES)
      yield markDisposable(Buffer.alloc(Math.min(HOLE_CHUNK_BYTES, offset - reached)));
    yield* take(length);
    reached = offset + length;
  }
}
