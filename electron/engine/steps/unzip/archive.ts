import { isUtf8 } from 'node:buffer';
import iconv from 'iconv-lite';
import yauzl from 'yauzl';
import { messageOf, SluiceError } from '../../../../shared/errors';
import { KiB } from '../../../../shared/units';
import type { Bytes, Ranges, Span } from '../../common/contracts';
import { readUpTo } from '../../common/stream/chunks';

const PAGE_BYTES = 256 * KiB;
const PAGES_KEPT = 4;
const UNICODE_PATH_FIELD = 0x7075;
const UTF8_NAME = 1 << 11;
const LOCAL_HEADER_BYTES = 30;

/** Serves yauzl's many small reads, and small entries, from a few pages, so that a remote archive costs few requests. */
class PagedReader extends yauzl.RandomAccessReader {
  readonly #pages = new Map<number, Promise<Buffer>>();

  constructor(
    private readonly ranges: Ranges,
    private readonly size: number,
  ) {
    super();
  }

  async *bytes({ start, end }: Span): Bytes {
    if (end > this.size) throw new Error('an entry lies past the end of the file');
    if (end - start > PAGE_BYTES) return yield* this.ranges.read({ start, end });
    for (let at = start; at < end; at += PAGE_BYTES - (at % PAGE_BYTES)) {
      const pageStart = at - (at % PAGE_BYTES);
      yield (await this.#page(pageStart)).subarray(at - pageStart, end - pageStart);
    }
  }

  override read(
    buffer: Buffer,
    offset: number,
    length: number,
    position: number,
    done: (error: Error | null, bytesRead?: number) => void,
  ): void {
    readUpTo(this.bytes({ start: position, end: position + length }), Number.POSITIVE_INFINITY).then(
      (data) => done(null, data.copy(buffer, offset)),
      done,
    );
  }

  #page(start: number): Promise<Buffer> {
    const page =
      this.#pages.get(start) ??
      readUpTo(this.ranges.read({ start, end: Math.min(this.size, start + PAGE_BYTES) }), Number.POSITIVE_INFINITY);
    this.#pages.delete(start);
    this.#pages.set(start, page);
    for (const oldest of [...this.#pages.keys()].slice(0, -PAGES_KEPT)) this.#pages.delete(oldest);
    return page;
  }
}

export interface Member {
  name: string;
  entry: yauzl.Entry;
}

/** A zip's directory and its members' packed bytes, read by ranges. */
export class Archive {
  readonly #reader: PagedReader;

  constructor(
    readonly name: string,
    ranges: Ranges,
    readonly size: number,
    private readonly nameEncoding: string = 'cp437',
  ) {
    this.#reader = new PagedReader(ranges, size);
  }

  damaged(error: unknown): SluiceError {
    return error instanceof SluiceError
      ? error
      : new SluiceError(
          'invalid-archive',
          `${this.name} is not a zip, or is damaged or cut short (${messageOf(error).replace(/\.$/, '')}).`,
        );
  }

  async *members(): AsyncIterable<Member> {
    const options = { lazyEntries: true, autoClose: false, decodeStrings: false, validateEntrySizes: false };
    try {
      const zip = await new Promise<yauzl.ZipFile>((resolve, reject) =>
        yauzl.fromRandomAccessReader(this.#reader, this.size, options, (error, opened) =>
          error ? reject(error) : resolve(opened),
        ),
      );
      for (let left = zip.entryCount; left > 0; left--) {
        const entry = await new Promise<yauzl.Entry>((resolve, reject) =>
          zip.removeAllListeners().once('entry', resolve).once('error', reject).readEntry(),
        );
        yield { name: this.#nameOf(entry), entry };
      }
    } catch (error) {
      throw this.damaged(error);
    }
  }

  async *packed({ relativeOffsetOfLocalHeader: at, compressedSize }: yauzl.Entry): Bytes {
    const header = await readUpTo(
      this.#reader.bytes({ start: at, end: at + LOCAL_HEADER_BYTES }),
      Number.POSITIVE_INFINITY,
    );
    if (header.readUInt32LE() !== 0x04034b50) throw new Error('an entry has no header');
    const start = at + LOCAL_HEADER_BYTES + header.readUInt16LE(26) + header.readUInt16LE(28);
    yield* this.#reader.bytes({ start, end: start + compressedSize });
  }

  /** macOS writes UTF-8 without saying so, and Windows tools write the DOS code page and backslashes. */
  #nameOf({ generalPurposeBitFlag: flags, fileNameRaw: raw, extraFields }: yauzl.Entry): string {
    if (flags & UTF8_NAME || extraFields.some(({ id }) => id === UNICODE_PATH_FIELD))
      return yauzl.getFileNameLowLevel(flags, raw, extraFields, false);
    return (isUtf8(raw) ? raw.toString() : iconv.decode(raw, this.nameEncoding)).replaceAll('\\', '/');
  }
}
