import { SluiceError } from '../../../../shared/errors';
import { baseName } from '../../../../shared/names';
import type { Bytes, Item, StepContext } from '../../common/contracts';
import { type Directory, findDirectories, LastVolume, recordsOf } from './directory';
import { noWholeZip, otherArchive, TELLING_BYTES } from './other-formats';
import { PAGE_BYTES, Pages } from './pages';
import { FLAG, readLocalHeader, type ZipRecord } from './records';
import { cutVolumes, joined, PACKED_VOLUME, packedVolumes } from './volumes';
import { hasWrapped, Unwrapping } from './wrapped';

/** A zip's directory and its members' packed bytes, read by ranges. */
export class Archive {
  readonly #unwrappings = new Map<Directory, Unwrapping>();

  private constructor(
    readonly name: string,
    private readonly pages: Pages,
    private readonly directories: Directory[],
    private readonly volumeStarts: number[] = [],
  ) {}

  /** `alone`: no other item can be another volume of the same zip, so any of them may stand for it. */
  static async open(given: Item, alone: boolean, { signal }: Pick<StepContext, 'signal'>): Promise<Archive> {
    const lastName = baseName(given.name).replace(PACKED_VOLUME, '.zip');
    const item = (alone && PACKED_VOLUME.test(given.name) && (await given.beside?.(lastName))) || given;
    const { name, ranges, size } = item;
    if (!ranges || size === undefined) {
      throw new SluiceError(
        'unsupported-combination',
        `A zip is read from its end, but ${name} cannot be read by ranges. Download it first.`,
      );
    }
    const cut = await cutVolumes(item);
    let [pages, starts]: [Pages, number[]] = [cut.length > 1 ? joined(cut).pages : new Pages(ranges, size), []];
    const [, head] = [await pages.read(pages.size - 1, 1), await pages.read(0, TELLING_BYTES)];
    const other = otherArchive(name, head);
    // No more than its end is searched, in case those first bytes are chance or a zip's own prefix.
    let found = await findDirectories(pages, starts, signal, other && PAGE_BYTES);
    if (found instanceof LastVolume) {
      ({ pages, starts } = joined(await packedVolumes(item, found.volumes)));
      found = await findDirectories(pages, starts, signal);
      if (found instanceof LastVolume || found.length === 0)
        throw new SluiceError('invalid-archive', `The volumes of ${name} are damaged, or are not all of one zip.`);
    }
    if (other && found[0]?.shift !== 0) throw other;
    if (found.length === 0) throw noWholeZip(name, head);
    return new Archive(name, pages, found, starts).#unwrap();
  }

  get size(): number {
    return this.pages.size;
  }

  /** With offsets that count from the start of the file. */
  async *records(): AsyncIterable<ZipRecord> {
    for (const directory of this.directories) {
      for await (const record of this.#unwrappings.get(directory)?.records() ?? this.#stated(directory)) {
        record.offset += directory.shift + (this.volumeStarts[record.disk] ?? 0);
        yield record;
      }
    }
  }

  async *packed({ offset, packedSize, flags }: ZipRecord, wrong: (what: string) => Error): Bytes {
    const header = await readLocalHeader(this.pages, offset);
    if (!header) throw wrong('is damaged: it is not where the directory says');
    const { dataStart: start } = header;
    if (start + packedSize > this.size) throw wrong('is cut short');
    // Reading no bytes always gives the CRC of none, so nothing else would notice.
    if (packedSize === 0 && (flags & FLAG.descriptor ? await this.#isData(start) : header.crc !== 0))
      throw wrong('is damaged: only the directory says that it is empty');
    yield* this.pages.bytes({ start, end: start + packedSize });
  }

  /** Whether this is neither another record nor the descriptor of nothing. */
  async #isData(at: number): Promise<boolean> {
    return !(await this.pages.has('PK', at)) && !(await this.pages.has('\0\0\0\0', at));
  }

  #stated(directory: Directory): AsyncIterable<ZipRecord> {
    const damaged = () =>
      new SluiceError('invalid-archive', `${this.name} is damaged: a part of its directory cannot be read.`);
    return recordsOf(this.pages, directory, damaged);
  }

  async #unwrap(): Promise<this> {
    if (this.volumeStarts.length > 0) return this;
    for (const directory of this.directories.filter(hasWrapped)) {
      const unwrapping = new Unwrapping(this.pages, directory, () => this.#stated(directory));
      this.#unwrappings.set(directory, await unwrapping.measure());
    }
    return this;
  }
}
