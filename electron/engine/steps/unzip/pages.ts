import { KiB } from '../../../../shared/units';
import type { Bytes, Ranges, Span } from '../../common/contracts';
import { readUpTo } from '../../common/stream/chunks';

export const PAGE_BYTES = 256 * KiB;
const PAGES_KEPT = 4;

const whole = (bytes: Bytes) => readUpTo(bytes, Number.POSITIVE_INFINITY);

/** Serves the many small reads of a zip, and small members, from a few pages, so that a remote one costs few requests. */
export class Pages {
  readonly #pages = new Map<number, Promise<Buffer>>();

  constructor(
    readonly ranges: Ranges,
    readonly size: number,
  ) {}

  async *bytes({ start, end }: Span): Bytes {
    if (end - start >= PAGE_BYTES) return yield* this.ranges.read({ start, end });
    for (let at = start; at < end; at += PAGE_BYTES - (at % PAGE_BYTES)) {
      const pageStart = at - (at % PAGE_BYTES);
      yield (await this.#page(pageStart)).subarray(at - pageStart, end - pageStart);
    }
  }

  /** Fewer bytes at the end of the file, and none from outside it. */
  async read(start: number, length: number): Promise<Buffer> {
    const [end, within] = [Math.min(this.size, start + length), start % PAGE_BYTES];
    if (start < 0 || start >= end) return Buffer.alloc(0);
    if (within + length > PAGE_BYTES) return whole(this.bytes({ start, end }));
    return (await this.#page(start - within)).subarray(within, within + length);
  }

  async has(signature: string, at: number): Promise<boolean> {
    return (await this.read(at, signature.length)).toString('latin1') === signature;
  }

  #page(start: number): Promise<Buffer> {
    const page = this.#pages.get(start) ?? this.#fetch(start);
    this.#pages.delete(start);
    this.#pages.set(start, page);
    if (this.#pages.size > PAGES_KEPT) this.#pages.delete(this.#pages.keys().next().value ?? start);
    return page;
  }

  #fetch(start: number): Promise<Buffer> {
    const page = whole(this.ranges.read({ start, end: Math.min(this.size, start + PAGE_BYTES) }));
    page.catch(() => this.#pages.delete(start));
    return page;
  }
}
