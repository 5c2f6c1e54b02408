import { Readable, type Transform } from 'node:stream';
import type { Bytes } from '../contracts';

export function totalLength(chunks: readonly Buffer[]): number {
  return chunks.reduce((sum, chunk) => sum + chunk.length, 0);
}

export async function* bytesOf(...chunks: Buffer[]): Bytes {
  yield* chunks;
}

/** Passes over `skip` bytes, and stops after `length` more. */
export async function* slice(bytes: Bytes, skip: number, length = Number.POSITIVE_INFINITY): Bytes {
  let toSkip = skip;
  let left = length;
  if (left === 0) return;
  for await (const chunk of bytes) {
    const piece = chunk.subarray(toSkip, Math.min(chunk.length, toSkip + left));
    toSkip = Math.max(0, toSkip - chunk.length);
    left -= piece.length;
    if (piece.length > 0) yield piece;
    if (left === 0) return;
  }
}

/** The start of a stream, for small things such as a server's reply. */
export async function readUpTo(bytes: Bytes, limit: number): Promise<Buffer> {
  const chunks: Buffer[] = [];
  for await (const chunk of slice(bytes, 0, limit)) chunks.push(chunk);
  return Buffer.concat(chunks);
}

/** Runs bytes through a zlib-style stream. An error of the input comes out as it is; `describe` words the stream's own. */
export async function* through(bytes: Bytes, transform: Transform, describe: (error: unknown) => unknown): Bytes {
  const input = Readable.from(bytes, { objectMode: false });
  input.on('error', (error) => transform.destroy(error)).pipe(transform);
  try {
    yield* transform;
    // A decoder may end at its own end mark, before the input has shown that it is whole.
    for await (const _rest of input.unpipe(transform));
  } catch (error) {
    throw input.errored === error ? error : describe(error);
  } finally {
    input.destroy();
    transform.destroy();
  }
}
