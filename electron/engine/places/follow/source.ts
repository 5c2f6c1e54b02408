import { fstatSync } from 'node:fs';
import { basename, dirname } from 'node:path';
import { crc32 } from 'node:zlib';
import { SluiceError } from '../../../../shared/errors';
import type { TailDetail } from '../../../../shared/job/status';
import type { SourceOf } from '../../../../shared/places';
import { KiB } from '../../../../shared/units';
import type { Bytes, Item, Source, StepContext } from '../../common/contracts';
import { singleSource } from '../../common/stream/entries';
import { StartOver } from '../../common/stream/retry';
import { CLOSED } from '../../common/stream/waiting';
import { fileError } from '../../common/system/errors';
import { Vigil } from '../../common/system/vigil';
import { disk } from '../file/disk';
import { type Generation, Generations } from './generations';

const CHUNK_BYTES = 512 * KiB;
const TAIL_BYTES = 4 * KiB;
const TAIL_LINES = 20;
const STATE_KEY = 'generations';

async function readAt(fd: number, position: number, length: number): Promise<Buffer> {
  const buffer = Buffer.allocUnsafe(Math.min(CHUNK_BYTES, length));
  return buffer.subarray(0, await disk.read(fd, buffer, position));
}

/**
 * The bytes of a growing file, and of each file that rotation puts in its place. Reads only on demand; at the end
 * waits for more; completes when an end condition holds and all is drained; fails if bytes already read have changed.
 */
class Follower {
  readonly #generations: Generations;
  readonly #vigil: Vigil;
  readonly #checked = new Set<Generation>();
  #tail: Buffer = Buffer.alloc(0);
  #reading = false;
  #closed = false;

  constructor(
    private readonly spec: SourceOf<'follow'>,
    earlier: Generation[],
    private readonly context: StepContext,
  ) {
    this.#generations = new Generations(spec.path, earlier, () =>
      context.log(`${spec.path} was rotated. The old file is read to its end, and then the new one.`),
    );
    this.#vigil = new Vigil(dirname(spec.path), spec, context, () => this.#generations.look());
    this.#generations.look();
    context.detail('tail', () => this.#detail());
  }

  item(): Item {
    return {
      name: basename(this.spec.path),
      resumePoint: (offset) => this.#resumePoint(offset),
      read: (from = 0) => this.#read(from),
      close: async () => {
        this.#closed = true;
        this.#vigil.close();
        if (!this.#reading) this.#generations.close();
      },
    };
  }

  #detail(): TailDetail {
    const lines = this.#tail.includes(0)
      ? []
      : this.#tail
          .toString()
          .trimEnd()
          .split(/\r?\n/)
          .slice(this.#tail.length < TAIL_BYTES ? 0 : 1);
    return { lines: lines.slice(-TAIL_LINES), behind: this.#generations.behind };
  }

  async #resumePoint(offset: number): Promise<number> {
    const { all } = this.#generations;
    for (const generation of all) await this.#requireUnchangedOnce(generation);
    return offset <= all.reduce((sum, { read }) => sum + read, 0) ? offset : 0;
  }

  async *#read(from: number): Bytes {
    const { all } = this.#generations;
    this.#reading = true;
    try {
      await this.#waitForFile();
      let skip = from;
      for (const generation of all) {
        // All that an earlier run read of a file that is now gone has been delivered.
        const delivered =
          skip >= generation.read &&
          generation !== all.at(-1) &&
          this.#generations.descriptor(generation) === undefined;
        const start = Math.min(skip, generation.read);
        skip -= start;
        if (!delivered) yield* this.#readGeneration(generation, start);
      }
    } catch (error) {
      throw fileError(error, this.spec.path, 'read');
    } finally {
      this.#vigil.close();
      this.#generations.close();
    }
  }

  async #waitForFile(): Promise<void> {
    for (;;) {
      const ending = this.#lookAround();
      if (this.#generations.all.length > 0) return this.#vigil.noteActivity();
      if (ending) throw new SluiceError('not-found', `${this.spec.path} never appeared.`);
      await this.#vigil.wait('Waiting for the file to appear.');
    }
  }

