import { SluiceError } from '../../../shared/errors';
import type { Bytes, Entry, Item } from '../common/contracts';
import { verified } from '../common/stream/digests';
import { mapItems } from '../common/stream/entries';
import type { Parcel } from './courier';

/** Keeps the pieces of a source from showing until its checksum, which is known only at its end, has been verified. */
export class ChecksumGuard {
  #unverified = 0;
  readonly #held: Parcel[] = [];

  /** `canHold`: the destination can take a piece now and commit it later. Else the source is read once beforehand. */
  constructor(
    private readonly canHold: boolean,
    private readonly place: string,
  ) {}

  get isWaiting(): boolean {
    return this.#unverified > 0;
  }

  watch(sources: AsyncIterable<Entry>): AsyncIterable<Entry> {
    return mapItems(sources, (item) => {
      if (!item.digests?.length) return item;
      if (!this.canHold) return this.#verifyFirst(item);
      this.#unverified++;
      return { ...item, read: () => this.#noteEnd(item.read()) };
    });
  }

  hold(parcel: Parcel): void {
    this.#held.push(parcel);
  }

  /** The parcels that may now be committed, in their order. */
  *released(): Iterable<Parcel> {
    while (!this.isWaiting && this.#held.length > 0) yield this.#held.shift() as Parcel;
  }

  async abandon(reason: unknown): Promise<void> {
    for (const parcel of this.#held.splice(0)) await parcel.abandon(reason);
  }

  async *#noteEnd(bytes: Bytes): Bytes {
    yield* bytes;
    this.#unverified--;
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
