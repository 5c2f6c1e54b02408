import { SluiceError } from '../../../../shared/errors';
import { staysInside } from '../../../../shared/names';
import { type ObjectPlace, objectAddress } from '../../../../shared/places';
import type { Entry, Item, Source, StepContext } from '../contracts';
import { entryOf, singleSource } from '../stream/entries';
import { Retry } from '../stream/retry';
import { objectContent } from './content';
import { noteSource } from './locations';
import { objectChanged } from './replies';
import { isDescribed, type ListedObject, type ObjectInfo, type ObjectStore, PAGE_LIMIT } from './store';

const lastSegment = (key: string) => key.split('/').findLast(Boolean);

/** Consoles mark an empty folder with an empty object whose key ends in a slash. */
const isFolder = ({ key, size, folder }: ListedObject) => folder || (key.endsWith('/') && size === 0);

/** An object, or all those under a prefix. Each is read as the version that was listed. */
export async function objectSource(place: ObjectPlace, store: ObjectStore, context: StepContext): Promise<Source> {
  const { bucket } = place;
  const retried = <T>(attempt: () => Promise<T>) => new Retry(context, store.server).run(attempt);

  const addressOf = (key: string) => objectAddress({ ...place, key });
  noteSource(place, store, context);

  function entry(object: ObjectInfo, name: string): Entry {
    const { key, size, etag, modified, contentType } = object;
    const validator = `${size} ${etag}`;
    const load = async (): Promise<Item> => {
      if (!staysInside(name))
        throw new SluiceError(
          'unsafe-name',
          `The key "${key}" would land outside the destination folder, so it was refused.`,
        );
      const stored = { store: store.id, bucket, key, size, etag };
      return { name, validator, modified, contentType, stored, ...objectContent(store, bucket, object, context) };
    };
    return { key, name, validator, location: addressOf(key), load };
  }

  async function described(listed: ListedObject): Promise<ObjectInfo> {
    const object = isDescribed(listed) ? listed : await retried(() => store.head({ bucket, key: listed.key }));
    if (!object) throw objectChanged(addressOf(listed.key));
    return object;
  }

  const folderEntry = ({ key, modified }: ListedObject, name: string) =>
    entryOf({ name, folder: true, modified, async *read() {} }, key);

  const namesObject = place.key !== '' && !place.key.endsWith('/');
  const object = namesObject ? await retried(() => store.head(place)) : undefined;
  if (object && !object.folder)
    return {
      ...singleSource(entry(object, lastSegment(place.key) ?? bucket)),
      location: addressOf(place.key),
      measure: async () => object.size,
    };

  const prefix = namesObject ? `${place.key}/` : place.key;
  const root = lastSegment(prefix) ?? bucket;
  const page = (next?: string) =>
    retried(() => store.list({ bucket, key: prefix }, { shallow: false, next, limit: PAGE_LIMIT }));
  const first = await page();
  // On Azure, a folder's own blob lies outside its prefix.
  const ownBlob = async () => object ?? (await retried(() => store.head({ bucket, key: prefix.slice(0, -1) })));
  const isEmpty = first.objects.length === 0 && !first.next && prefix !== '';
  const emptyFolder = isEmpty && prefix !== '/' ? await ownBlob() : undefined;
  if (isEmpty && !emptyFolder?.folder)
    throw new SluiceError('not-found', `There is nothing at ${objectAddress(place)}.`);
  const isMeasured = !first.next && first.objects.every(({ size }) => size !== undefined);
  return {
    many: true,
    root,
    location: addressOf(prefix),
    async *list() {
      if (emptyFolder) yield folderEntry(emptyFolder, root);
      for (let listing = first; ; listing = await page(listing.next)) {
        for (const listed of listing.objects) {
          const name = `${root}/${listed.key.slice(prefix.length)}`.replace(/\/+$/, '');
          const found = isFolder(listed) ? listed : await described(listed);
          yield isDescribed(found) && !isFolder(found) ? entry(found, name) : folderEntry(found, name);
        }
        if (!listing.next) return;
      }
    },
    // Listing a large prefix twice would cost requests, so only one that fits a page is measured ahead.
    measure: isMeasured ? async () => first.objects.reduce((sum, { size = 0 }) => sum + size, 0) : undefined,
  };
}
