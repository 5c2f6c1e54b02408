import type { Span, StepContext } from '../../contracts';
import { rangedContent } from '../../ranged/reader';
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
