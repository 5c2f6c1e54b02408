/** Checks a copy that a store made by itself. */
import { createHash } from 'node:crypto';
import type { StepContext } from '../contracts';
import { objectBytes } from './content';
import type { ObjectInfo, ObjectName, ObjectStore } from './store';

interface Reader {
  store: ObjectStore;
  context: StepContext;
}

export type Stored = ObjectName & ObjectInfo;

/** Reads both unless their MD5s agree, since what looks like an MD5 may be none. */
export async function sameContent({ store, context }: Reader, one: Stored, other: Stored): Promise<boolean> {
  if (one.size !== other.size) return false;
  if (one.size === 0 || (one.md5 && one.md5 === other.md5)) return true;
  const digestOf = async (object: Stored) => {
    const hash = createHash('sha256');
    for await (const chunk of objectBytes(store, object.bucket, object, context)) hash.update(chunk);
    return hash.digest('hex');
  };
  return (await digestOf(one)) === (await digestOf(other));
}

/** Reads only where what the store says of the two gives a reason to doubt. */
export async function isFaithful(reader: Reader, source: Stored, copy: Stored): Promise<boolean> {
  const doubtful = copy.size !== source.size || (copy.md5 && source.md5 && copy.md5 !== source.md5);
  return !doubtful || sameContent(reader, source, copy);
}
