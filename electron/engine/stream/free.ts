import { MessageChannel } from 'node:worker_threads';

const { port1: nowhere } = new MessageChannel();
nowhere.close();

/**
 * Gives chunks' memory back at once, by handing it to a closed port. Left to the collector, a fast transfer's
 * chunks cost a full collection every few dozen megabytes. Only for chunks that nothing else can still hold.
 */
export function free(chunks: Buffer[]): void {
  const whole = chunks.filter(({ buffer, length }) => length === buffer.byteLength && length > Buffer.poolSize);
  if (whole.length > 0)
    nowhere.postMessage(
      null,
      whole.map(({ buffer }) => buffer as ArrayBuffer),
    );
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
