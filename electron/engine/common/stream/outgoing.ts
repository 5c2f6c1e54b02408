import { SluiceError } from '../../../../shared/errors';
import type { Bytes, StepContext } from '../contracts';

const PIECE_BYTES = 256 * 1024;

/**
 * A request's body, paced by the speed limits. Its last piece waits until the input has ended cleanly:
 * a server that was told the length would otherwise take the upload for whole before a late error could stop it.
 */
export async function* outgoing(bytes: Bytes, context: StepContext, length?: number): Bytes {
  let left = length ?? Number.POSITIVE_INFINITY;
  let last: Buffer | undefined;
  for await (const chunk of bytes) {
    for (let start = 0; start < chunk.length; start += PIECE_BYTES) {
      const piece = chunk.subarray(start, start + PIECE_BYTES);
      await context.pace(piece.length);
      left -= piece.length;
      if (left < 0)
        throw new SluiceError('source-changed', 'The source turned out longer than it said, so nothing was committed.');
      if (left === 0) last = piece;
      else yield piece;
    }
  }
  if (length !== undefined && left > 0)
    throw new SluiceError('source-changed', 'The source turned out shorter than it said, so nothing was committed.');
  if (last) yield last;
}
