import type { StepContext } from '../contracts';
import { Retry } from '../stream/retry';
import { type ListedObject, type Listing, type ObjectName, type ObjectStore, PAGE_LIMIT } from './store';

export function nameAt(path: string): ObjectName {
  const [bucket = '', ...key] = path.split('/');
  return { bucket, key: key.join('/') };
}

export const pathOf = ({ bucket, key }: ObjectName) => `${bucket}/${key}`;

/** It lies beside its folder's prefix, not under it, and a hierarchical namespace neither copies it nor removes it early. */
export const isFolderBlob = ({ key, folder }: ListedObject) => folder === true && !key.endsWith('/');

/** Looks at a store's keys as a tree, with retries. A folder is named by its prefix, which ends in a slash. */
export class ObjectTree {
  constructor(
    readonly store: ObjectStore,
    readonly context: StepContext,
  ) {}

  retried<T>(attempt: () => Promise<T>): Promise<T> {
    return new Retry(this.context, this.store.server).run(attempt);
  }

  head(name: ObjectName) {
    return this.retried(() => this.store.head(name));
  }

  async *pages(prefix: ObjectName, shallow: boolean, limit = PAGE_LIMIT, from?: string): AsyncIterable<Listing> {
    let next = from;
    do {
      const page = await this.retried(() => this.store.list(prefix, { shallow, next, limit }));
      yield page;
      next = page.next;
    } while (next);
  }

  /** All under a prefix, at any depth. */
  async *objects(prefix: ObjectName, pageSize?: number): AsyncIterable<ListedObject> {
    for await (const page of this.pages(prefix, false, pageSize)) yield* page.objects;
  }

  async first(prefix: ObjectName): Promise<ListedObject | undefined> {
    for await (const object of this.objects(prefix, 1)) return object;
    return undefined;
  }

  /** Unlike `head`, this finds only a key that is spelled just so. A key sorts before all that it is a prefix of. */
  async listed(name: ObjectName): Promise<ListedObject | undefined> {
    const object = await this.first(name);
    return object?.key === name.key ? object : undefined;
  }

  async folderBlob({ bucket, key }: ObjectName): Promise<ListedObject | undefined> {
    const object =
      this.store.folderBlobs && key.length > 1 ? await this.listed({ bucket, key: key.slice(0, -1) }) : undefined;
    return object && isFolderBlob(object) ? object : undefined;
  }

  async hasFolder(folder: ObjectName): Promise<boolean> {
    return ((await this.first(folder)) ?? (await this.folderBlob(folder))) !== undefined;
  }
}
