import { type ObjectPlace, objectAddress } from '../../../../shared/places';
import type { StepContext } from '../contracts';
import type { ObjectStore } from './store';

const bucketAddress = (place: ObjectPlace) => objectAddress({ ...place, key: '' });

/** The store behind each bucket that the run reads. One bucket has as many addresses as there are connections to it. */
const sourcesOf = (context: StepContext) =>
  context.shared('object sources', () => ({ buckets: new Map<string, string>(), close() {} })).buckets;

const bucketId = (place: ObjectPlace, store: ObjectStore) => `${store.id}/${place.bucket}`;

export function noteSource(place: ObjectPlace, store: ObjectStore, context: StepContext): void {
  sourcesOf(context).set(bucketAddress(place), bucketId(place, store));
}

/** The key of an entry's location, if that lies in this place's bucket. */
export function keyAt(
  location: string,
  place: ObjectPlace,
  store: ObjectStore,
  context: StepContext,
): string | undefined {
  const aliases = [...sourcesOf(context)].filter(([, id]) => id === bucketId(place, store)).map(([address]) => address);
  const start = [bucketAddress(place), ...aliases].find((address) => location.startsWith(address));
  return start === undefined ? undefined : location.slice(start.length);
}
