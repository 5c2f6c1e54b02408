/** Groups of `size`, and a last one with the rest. */
export async function* batches<T>(values: AsyncIterable<T>, size: number): AsyncIterable<T[]> {
  let batch: T[] = [];
  for await (const value of values) {
    if (batch.push(value) < size) continue;
    yield batch;
    batch = [];
  }
  if (batch.length > 0) yield batch;
}

const SIDE_BY_SIDE = 8;

/** Works on a few values at once. After a failure it starts no more, and throws once the others have ended. */
export async function eachOf<T>(values: Iterable<T>, work: (value: T) => Promise<unknown>): Promise<void> {
  const [waiting, failures] = [values[Symbol.iterator](), [] as unknown[]];
  const lane = async () => {
    try {
      for (let next = waiting.next(); !next.done && failures.length === 0; next = waiting.next())
        await work(next.value);
    } catch (error) {
      failures.push(error);
    }
  };
  await Promise.all(Array.from({ length: SIDE_BY_SIDE }, lane));
  if (failures.length > 0) throw failures[0];
}
