/** How long a test waits for one thing. It is there to end a hang, and far beyond what a busy machine needs. */
export const HANG_MS = 300_000;

/** For work that has no time limit as a whole: it fails only if one item takes as long as a hang. */
export async function* whileMoving(items) {
  const iterator = items[Symbol.asyncIterator]();
  for (;;) {
    let timer = null;
    const { done, value } = await new Promise((resolve, reject) => {
      timer = setTimeout(() => reject(new Error('nothing moves any more')), HANG_MS);
      iterator.next().then(resolve, reject);
    }).finally(() => clearTimeout(timer));
    if (done) return;
    yield value;
  }
}
