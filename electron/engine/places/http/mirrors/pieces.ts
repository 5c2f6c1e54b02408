import { createHash } from 'node:crypto';
import { KiB, MiB } from '../../../../../shared/units';
import type { Bytes } from '../../../common/contracts';
import type { Pieces } from './wanted';

/** Each connection holds a piece until it is verified. */
export const LARGEST_PIECE = 16 * MiB;
const SMALLEST_PIECE = 256 * KiB;
const USUAL_MOST_PIECES = 16_384;

/** Passes a whole file on. If that ends well, `onEnd` gets hashes by which any part of it can be known again. */
export async function* hashingPieces(bytes: Bytes, size: number, onEnd: (pieces: Pieces) => void): Bytes {
  const length = Math.min(LARGEST_PIECE, Math.max(SMALLEST_PIECE, Math.ceil(size / USUAL_MOST_PIECES)));
  const pieces: Pieces = { algorithm: 'sha256', length, hashes: [] };
  let hash = createHash(pieces.algorithm);
  let position = 0;
  for await (const chunk of bytes) {
    for (let at = 0; at < chunk.length; ) {
      const part = chunk.subarray(at, at + length - (position % length));
      hash.update(part);
      at += part.length;
      position += part.length;
      if (position % length > 0 && position < size) continue;
      pieces.hashes.push(hash.digest('hex'));
      hash = createHash(pieces.algorithm);
    }
    yield chunk;
  }
  onEnd(pieces);
}
