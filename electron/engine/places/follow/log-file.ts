import { closeSync, constants, fstatSync, openSync, readSync, type Stats } from 'node:fs';
import { messageOf } from '../../../../shared/errors';
import { KiB } from '../../../../shared/units';
import type { Bytes } from '../../common/contracts';
import { type About, codecOf, decode, type FileCodec } from '../../common/formats/codecs';
import { sleep } from '../../common/stream/waiting';
import { codeOf, ignoreMissing } from '../../common/system/errors';
import { disk } from '../file/disk';
import { isZipped, unzipped } from './zipped';

export const CHUNK_BYTES = 512 * KiB;
const FIRST_BYTES = 4 * KiB;
const PERMISSION_PATIENCE_MS = 10_000;
const PERMISSION_STEP_MS = 100;
const ZEROS = Buffer.alloc(FIRST_BYTES);

/** The birth time is part of it, because disks reuse inode numbers at once. */
export const identityOf = ({ ino, birthtimeMs }: Stats) => `${ino}-${Math.floor(birthtimeMs)}`;

/** Rotation makes a file first, and gives it its owner and mode afterwards. */
export async function oncePermitted<T>(work: () => Promise<T>, signal: AbortSignal): Promise<T> {
  for (let waited = 0; ; waited += PERMISSION_STEP_MS) {
    try {
      return await work();
    } catch (error) {
      if (codeOf(error) !== 'EACCES' || waited >= PERMISSION_PATIENCE_MS) throw error;
      await sleep(PERMISSION_STEP_MS, signal);
    }
  }
}

/** An open file of a log. One that rotation has compressed reads as what it was. */
export class LogFile {
  /** Why a compressed file ended early. */
  damage: string | undefined;
  #codec: FileCodec | 'zip' | undefined;
  #cursor: { chunks: AsyncIterator<Buffer>; position: number; held: Buffer } | undefined;
  #closed = false;

  private constructor(
    readonly path: string,
    private readonly fd: number,
    private readonly context: About['context'],
  ) {}

  static open(path: string, context: About['context'], mayBePacked = false): LogFile | undefined {
    try {
      // Opening a named pipe would otherwise wait for its writer.
      const file = new LogFile(path, openSync(path, constants.O_RDONLY | (constants.O_NONBLOCK ?? 0)), context);
      const start = Buffer.alloc(16);
      if (!mayBePacked || readSync(file.fd, start, 0, start.length, 0) === 0) return file;
      file.#codec = isZipped(start) ? 'zip' : codecOf(start);
      if (!file.#codec) file.damage = `${path} is packed in a way that Sluice cannot read.`;
      return file;
    } catch (error) {
      return ignoreMissing(error);
    }
  }

  get isPacked(): boolean {
    return this.#codec !== undefined || this.damage !== undefined;
  }

  get stats(): Stats {
    return fstatSync(this.fd);
  }

  /** No other file can have its inode while it is open. */
  is(other: Stats | undefined): boolean {
    const { ino, dev } = this.stats;
    return other?.ino === ino && other.dev === dev;
  }

  /** Gives less than `length` only at the end. */
  async read(position: number, length = CHUNK_BYTES): Promise<Buffer> {
    this.context.signal.throwIfAborted();
    if (!this.#codec) return this.#readStored(position, this.damage ? 0 : length);
    try {
      return await this.#readPacked(this.#codec, position, length);
    } catch (error) {
      this.context.signal.throwIfAborted();
      this.damage = messageOf(error);
      this.rest();
      return Buffer.alloc(0);
    }
  }

  /** How many zero bytes it starts with. Undefined if it has nothing else. */
  async leadingZeros(): Promise<number | undefined> {
    for (let position = 0; ; ) {
      const chunk = await this.read(position, position === 0 ? FIRST_BYTES : CHUNK_BYTES);
      if (chunk.length === 0) return undefined;
      for (let at = 0; at < chunk.length; at += ZEROS.length) {
        const block = chunk.subarray(at, at + ZEROS.length);
        if (!block.equals(ZEROS.subarray(0, block.length))) return position + at + block.findIndex(Boolean);
      }
      position += chunk.length;
    }
  }

  async isStartOf(other: LogFile): Promise<boolean> {
    try {
      for (let position = 0; ; ) {
        const chunk = await this.read(position, position === 0 ? FIRST_BYTES : CHUNK_BYTES);
        if (chunk.length === 0) return !this.damage;
        if (!chunk.equals(await other.read(position, chunk.length))) return false;
        position += chunk.length;
      }
    } finally {
      this.rest();
      other.rest();
    }
  }

  /** Gives back a decoder's memory. */
  rest(): void {
    this.#cursor?.chunks.return?.().catch(() => {});
    this.#cursor = undefined;
  }

  close(): void {
    this.rest();
    if (!this.#closed) closeSync(this.fd);
    this.#closed = true;
  }

  async #readStored(position: number, length: number): Promise<Buffer> {
    const buffer = Buffer.allocUnsafe(Math.max(0, Math.min(length, this.stats.size - position)));
    return buffer.length === 0 ? buffer : buffer.subarray(0, await disk.read(this.fd, buffer, position));
  }

  async *#stored(from = 0): Bytes {
    for (let position = from; !this.#closed; ) {
      const chunk = await this.#readStored(position, 64 * KiB);
      if (chunk.length === 0) return;
      position += chunk.length;
      yield chunk;
    }
  }

  #decoded(codec: FileCodec | 'zip'): Bytes {
    const about = { name: this.path, context: this.context };
    if (codec !== 'zip') return decode(codec, this.#stored(), about);
    return unzipped((from) => this.#stored(from), this.stats.size, about);
  }

  /** Keeps what it gave last, since a reader may take only the whole lines of that and ask again. */
  async #readPacked(codec: FileCodec | 'zip', position: number, length: number): Promise<Buffer> {
    if (position < (this.#cursor?.position ?? 0)) this.rest();
    this.#cursor ??= {
      chunks: this.#decoded(codec)[Symbol.asyncIterator](),
      position: 0,
      held: Buffer.alloc(0),
    };
    const cursor = this.#cursor;
    for (;;) {
      const passed = Math.min(position - cursor.position, cursor.held.length);
      cursor.held = cursor.held.subarray(passed);
      cursor.position += passed;
      const next = cursor.held.length < length ? await cursor.chunks.next() : undefined;
      if (!next || next.done) return Buffer.from(cursor.held.subarray(0, length));
      cursor.held = Buffer.concat([cursor.held, next.value]);
    }
  }
}
