import { type ObjectPlace, objectAddress } from '../../../../shared/places';
import { openChunked } from '../chunked/driver';
import { loadUpload, ofOneItem, taggedVersion } from '../chunked/record';
import type { Destination, StepContext } from '../contracts';
import { contentTypeOf } from '../formats/content-type';
import { Retry, StartOver } from '../stream/retry';
import { objectBytes } from './content';
import { keyAt } from './locations';
import { Lookout } from './lookout';
import { strangeReply } from './replies';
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
  const look = (key: string) => retried(() => lookout.look(key));

  function keyOf(name: string): string {
    if (name === '') return place.key;
    if (name.startsWith('../')) return place.key.replace(/[^/]*$/, () => name.slice('../'.length));
    return prefix + name;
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
      if (sight.tag === tag && !certain && !offered?.mixed) return undefined;
      const validator = certain ? taggedVersion(upload) : undefined;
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
      const earlierKey = await checkpoint.get<string>(OBJECT_KEY);
      if (earlierKey !== key) {
        if (earlierKey !== undefined && (await loadUpload(checkpoint))?.session !== undefined)
          throw new StartOver('source-changed', `The upload of ${item.name} was begun under another name.`);
        await checkpoint.set(OBJECT_KEY, key);
      }
      const blind =
        !delivery.sent && replace !== true && (lookout.recent(key) ?? { sight: await look(key) }).sight === 'unknown';
      return openChunked(delivery, context, (tag) =>
        targets.make({ bucket, key, tag, contentType: contentTypeOf(key, item) }, addressOf(key), replace, blind),
      );
    },

    async discard(checkpoint) {
      const key = await checkpoint.get<string>(OBJECT_KEY);
      const session = (await loadUpload(checkpoint))?.session;
      if (key === undefined || session === undefined) return;
      await retried(async () => store.abort?.({ bucket, key }, session)).catch((error: unknown) => {
        if (!(error instanceof Forbidden)) throw error;
        // Asking again would not help, and the record of a dead upload would stop every later run.
        context.log(
          `These credentials may not abort the upload of ${addressOf(key)}. Its parts stay in the store until a lifecycle rule or the bucket's owner removes them.`,
          'warning',
        );
      });
    },
  };
}
