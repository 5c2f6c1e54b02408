import { SluiceError } from '../../../../shared/errors';
import { TransientError } from '../stream/retry';
import { Forbidden, isDescribed, type ObjectInfo, type ObjectStore } from './store';

/** More than the files that a job has in flight. */
const LOOKS_KEPT = 256;

/** What stands under a key: an object, nothing, or there is no telling. `unreadable`: only a listing shows it. */
export type Sight = (ObjectInfo & { unreadable?: boolean }) | undefined | 'unknown';

export interface Look {
  sight: Sight;
  at: number;
}

/** Looks at the keys of one bucket, in whichever way the credentials allow. */
export class Lookout {
  readonly #recent = new Map<string, Look>();
  #mayList = true;

  constructor(
    private readonly store: ObjectStore,
    private readonly bucket: string,
  ) {}

  async look(key: string): Promise<Sight> {
    const sight = await this.store
      .head({ bucket: this.bucket, key })
      .catch((error: unknown) => (error instanceof Forbidden ? this.#listed(key) : Promise.reject(error)));
    this.#recent.delete(key);
    this.#recent.set(key, { sight, at: performance.now() });
    if (this.#recent.size > LOOKS_KEPT) this.#recent.delete(this.#recent.keys().next().value as string);
    return sight;
  }

  /** The last look at this key since it was last written. */
  recent(key: string): Look | undefined {
    return this.#recent.get(key);
  }

  forget(key: string): void {
    this.#recent.delete(key);
  }

  async #listed(key: string): Promise<Sight> {
    if (!this.#mayList) return 'unknown';
    try {
      // A key sorts before all that it is a prefix of.
      const { objects, next } = await this.store.list({ bucket: this.bucket, key }, { shallow: false, limit: 1 });
      const found = objects.find((object) => object.key === key);
      if (found) return isDescribed(found) ? { ...found, unreadable: true } : 'unknown';
      return objects.length === 0 && next ? 'unknown' : undefined;
    } catch (error) {
      if (error instanceof TransientError || !(error instanceof SluiceError) || error.code === 'interrupted')
        throw error;
      this.#mayList = false;
      return 'unknown';
    }
  }
}
