import { SluiceError } from '../../../../shared/errors';
import type { Flow } from '../../../../shared/job/traits';
import type { Unpacking } from '../../../../shared/steps/archives';
import type { Bytes, Entry, Item, Stage, StepContext } from '../../common/contracts';
import { verified } from '../../common/stream/digests';
import { derivedItem, type Expansion, entryOf, expandItems } from '../../common/stream/entries';
import { type FolderFor, folders, numberedFolders } from '../unpacking/folder';
import { Guard } from '../unpacking/guard';
import { requireKnownEncoding } from '../unpacking/old-names';
import { noWholeZip, otherArchive } from '../unzip/other-formats';
import { unzipItem } from '../unzip/stage';
import { Allowance } from './allowance';
import { fitsInMemory, keptInMemory } from './kept-zip';
import { type Content, decompressedName, openLayers } from './layers';
import { TarEntries } from './tar-entries';
import { TarReader } from './tar-reader';

/** One reading of an archive. */
interface Opened extends Content {
  guard: Guard;
  allowance: Allowance;
}

class Extraction {
  #isRead = false;

  constructor(
    private readonly item: Item,
    private readonly expansion: Expansion,
    private readonly options: Unpacking,
    private readonly context: StepContext,
    private readonly flow: Flow,
    private readonly folderFor: FolderFor,
  ) {}

  async *entries(): AsyncIterable<Entry> {
    const { item, context } = this;
    const looked = await this.#open(item.read(), context);
    const opened = { ...looked, bytes: this.#noted(looked.bytes) };
    try {
      if (opened.kind === 'tar') yield* this.#tar(opened);
      else if (opened.kind === 'compressed') yield* this.#single(opened);
      else yield* this.#zip(opened);
    } finally {
      // Only bytes that were begun can be closed, and their decoder holds a window.
      if (!this.#isRead) for await (const _chunk of looked.bytes) break;
    }
  }

  async *#noted(bytes: Bytes): Bytes {
    this.#isRead = true;
    yield* bytes;
  }

  /** For bytes that are not needed. Other results wait for the verdict of their checksums all the same. */
  async #passOver(bytes: Bytes): Promise<void> {
    for await (const _chunk of bytes) if (!this.item.digests?.length) break;
  }

  async #open(bytes: Bytes, context: StepContext): Promise<Opened> {
    const { name, size } = this.item;
    const guard = new Guard(name, this.options, context);
    const allowance = new Allowance(guard, size);
    return { ...(await openLayers(allowance.packed(bytes), name, context)), guard, allowance };
  }

  async *#single({ bytes, allowance }: Opened): AsyncIterable<Entry> {
    const name = decompressedName(this.item.name);
    const file = derivedItem(this.item, { name, close: undefined, read: () => allowance.counted(bytes) });
    yield { ...entryOf(file, 'whole'), alone: true };
    await this.expansion.allSettled();
    if (!this.#isRead) await this.#passOver(allowance.counted(bytes));
  }

  /** A zip may start with anything, such as a program that extracts it. Its reader names what is none. */
  async *#zip({ start, bytes }: Opened): AsyncIterable<Entry> {
    const { item, expansion, options, context, flow, folderFor } = this;
    const unzipped = (zip: Item) =>
      unzipItem({ ...zip, digests: undefined }, expansion, options, context, flow, folderFor);
    const isZip = start.toString('latin1', 0, 2) === 'PK';
    if (item.ranges && !(item.ranges.doubtful && isZip && fitsInMemory(item, context.memory))) {
      await this.#passOver(bytes);
      return yield* unzipped(item);
    }
    if (!isZip) throw otherArchive(item.name, start) ?? noWholeZip(item.name, start);
    const kept = await keptInMemory(item, bytes, context.memory);
    try {
      yield* unzipped(kept.item);
      await expansion.allSettled();
    } finally {
      kept.release();
    }
  }

  /** Any member may be wrong until the checksum at the very end, so none shows before that. */
  async *#tar(opened: Opened): AsyncIterable<Entry> {
    const release = this.context.withhold();
    if (!release) await this.#verifyFirst();
    const { tar, contents } = this.#read(opened, this.context, this.folderFor(this.item.name));
    yield* contents;
    await this.expansion.allSettled();
    await release?.();
    yield* tar.links();
  }

  #read({ bytes, wasCompressed, guard, allowance }: Opened, context: StepContext, folder: string) {
    const { item: archive, options, expansion } = this;
    const vouchedFor = wasCompressed || Boolean(archive.digests?.length);
    const reader = new TarReader(archive.name, allowance.decoded(bytes), vouchedFor, context);
    const tar = new TarEntries({
      archive,
      folder,
      guard,
      allowance,
      options,
      context,
      allSettled: expansion.allSettled,
    });
    return { tar, contents: tar.contents(reader.members()) };
  }

  async #verifyFirst(): Promise<void> {
    const { ranges, size = 0, digests = [], name } = this.item;
    if (!ranges) {
      throw new SluiceError(
        'unsupported-combination',
        `The destination shows each file as it comes, but ${name} can be verified only at its end, and cannot be read twice. Save it to a file first.`,
      );
    }
    const quiet = { ...this.context, log: () => {} };
    const opened = await this.#open(verified(ranges.read({ start: 0, end: size }, true), digests, name), quiet);
    for await (const entry of this.#read(opened, quiet, '').contents) await entry.settled?.('skipped');
  }
}

/** Unpacks whatever archive or compressed file each item turns out to be. */
export function extractStage(options: Unpacking, context: StepContext, flow: Flow): Stage {
  requireKnownEncoding(options);
  // What never ends brings an archive again, and in another order after a restart.
  const folderFor = folders(flow, flow.endless ? undefined : numberedFolders());
  return (input) =>
    expandItems(input, (item, expansion) =>
      new Extraction(item, expansion, options, context, flow, folderFor).entries(),
    );
}
