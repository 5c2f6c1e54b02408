import * as threads from 'node:worker_threads';

/** Smaller chunks cost more to hand over than to collect. */
const WORTH_FREEING_ABOVE = 8 * 1024;

const { port1: nowhere } = new threads.MessageChannel();
nowhere.close();

// Node marks the pool that small buffers share. Node 20 cannot be asked, and passes over it; later ones throw.
const { isMarkedAsUntransferable: isPool } = threads as { isMarkedAsUntransferable?(memory: object): boolean };

/**
 * Gives chunks' memory back at once, by handing it to a closed port. Left to the collector, a fast transfer's
 * chunks cost a full collection every few dozen megabytes. Only for chunks that nothing else can still hold.
 */
export function free(chunks: Buffer[]): void {
  const owned = new Set<ArrayBuffer>();
  for (const { buffer, length } of chunks) {
    const isAllOfIt = length > WORTH_FREEING_ABOVE && length === buffer.byteLength;
    if (isAllOfIt && buffer instanceof ArrayBuffer && !isPool?.(buffer)) owned.add(buffer);
  }
  if (owned.size > 0) nowhere.postMessage(null, [...owned]);
}

const disposable = new WeakSet<Buffer>();

/** Its maker says that it holds no part of this chunk. Whoever passes it on and keeps a part must call `keep`. */
export function markDisposable(chunk: Buffer): Buffer {
  disposable.add(chunk);
  return chunk;
}

export function keep(chunk: Buffer): void {
  disposable.delete(chunk);
}

/** For a chunk's last reader, once it has been copied, hashed or written. */
export function finishWith(...chunks: Buffer[]): void {
  free(chunks.filter((chunk) => disposable.delete(chunk)));
}
