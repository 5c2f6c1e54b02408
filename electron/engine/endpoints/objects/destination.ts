import { SluiceError } from '../../../../shared/errors';
import { type ObjectPlace, objectAddress } from '../../../../shared/job/endpoints';
import { openChunked, savedUpload } from '../../chunked/driver';
import type { ChunkedTarget } from '../../chunked/target';
import type { Destination, StepContext } from '../../contracts';
import { Retry } from '../../stream/retry';
import { sleep } from '../../stream/waiting';
import { alreadyExists } from '../conflict';
import { contentTypeOf } from '../content-type';
import type { ObjectStore, UploadRequest } from './store';

const OBJECT_KEY = 'object';
/** A small file goes out within moments of the first look at its name, and a second would only cost a request. */
const LOOK_IS_FRESH_MS = 250;
/** The store may still be acting on a request that was broken off a moment ago. */
const BEGIN_SETTLES_MS = 500;
/** Allows for a slow request, and for clocks that differ a little. */
const SAME_MOMENT_MS = 30_000;

export function objectDestination(place: ObjectPlace, store: ObjectStore, context: StepContext): Destination {
  const { bucket } = place;
  const isFolder = place.key === '' || place.key.endsWith('/');
  const retried = <T>(attempt: () => Promise<T>) => new Retry(context, store.server).run(attempt);

  function keyOf(name: string): string {
    if (name === '') return place.key;
    if (name.startsWith('../')) return place.key.replace(/[^/]*$/, () => name.slice('../'.length));
    return isFolder ? place.key + name : `${place.key}/${name}`;
  }

  // A key that may only write is refused a look. The write itself then says whether the key or the name is at fault.
  const look = (key: string) =>
    store
      .head({ bucket, key })
      .catch((error: unknown) =>
        error instanceof SluiceError && error.code === 'bad-credentials' ? undefined : Promise.reject(error),
      );

  /** An open upload does not show whose it is. Ours is taken to be an empty one of our name, begun when we asked. */
  async function endUnanswered(key: string, askedAt: number[], except?: string): Promise<void> {
    if (!store.emptyUploads || askedAt.length === 0) return;
    const ours = ({ session, begunAt }: { session: string; begunAt: number }) =>
      session !== except && askedAt.some((time) => Math.abs(begunAt - time) < SAME_MOMENT_MS);
    try {
      await sleep(
        Math.min(BEGIN_SETTLES_MS, Math.max(0, Math.max(...askedAt) + BEGIN_SETTLES_MS - Date.now())),
        context.signal,
      );
      await retried(async () => {
        const found = (await store.emptyUploads?.({ bucket, key }))?.filter(ours) ?? [];
        // More than we asked for means that another's is among them.
        for (const { session } of found.length > askedAt.length ? [] : found)
          await store.abort?.({ bucket, key }, session);
      });
    } catch (error) {
      // Many keys may not list uploads, and an empty one takes no space.
      const refused = error instanceof SluiceError && ['bad-credentials', 'rejected', 'not-found'].includes(error.code);
      if (!refused) throw error;
    }
  }

  function target(request: UploadRequest): ChunkedTarget {
    const upload = store.upload(request);
    const openedAt = performance.now();
    const address = objectAddress({ ...place, key: request.key });
    // The name may have been taken during the upload, and not every store honours a condition on the commit.
    const requireFree = async () => {
      const needless = request.replace || performance.now() - openedAt < LOOK_IS_FRESH_MS;
      const found = needless ? undefined : await look(request.key);
      if (found && found.tag !== request.tag) throw alreadyExists(address);
    };
    return {
      ...upload,
      server: store.server,
      output: () => address,
      endUnanswered: (askedAt, except) => endUnanswered(request.key, askedAt, except),
      landed: async () => (await look(request.key))?.tag === request.tag,
      finish: (...args) => requireFree().then(() => upload.finish(...args)),
      sendWhole: (part) => requireFree().then(() => upload.sendWhole?.(part)),
    };
  }

  return {
    isFolder,
    ownName: place.key.split('/').at(-1),
    async look(name) {
      const found = await retried(() => look(keyOf(name)));
      return found && { identity: found.etag, size: found.size, modified: found.modified };
    },
    async open(delivery) {
      const { item, name, replace, checkpoint } = delivery;
      const key = keyOf(name);
      await checkpoint.set(OBJECT_KEY, key);
      return openChunked(delivery, context, (tag) =>
        target({ bucket, key, replace: replace !== false, tag, contentType: contentTypeOf(key, item) }),
      );
    },
    async discard(checkpoint) {
      const key = await checkpoint.get<string>(OBJECT_KEY);
      if (key === undefined) return;
      const { session, unanswered = [] } = await savedUpload(checkpoint);
      if (session !== undefined) await retried(async () => store.abort?.({ bucket, key }, session));
      await endUnanswered(key, unanswered);
    },
  };
}
