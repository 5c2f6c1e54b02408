import { SluiceError } from '../../../shared/errors';
import type { Bytes, Entry, Item } from '../common/contracts';
import { verified } from '../common/stream/digests';
import { mapItems } from '../common/stream/entries';
import type { HeldParcels } from './held-parcels';
import type { Parcel } from './parcels';

/** Keeps what is made of a source from showing until its checksums, which are known only at its end, have been verified. */
export class ChecksumGuard {
  readonly #unverified = new Set<object>();

  /** `canHold`: the destination can take a piece now and commit it later. Else the source is read once beforehand. */
  constructor(
    readonly held: HeldParcels,
    private readonly canHold: boolean,
    private readonly place: string,
  ) {}

  get isWaiting(): boolean {
    return this.#unverified.size > 0;
  }

  watch(sources: AsyncIterable<Entry>): AsyncIterable<Entry> {
    return mapItems(sources, (item) => {
      if (!item.digests?.length) return item;
      const verify = this.expect();
      return verify ? { ...item, read: () => endingIn(item.read(), verify) } : this.#verifyFirst(item);
    });
  }

  /** Waits for one more verdict, which the returned function gives. Undefined where nothing can wait. */
  expect(): (() => void) | undefined {
    if (!this.canHold) return undefined;
    const verdict = {};
    this.#unverified.add(verdict);
    return () => void this.#unverified.delete(verdict);
  }

  /** Commits what may now show, in its order if `atOnce` is 1. */
  async release(atOnce: number, commit: (parcel: Parcel) => Promise<void>): Promise<void> {
    await this.#takeAll(atOnce, commit, () => !this.isWaiting);
  }

  /** Drops all that waits, and waits for no verdict any more. */
  async abandon(atOnce: number, reason: unknown): Promise<void> {
    this.#unverified.clear();
    await this.#takeAll(
      atOnce,
      (parcel) => parcel.abandon(reason),
      () => true,
    );
  }

  async #takeAll(atOnce: number, use: (parcel: Parcel) => Promise<void>, mayGoOn: () => boolean): Promise<void> {
    let keys: string[] = [];
    let failure: { error: unknown } | undefined;
    const work = async () => {
      while (!failure && mayGoOn()) {
        if (keys.length === 0) keys = this.held.first().reverse();
        const key = keys.pop();
        if (key === undefined) return;
        await this.held.take(key)?.then(use);
      }
    };
    const lane = () => work().catch((error: unknown) => (failure ??= { error }));
    await Promise.all(Array.from({ length: atOnce }, lane));
    if (failure) throw failure.error;
  }

  async #verifyFirst(item: Item): Promise<Item> {
    const { ranges, size = 0, digests = [], name } = item;
    if (!ranges) {
      throw new SluiceError(
        'unsupported-combination',
        `${this.place} stores each piece as it comes, but ${name} can be checked against its checksum only at its end, and cannot be read twice. Save it to a file first.`,
      );
    }
    for await (const _chunk of verified(ranges.read({ start: 0, end: size }, true), digests, name));
    return item;
  }
}

async function* endingIn(bytes: Bytes, atEnd: () => void): Bytes {
  yield* bytes;
  atEnd();
}
