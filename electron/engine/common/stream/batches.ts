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
export async function eachOf<T>(values: T[], work: (value: T, index: number) => Promise<unknown>): Promise<void> {
  const [waiting, failures] = [values.entries(), [] as unknown[]];
  const lane = async () => {
    for (const [index, value] of waiting) {
      if (failures.length > 0) return;
      await work(value, index).catch((error: unknown) => failures.push(error));
    }
  };
  await Promise.all(Array.from({ length: SIDE_BY_SIDE }, lane));
  if (failures.length > 0) throw failures[0];
}
