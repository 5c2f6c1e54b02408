/** Old versions of macOS's Archive Utility, and some web services, write past 4 GiB without ZIP64 and let the numbers wrap. */
import type { Directory } from './directory';
import type { Pages } from './pages';
import { LOCAL_BYTES, readLocalHeader, SIGNATURE, WRAP, type ZipRecord } from './records';

const leastBytesOf = (record: ZipRecord) => LOCAL_BYTES + record.rawName.length + record.packedSize;

export const hasWrapped = ({ zip64, start, shift }: Directory) => !zip64 && start - shift >= WRAP;

/** Gives records their true offsets and packed sizes. Such packers list the members in the order of the file. */
export class Unwrapping {
  /** By a member's offset, for those of 4 GiB and more. */
  readonly #packedSizes = new Map<number, number>();

  constructor(
    private readonly pages: Pages,
    private readonly directory: Directory,
    private readonly stated: () => AsyncIterable<ZipRecord>,
  ) {}

  /** Members are looked at only while their stated sizes leave 4 GiB of the file unexplained. */
  async measure(): Promise<this> {
    let unexplained = this.directory.start - this.directory.shift;
    for await (const record of this.stated()) unexplained -= leastBytesOf(record);
    for await (const record of this.records()) {
      if (unexplained < WRAP) break;
      const packedSize = await this.#packedSizeOf(record);
      if (packedSize > record.packedSize) this.#packedSizes.set(record.offset, packedSize);
      unexplained -= packedSize - record.packedSize;
    }
    return this;
  }

  async *records(): AsyncIterable<ZipRecord> {
    let next = 0;
    for await (const record of this.stated()) {
      const offset = record.offset + WRAP * Math.max(0, Math.ceil((next - record.offset) / WRAP));
      const packedSize = this.#packedSizes.get(offset) ?? record.packedSize;
      yield { ...record, offset, packedSize, size: record.method === 0 ? packedSize : record.size };
      next = offset + (this.#packedSizes.get(offset) ?? record.packedSize);
    }
  }

  /** The first size after which something else begins. */
  async #packedSizeOf({ offset, packedSize, crc }: ZipRecord): Promise<number> {
    const { pages, directory } = this;
    const start = (await readLocalHeader(pages, offset + directory.shift))?.dataStart ?? directory.start;
    for (let end = start + packedSize; end <= directory.start; end += WRAP) {
      const next = await pages.read(end, 4);
      const isDescriptor = crc !== 0 && next.readUInt32LE() === crc;
      if (isDescriptor || Object.values(SIGNATURE).includes(next.toString('latin1'))) return end - start;
    }
    return packedSize;
  }
}
