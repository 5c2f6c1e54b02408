import { Readable, type Transform } from 'node:stream';
import type { Bytes } from '../contracts';

export function totalLength(chunks: readonly Buffer[]): number {
  return chunks.reduce((sum, chunk) => sum + chunk.length, 0);
}

export async function* bytesOf(...chunks: Buffer[]): Bytes {
  yield* chunks;
}

export function failing(error: Error): Bytes {
  return { [Symbol.asyncIterator]: () => ({ next: () => Promise.reject(error) }) };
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

/**
 * Looks at the start of a stream, and gives all of it back to be read. `whole`: there is nothing after `start`.
 * With `patienceMs`, it settles for less that long after the first line, so that a slow log is not held back.
 */
export async function lookAhead(
  input: Bytes,
  length: number,
  patienceMs?: number,
): Promise<{ start: Buffer; whole: boolean; bytes: Bytes }> {
  const rest = input[Symbol.asyncIterator]();
  const chunks: Buffer[] = [];
  let coming: Promise<IteratorResult<Buffer>> | undefined;
  let [seen, whole] = [0, false];
  let timer: NodeJS.Timeout | undefined;
  let giveUp = () => {};
  const timeUp = new Promise<undefined>((resolve) => (giveUp = () => resolve(undefined)));
  try {
    while (seen <= length && !whole) {
      coming = rest.next();
      const next = await Promise.race([timeUp, coming]);
      if (!next) break;
      coming = undefined;
      whole = next.done === true;
      if (next.done) break;
      chunks.push(next.value);
      seen += next.value.length;
      if (patienceMs && next.value.includes(0x0a)) timer ??= setTimeout(giveUp, patienceMs);
    }
  } finally {
    clearTimeout(timer);
  }
  const start = Buffer.concat(chunks, Math.min(seen, length));
  async function* bytes(): Bytes {
    try {
      yield* chunks.splice(0);
      for (let next = await (coming ?? rest.next()); !next.done; next = await rest.next()) yield next.value;
    } finally {
      // Not awaited: the input may be stuck in a read that only closing its item ends.
      rest.return?.().catch(() => {});
    }
  }
  return { start, whole, bytes: bytes() };
}
