import { SluiceError } from '../../../shared/errors';
import type { Item, Result } from '../common/contracts';
import { failing } from '../common/stream/chunks';
import { sameVersion } from '../common/stream/versions';
import { isUntouched, lookAt } from './earlier-results';
import type { Listed } from './placing';
import type { RemoteLedger } from './protocol';
import type { Route } from './route';

/** The result whose bytes a hard link shares. */
export interface Original {
  /** Undefined if it is not to be had. Reading the copy then says why. */
  name?: string;
  /** The link as an ordinary item, for a destination that can only copy. */
  copy: Item;
  /** A new link moves its original's change time, so the two are known by the link's identity from then on. */
  linked?(result: Result): Promise<void>;
}

export async function originalOf(
  { sharesWith: key }: Listed,
  item: Item,
  { destination, place }: Route,
  ledger: RemoteLedger,
): Promise<Original | undefined> {
  const { hardLink } = item;
  if (key === undefined || hardLink === undefined) return undefined;
  const record = await ledger.findItem(key);
  const found = record?.state === 'done' ? await lookAt(destination, record.name) : undefined;
  const isOurs = record && found instanceof Object && isUntouched(record, found);
  if (!isOurs || !found.read) {
    const why = found === 'unknown' || isOurs ? `cannot be read back from ${place}` : 'this job has not put there';
    const error = new SluiceError(
      'unsupported-combination',
      `${item.name} is a hard link to ${hardLink}, which ${why}.`,
    );
    return { copy: { ...item, read: () => failing(error) } };
  }
  return {
    name: record.name,
    copy: { ...item, size: found.size, read: found.read },
    async linked({ identity }) {
      if (sameVersion(identity, record.identity)) await ledger.settleItem(key, { ...record, identity });
    },
  };
}
