import { setImmediate as nextTurn } from 'node:timers/promises';
import { SluiceError } from '../../../../../shared/errors';
import { formatSize } from '../../../../../shared/units';
import type { Bytes, Lease, StepContext } from '../../contracts';
import { totalLength } from '../../stream/chunks';
import { finishWith, free, markDisposable } from '../../stream/free';

export interface About {
  name: string;
  /** Without `log`, what would be a warning is an error. */
  context: Pick<StepContext, 'memory' | 'compute' | 'signal'> & Partial<Pick<StepContext, 'log'>>;
  /** Of the decoded bytes. Some of zip's methods end by it. */
  size?: number;
  /** A zip member's general purpose flags. */
  zipFlags?: number;
  /** Gzip may stop soon after Deflate's end mark, as that of old PHP scripts does. */
  mayLackTrailer?: boolean;
}

export type Decoder = (run: Decoding) => Bytes;

/** The most that a decoder puts out in one step. */
export const STEP_BYTES = 256 * 1024;
const LONGEST_TURN_MS = 10;
const NOTHING = Buffer.alloc(0);

/** A chunk that its receiver may keep or free. */
export function copyOf(bytes: Uint8Array): Buffer {
  const chunk = Buffer.allocUnsafe(bytes.length);
  chunk.set(bytes);
  return markDisposable(chunk);
}

/** What every decoder needs for one stream: its input, its window, and the words for its faults. */
export class Decoding {
  /** The input at hand. It and every view of it last until more is asked for. */
  bytes: Buffer = NOTHING;
  /** The next byte. An inner loop may run past the end, reading zeros, and be told so afterwards. */
  at = 0;
  /** Nothing follows `bytes`. */
  ended = false;
  readonly #source: AsyncIterator<Buffer>;
  #store: Buffer = NOTHING;
  #window: Buffer = NOTHING;
  #lease?: Lease;
  #turnBegan = performance.now();

  constructor(
    readonly format: string,
    source: Bytes,
    readonly about: About,
  ) {
    this.#source = source[Symbol.asyncIterator]();
  }

  get available(): number {
    return this.bytes.length - this.at;
  }

  /** Waits until `count` bytes are at hand, or all that are left. */
  async fill(count: number): Promise<boolean> {
    await this.breathe();
    if (this.available < 0) throw this.cutShort();
    const chunks: Buffer[] = [];
    for (let have = this.available; have < count && !this.ended; ) {
      const next = await this.#source.next();
      this.ended = next.done === true;
      if (next.done) break;
      chunks.push(next.value);
      have += next.value.length;
    }
    if (chunks.length > 0) this.#append(chunks);
    return this.available >= count;
  }

  async need(count: number): Promise<void> {
    if (!(await this.fill(count))) throw this.cutShort();
  }

  /** The next bytes, without passing over them. Fewer at the end. */
  async peek(count: number): Promise<Buffer> {
    await this.fill(count);
    return this.bytes.subarray(this.at, this.at + count);
  }

  async take(count: number): Promise<Buffer> {
    await this.need(count);
    this.at += count;
    return this.bytes.subarray(this.at - count, this.at);
  }

  async skip(count: number): Promise<void> {
    for (let left = count; left > 0; ) {
      await this.need(1);
      const step = Math.min(left, this.available);
      this.at += step;
      left -= step;
    }
  }

  /** The last offset at which a step that takes up to `margin` bytes may begin. */
  safeEnd(margin: number): number {
    return this.bytes.length - (this.ended ? 0 : margin);
  }

  /** One bounded step of work. */
  compute<T>(work: () => T): T {
    const result = this.about.context.compute(work);
    if (this.available < 0) throw this.cutShort();
    return result;
  }

  /** Awaiting what is already there gives nothing else in the thread a turn, not even the message to cancel. */
  async breathe(): Promise<void> {
    if (performance.now() - this.#turnBegan > LONGEST_TURN_MS) {
      await nextTurn();
      this.#turnBegan = performance.now();
    }
    this.about.context.signal.throwIfAborted();
  }

  /** Counts a window against the budget, in place of the last. */
  reserve(bytes: number): void {
    const { name, context } = this.about;
    if (bytes > context.memory.budget)
      throw new SluiceError(
        'budget-too-small',
        `${name} needs ${formatSize(bytes)} of memory to unpack, but the memory budget is ${formatSize(context.memory.budget)}.`,
        { advice: [{ code: 'raise-memory' }] },
      );
    this.#lease?.release();
    this.#lease = context.memory.hold(bytes);
  }

  /** Memory in place of the last, with any content. */
  window(bytes: number): Buffer {
    if (bytes > this.#window.length) {
      this.reserve(bytes);
      free([this.#window]);
      this.#window = Buffer.allocUnsafeSlow(bytes);
    }
    return this.#window.subarray(0, bytes);
  }

  refusal(what: string): SluiceError {
    return new SluiceError('invalid-archive', `${this.about.name} ${what}.`);
  }

  cutShort(): SluiceError {
    return this.refusal(`is cut short: its ${this.format} data ends early`);
  }

  damaged(why = `its ${this.format} data makes no sense`): SluiceError {
    return this.available < 0 ? this.cutShort() : this.refusal(`is damaged: ${why}`);
  }

  wrongChecksum(): SluiceError {
    return this.damaged(`its ${this.format} checksum does not match`);
  }

  /** A source shows that it is whole and good only by ending. */
  async drain(): Promise<void> {
    while (await this.fill(1)) this.at = this.bytes.length;
  }

  close(): void {
    this.#lease?.release();
    free([this.#window]);
    // Not awaited: the source may be stuck in a read that only closing its item ends.
    this.#source.return?.().catch(() => {});
  }

  #append(chunks: Buffer[]): void {
    const length = this.available + totalLength(chunks);
    if (length > this.#store.length) this.#store = Buffer.allocUnsafe(Math.max(length, 2 * this.#store.length));
    let end = this.bytes.copy(this.#store, 0, this.at);
    for (const chunk of chunks) {
      end += chunk.copy(this.#store, end);
      finishWith(chunk);
    }
    this.bytes = this.#store.subarray(0, length);
    this.at = 0;
  }
}

/** For data that ends by its declared size. `step` begins no symbol past `inputEnd`, and none takes over `margin` bytes. */
export async function* ofSize(run: Decoding, margin: number, step: (left: number, inputEnd: number) => Buffer): Bytes {
  for (let left = run.about.size ?? Number.POSITIVE_INFINITY; left > 0; ) {
    await run.fill(margin);
    const chunk = run.compute(() => step(left, run.safeEnd(margin)));
    left -= chunk.length;
    if (left < 0) throw run.damaged('it expands past the size that it declares');
    yield chunk;
  }
}
