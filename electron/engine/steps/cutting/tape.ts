import { crc32 } from 'node:zlib';
import { KiB, MiB } from '../../../../shared/units';
import type { Bytes, Records } from '../../common/contracts';

const NEWLINE = 0x0a;
const SNIFF_BYTES = 8 * KiB;
/** A longer line is not held back whole, and may be cut. */
const LONGEST_LINE = 4 * MiB;

/** Bytes that start and end where a cut is allowed. */
interface Stretch {
  data: Buffer;
  /** The last place to cut at or before an offset in `data`, or 0; and the first at or after it. */
  before(offset: number): number;
  after(offset: number): number;
}

const anywhere = (data: Buffer): Stretch => ({ data, before: (offset) => offset, after: (offset) => offset });

const lines = (data: Buffer): Stretch => ({
  data,
  before: (offset) => (offset > 0 ? data.lastIndexOf(NEWLINE, offset - 1) + 1 : 0),
  after: (offset) => data.indexOf(NEWLINE, offset - 1) + 1 || data.length,
});

async function* recordStretches(bytes: Bytes, records: Records): AsyncIterable<Stretch> {
  for await (const data of bytes) {
    const ends = records.ends(data);
    yield {
      data,
      before: (offset) => ends.findLast((end) => end <= offset) ?? 0,
      after: (offset) => ends.find((end) => end >= offset) ?? data.length,
    };
  }
}

/** Text is what has no zero byte near its start. */
async function* plainStretches(bytes: Bytes): AsyncIterable<Stretch> {
  let unfinished: Buffer = Buffer.alloc(0);
  let sniffed = 0;
  let binary = false;
  for await (const chunk of bytes) {
    binary ||= sniffed < SNIFF_BYTES && chunk.subarray(0, SNIFF_BYTES - sniffed).includes(0);
    sniffed += chunk.length;
    const data = unfinished.length > 0 ? Buffer.concat([unfinished, chunk]) : chunk;
    const wholeLines = binary ? 0 : data.lastIndexOf(NEWLINE) + 1;
    const cutAnywhere = binary || (wholeLines === 0 && data.length > LONGEST_LINE);
    unfinished = data.subarray(cutAnywhere ? data.length : wholeLines);
    if (cutAnywhere) yield anywhere(data);
    else if (wholeLines > 0) yield lines(data.subarray(0, wholeLines));
  }
  if (unfinished.length > 0) yield lines(unfinished);
}

/** A stream from which bytes are taken up to a line end, a record end or an exact place. */
export class Tape {
  readonly #stretches: AsyncIterator<Stretch>;
  #coming: Promise<IteratorResult<Stretch>> | undefined;
  #current: Stretch | undefined;
  #used = 0;

  /** `position` and `crc` describe all that was taken before `bytes` begins. */
  constructor(
    bytes: Bytes,
    records: Records | undefined,
    public position = 0,
    public crc = 0,
  ) {
    this.#stretches = (records ? recordStretches(bytes, records) : plainStretches(bytes))[Symbol.asyncIterator]();
  }

  /** Waits until there is something to take. A wait that `timeUp` ends loses nothing: the next call goes on with it. */
  async ready(timeUp?: Promise<void>): Promise<'data' | 'end' | 'time'> {
    while (!this.#current || this.#used === this.#current.data.length) {
      this.#coming ??= this.#stretches.next();
      const next = await (timeUp ? Promise.race([this.#coming, timeUp]) : this.#coming);
      if (!next) return 'time';
      if (next.done) return 'end';
      [this.#current, this.#used, this.#coming] = [next.value, 0, undefined];
    }
    return 'data';
  }

  /** Takes what is ready, up to `limit` in the stream. Past it, the cut falls just `before`, just `after`, or `exactly` there. */
  take(limit: number, cut: 'before' | 'after' | 'exactly'): { data: Buffer; reachedLimit: boolean } {
    const stretch = this.#current as Stretch;
    const wanted = this.#used + Math.max(0, limit - this.position);
    const reachedLimit = wanted <= stretch.data.length;
    const end =
      wanted >= stretch.data.length
        ? stretch.data.length
        : cut === 'exactly'
          ? wanted
          : Math.max(this.#used, stretch[cut](wanted));
    const data = stretch.data.subarray(this.#used, end);
    this.#used = end;
    this.position += data.length;
    if (data.length > 0) this.crc = crc32(data, this.crc);
    return { data, reachedLimit };
  }

  /** Passes over bytes up to a place in the stream, or its end. */
  async skipTo(position: number): Promise<void> {
    while (this.position < position && (await this.ready()) === 'data') this.take(position, 'exactly');
  }

  close(): void {
    this.#coming?.catch(() => {});
    this.#stretches.return?.().catch(() => {});
  }
}
