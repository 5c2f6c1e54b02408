import { type ObjectPlace, objectAddress } from '../../../../shared/places';
import { openChunked } from '../chunked/driver';
import { loadUpload, ofOneItem, taggedVersion } from '../chunked/record';
import type { Destination, SavedState, StepContext } from '../contracts';
import { contentTypeOf } from '../formats/content-type';
import { Retry, StartOver } from '../stream/retry';
import { objectBytes } from './content';
import { keyAt } from './locations';
import { Lookout } from './lookout';
import { strangeReply } from './replies';
import { COPY_SESSION, ServerCopies } from './server-copy';
import { Forbidden, type ObjectStore } from './store';
import { canHold, identityOf, ObjectTargets } from './target';

const OBJECT_KEY = 'object';

export function objectDestination(place: ObjectPlace, store: ObjectStore, context: StepContext): Destination {
  const { bucket } = place;
  const isFolder = place.key === '' || place.key.endsWith('/');
  const prefix = isFolder ? place.key : `${place.key}/`;
  const retried = <T>(attempt: () => Promise<T>) => new Retry(context, store.server).run(attempt);
  const addressOf = (key: string) => objectAddress({ ...place, key });
  const lookout = new Lookout(store, bucket);
  const targets = new ObjectTargets(store, lookout, context);
  const copies = new ServerCopies(store, context);
  const look = (key: string) => retried(() => lookout.look(key));

  function keyOf(name: string): string {
    if (name === '') return place.key;
    if (name.startsWith('../')) return place.key.replace(/[^/]*$/, () => name.slice('../'.length));
    return prefix + name;
  }

  async function abort(key: string | undefined, session: string | undefined): Promise<void> {
    if (key === undefined || session === undefined) return;
    await retried(async () => store.abort?.({ bucket, key }, session)).catch((error: unknown) => {
      if (!(error instanceof Forbidden)) throw error;
      // Asking again would not help, and the record of a dead upload would stop every later run.
      context.log(
        `These credentials may not abort the upload of ${addressOf(key)}. Its parts stay in the store until a lifecycle rule or the bucket's owner removes them.`,
        'warning',
      );
    });
  }

  /** A copy in parts is not continued. */
  async function clearCopy(checkpoint: SavedState): Promise<void> {
    const session = await checkpoint.get<string>(COPY_SESSION);
    if (session === undefined) return;
    await abort(await checkpoint.get<string>(OBJECT_KEY), session);
    await checkpoint.set(COPY_SESSION, undefined);
  }

  return {
    site: store.id,
    isFolder,
    ownName: place.key.split('/').at(-1),

    async look(name) {
      const sight = await look(keyOf(name));
      if (typeof sight !== 'object') return sight;
      const { etag, size, modified, folder, unreadable } = sight;
      return {
        identity: identityOf(etag),
        size,
        modified,
        etag,
        read: folder || unreadable ? undefined : () => objectBytes(store, bucket, sight, context),
      };
    },

    async landed(name, checkpoint) {
      const upload = await loadUpload(checkpoint);
      const key = keyOf(name);
      const sight = upload && (await look(key));
      if (!upload || typeof sight !== 'object' || !ofOneItem(sight.tag, upload.tag)) return undefined;
      const { tag, offered } = upload;
      const certain = sight.tag === tag && (!offered || canHold(sight, offered));
      // Only one content was ever offered under this tag, so an editor has kept the metadata.
      if (sight.tag === tag && !certain && !offered?.mixed && !sight.unfinished) return undefined;
      const validator = certain && !sight.unfinished ? taggedVersion(upload) : undefined;
      return { output: addressOf(key), identity: identityOf(sight.etag), size: sight.size, validator };
    },

    remove: (name) =>
      retried(async () => {
        const key = keyOf(name);
        await store.remove({ bucket, key });
        // Success has no body to know it by.
        if (typeof (await lookout.look(key)) === 'object')
          throw strangeReply(store.server, addressOf(key), 'said that it was removed, but it is still there');
      }),

    nameAt(location) {
      const key = keyAt(location, place, store, context);
      if (key === place.key) return '';
      return key?.startsWith(prefix) ? key.slice(prefix.length) : undefined;
    },

    async open(delivery) {
      const { item, name, replace, checkpoint } = delivery;
      const key = keyOf(name);
      await clearCopy(checkpoint);
      const earlierKey = await checkpoint.get<string>(OBJECT_KEY);
      if (earlierKey !== key) {
        if (earlierKey !== undefined && (await loadUpload(checkpoint))?.session !== undefined)
          throw new StartOver('source-changed', `The upload of ${item.name} was begun under another name.`);
        await checkpoint.set(OBJECT_KEY, key);
      }
      const blind =
        !delivery.sent && replace !== true && (lookout.recent(key) ?? { sight: await look(key) }).sight === 'unknown';
      const streamed = () =>
        openChunked(delivery, context, (tag) =>
          targets.make({ bucket, key, tag, contentType: contentTypeOf(key, item) }, addressOf(key), replace, blind),
        );
      if (blind || !(await copies.suits(delivery, { bucket, key }))) return streamed();
      lookout.forget(key);
      return copies.open(delivery, {
        to: { bucket, key },
        address: addressOf(key),
        clear: () => clearCopy(checkpoint),
        streamed,
      });
    },

    async discard(checkpoint) {
      await clearCopy(checkpoint);
      await abort(await checkpoint.get<string>(OBJECT_KEY), (await loadUpload(checkpoint))?.session);
    },
  };
}
