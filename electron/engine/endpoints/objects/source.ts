import { SluiceError } from '../../../../shared/errors';
import { type ObjectPlace, objectAddress } from '../../../../shared/job/endpoints';
import { staysInside } from '../../../../shared/names';
import type { Entry, Item, Source, Span, StepContext } from '../../contracts';
import { rangedContent } from '../../ranged/reader';
import { entryOf, singleSource } from '../../stream/entries';
import { Retry } from '../../stream/retry';
import { type ObjectInfo, type ObjectStore, PAGE_LIMIT } from './store';

const lastSegment = (key: string) => key.split('/').findLast(Boolean);

/** An object, or all those under a prefix. Each is read as the version that was listed. */
export async function objectSource(place: ObjectPlace, store: ObjectStore, context: StepContext): Promise<Source> {
  const { bucket } = place;
  const retried = <T>(attempt: () => Promise<T>) => new Retry(context, store.server).run(attempt);

  function entry({ key, size, etag, modified, contentType }: ObjectInfo, name: string): Entry {
    const validator = `${size} ${etag.replaceAll('"', '')}`;
    const load = async (): Promise<Item> => {
      if (!staysInside(name))
        throw new SluiceError(
          'unsafe-name',
          `The key "${key}" would land outside the destination folder, so it was refused.`,
        );
      const origin = {
        server: store.server,
        size,
        fetch: (span: Span, signal: AbortSignal) => store.get({ bucket, key }, etag, span, signal),
      };
      return { name, validator, modified, contentType, ...rangedContent(origin, context) };
    };
    return { key, name, validator, load };
  }

  const namesObject = place.key !== '' && !place.key.endsWith('/');
  const object = namesObject ? await retried(() => store.head(place)) : undefined;
  if (object)
    return { ...singleSource(entry(object, lastSegment(place.key) ?? bucket)), measure: async () => object.size };

  const prefix = namesObject ? `${place.key}/` : place.key;
  const root = lastSegment(prefix) ?? bucket;
  const page = (next?: string) =>
    retried(() => store.list({ bucket, key: prefix }, { shallow: false, next, limit: PAGE_LIMIT }));
  const first = await page();
  if (first.objects.length === 0 && !first.next && prefix !== '')
    throw new SluiceError('not-found', `There is nothing at ${objectAddress(place)}.`);
  return {
    many: true,
    root,
    async *list() {
      for (let listing = first; ; listing = await page(listing.next)) {
        for (const found of listing.objects) {
          const name = `${root}/${found.key.slice(prefix.length)}`;
          // Consoles mark an empty folder with an empty object whose key ends in a slash.
          if (name.endsWith('/') && found.size === 0)
            yield entryOf(
              { name: name.slice(0, -1), folder: true, modified: found.modified, async *read() {} },
              found.key,
            );
          else yield entry(found, name.replace(/\/+$/, ''));
        }
        if (!listing.next) return;
      }
    },
    // Listing a large prefix twice would cost requests, so only one that fits a page is measured ahead.
    measure: first.next ? undefined : async () => first.objects.reduce((sum, { size }) => sum + size, 0),
  };
}
