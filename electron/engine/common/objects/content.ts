import type { Bytes, Span, StepContext } from '../contracts';
import { rangedContent } from '../ranged/reader';
import type { ObjectInfo, ObjectStore } from './store';

/** One version of an object, for the ranged reader. */
export function objectContent(
  store: ObjectStore,
  bucket: string,
  object: ObjectInfo,
  context: StepContext,
): ReturnType<typeof rangedContent> {
  const fetch = (span: Span, signal: AbortSignal) => store.get({ bucket, key: object.key }, object, span, signal);
  return rangedContent({ server: store.server, size: object.size, fetch }, context);
}

/** All of that version, in order. */
export async function* objectBytes(
  store: ObjectStore,
  bucket: string,
  object: ObjectInfo,
  context: StepContext,
): Bytes {
  const content = objectContent(store, bucket, object, context);
  try {
    yield* content.read();
  } finally {
    await content.close();
  }
}
