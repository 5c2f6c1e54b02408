import { crc32 } from 'node:zlib';
import { KiB, MiB } from '../../../../shared/units';
import type { Bytes, Records } from '../../common/contracts';
import { hasZeroUnit, lineEndAfter, lineEndBefore, type Units, unitsOf } from '../../common/formats/lines';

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

const anywhere = (data: Buffer, unit: number): Stretch => ({
  data,
  before: (offset) => offset - (offset % unit),
  after: (offset) => offset + (offset % unit),
});

const lines = (data: Buffer, units: Units): Stretch => ({
  data,
  before: (offset) => lineEndBefore(data, units, offset),
  after: (offset) => lineEndAfter(data, units, offset) || data.length,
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

/** Text is what has no zero unit near its start. Sets `text.units`, unless they are known. */
async function* plainStretches(bytes: Bytes, text: { units?: Units }): AsyncIterable<Stretch> {
  let unfinished: Buffer = Buffer.alloc(0);
  let passed = 0;
  let binary = false;
  for await (const chunk of bytes) {
    const data = unfinished.length > 0 ? Buffer.concat([unfinished, chunk]) : chunk;
    // One byte could be half of a unit.
    if (data.length > 1) text.units ??= unitsOf(data);
    const { units } = text;
    if (units && passed < SNIFF_BYTES) binary ||= hasZeroUnit(data.subarray(0, SNIFF_BYTES - passed), units);
    const wholeLines = binary || !units ? 0 : lineEndBefore(data, units);
    const wholeUnits = data.length - (units === 'bytes' ? 0 : data.length % 2);
    const end = binary ? data.length : wholeLines || (data.length > LONGEST_LINE ? wholeUnits : 0);
    unfinished = data.subarray(end);
    passed += end;
    if (units && wholeLines > 0) yield lines(data.subarray(0, end), units);
    else if (end > 0) yield anywhere(data.subarray(0, end), binary || units === 'bytes' ? 1 : 2);
  }
  if (unfinished.length > 0) yield lines(unfinished, text.units ?? 'bytes');
}

/** A stream from which bytes are taken up to a line end, a record end or an exact place. */
export class Tape {
  readonly #stretches: AsyncIterator<Stretch>;
  #coming: Promise<IteratorResult<Stretch>> | undefined;
  #current: Stretch | undefined;
  #used = 0;

  /** `position`, `crc` and `units` describe all that was taken before `bytes` begins. */
  constructor(
    bytes: Bytes,
    records: Records | undefined,
    public position = 0,
    public crc = 0,
    public units: Units | undefined = undefined,
  ) {
    this.#stretches = (records ? recordStretches(bytes, records) : plainStretches(bytes, this))[Symbol.asyncIterator]();
  }

  /** What is ready to be taken. */
  get upcoming(): Buffer {
    return this.#current?.data.subarray(this.#used) ?? Buffer.alloc(0);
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