  #lookAround(): boolean {
    const ending = this.#vigil.shouldEnd;
    this.#generations.look();
    if (this.#closed) throw CLOSED;
    if (this.#generations.failure) throw this.#generations.failure;
    return ending;
  }

  async *#readGeneration(generation: Generation, start: number): Bytes {
    const generations = this.#generations;
    const fd = generations.descriptor(generation);
    if (fd === undefined)
      throw new SluiceError(
        'source-changed',
        `An earlier part of ${this.spec.path} was removed before it was delivered, so this job cannot go on.`,
      );
    await this.#requireUnchangedOnce(generation);
    let last: Buffer | undefined;
    for (let position = start; ; ) {
      const ending = this.#lookAround();
      // A writer keeps the renamed file for a moment. It has moved on once a later file has something in it.
      const later = generations.all
        .slice(generations.all.indexOf(generation) + 1)
        .map((next) => generations.descriptor(next));
      const superseded = later.some((next) => next === undefined || fstatSync(next).size > 0);
      const { size } = fstatSync(fd);
      // A file that was cut and has grown again shows only in its content.
      const cut =
        size < generation.read ||
        (last && size > position && !last.equals(await readAt(fd, position - last.length, last.length)));
      if (cut) throw size < generation.read ? this.#truncated() : await this.#changed();
      if (size > position) {
        const chunk = await readAt(fd, position, (position < generation.read ? generation.read : size) - position);
        position += chunk.length;
        last = Buffer.from(chunk.subarray(-64));
        await this.#note(generation, chunk, position);
        yield chunk;
      } else if (ending || superseded) break;
      else await this.#vigil.wait('Up to date. Waiting for the file to grow.');
    }
    if (!(await this.#isUnchanged(generation, fd))) throw await this.#changed();
    generations.release(generation);
  }

  /** Saved before the chunk goes out, so that a later run can check all that the destination may hold. */
  async #note(generation: Generation, chunk: Buffer, position: number): Promise<void> {
    this.#tail = Buffer.concat([this.#tail, chunk.subarray(-TAIL_BYTES)]).subarray(-TAIL_BYTES);
    this.#vigil.noteActivity();
    if (position <= generation.read) return;
    Object.assign(generation, { read: position, crc: crc32(chunk, generation.crc) });
    await this.context.state.set(STATE_KEY, this.#generations.all);
  }

  async #requireUnchangedOnce(generation: Generation): Promise<void> {
    const fd = this.#checked.has(generation) ? undefined : this.#generations.descriptor(generation);
    this.#checked.add(generation);
    if (fd !== undefined && !(await this.#isUnchanged(generation, fd))) throw await this.#changed();
  }

  async #isUnchanged({ read, crc }: Generation, fd: number): Promise<boolean> {
    let actual = 0;
    for (let position = 0; position < read; ) {
      this.context.signal.throwIfAborted();
      const chunk = await readAt(fd, position, read - position);
      if (chunk.length === 0) return false;
      actual = crc32(chunk, actual);
      position += chunk.length;
    }
    return actual === crc;
  }

  #truncated(): SluiceError {
    return new SluiceError(
      'source-changed',
      `${this.spec.path} was truncated while it was being followed, so what was read is no longer in it. Rotate it by renaming.`,
    );
  }

  /** One file can simply be read again as it is now. After a rotation, reading again would lose the earlier files. */
  async #changed(): Promise<SluiceError> {
    const message = `Bytes of ${this.spec.path} that were already sent have been changed or truncated.`;
    if (this.#generations.all.length > 1) return new SluiceError('source-changed', message);
    await this.context.state.set(STATE_KEY, undefined);
    return new StartOver('source-changed', message);
  }
}

export function followSource(spec: SourceOf<'follow'>, context: StepContext): Source {
  const load = async () => new Follower(spec, (await context.state.get<Generation[]>(STATE_KEY)) ?? [], context).item();
  return singleSource({ key: 'follow', name: basename(spec.path), load });
}
