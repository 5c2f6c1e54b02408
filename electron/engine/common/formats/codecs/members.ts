import { formatCount } from '../../../../../shared/units';
import type { Bytes } from '../../contracts';
import type { Decoding } from './decoding';

/** More than a signature or a server's stray page, so it may be data. */
const LONGEST_TAIL = 64 * 1024;

interface Members {
  /** How each begins. */
  magic: Buffer;
  /** For a format that has other beginnings too. */
  begins?(head: Buffer): boolean;
  /** The format's own tool passes over other bytes at the end, with a warning. */
  allowsTail?: boolean;
  member(): Bytes;
}

/** False at the end of the input. */
async function skipZeros(run: Decoding): Promise<boolean> {
  while (await run.fill(1)) {
    while (run.bytes[run.at] === 0) run.at++;
    if (run.available > 0) return true;
  }
  return false;
}

/** Whatever may be a member with a damaged start is not passed over. */
async function passOverTail(run: Decoding, { magic, allowsTail }: Members): Promise<void> {
  const { name, context } = run.about;
  const tail = await run.peek(LONGEST_TAIL + 1);
  const nearlyMagic = magic.filter((byte, index) => tail[index] !== byte).length <= 1;
  const lacksFirstByte = tail.indexOf(magic.subarray(1)) === 0;
  if (
    !allowsTail ||
    !context.log ||
    tail.length > LONGEST_TAIL ||
    nearlyMagic ||
    lacksFirstByte ||
    tail.includes(magic)
  )
    throw run.damaged(`its ${run.format} data is followed by something else`);
  context.log(
    `${name} has ${formatCount(tail.length, 'byte')} of something else after its ${run.format} data, which Sluice left out.`,
    'warning',
  );
}

/** Reads a file of members, streams or frames, one after another, with any zeros between and after them. */
export async function* members(run: Decoding, format: Members): Bytes {
  const { magic, begins, member } = format;
  let first = true;
  do {
    const head = await run.peek(magic.length);
    if (head.equals(magic) || (head.length === magic.length && begins?.(head))) yield* member();
    else if (head.equals(magic.subarray(0, head.length))) throw run.cutShort();
    else if (first) throw run.refusal(`is not ${run.format} data, or is damaged`);
    else return await passOverTail(run, format);
    first = false;
  } while (await skipZeros(run));
}
