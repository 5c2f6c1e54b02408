import { basename, dirname } from 'node:path';
import { SluiceError } from '../../../../shared/errors';
import type { TailDetail } from '../../../../shared/job/status';
import type { SourceOf } from '../../../../shared/places';
import { KiB } from '../../../../shared/units';
import type { Bytes, Item, Source, StepContext } from '../../common/contracts';
import { type Capture, captureOf } from '../../common/stream/capture';
import { singleSource } from '../../common/stream/entries';
import { StartOver } from '../../common/stream/retry';
import { CLOSED } from '../../common/stream/waiting';
import { fileError } from '../../common/system/errors';
import { Vigil } from '../../common/system/vigil';
import { glance, holdsAll } from './generation';
import { Generations } from './generations';
import { Journal } from './journal';
import { Merger } from './merging';
import { Notices } from './notices';
import { Replay } from './replay';

const TAIL_BYTES = 4 * KiB;
const TAIL_LINES = 20;

/**
 * The bytes of a growing file, and of each file that rotation puts in its place. Reads only on demand; at the end
 * waits for more; completes when an end condition holds and all is drained; starts over if the file is written anew.
 */
class Follower {
  readonly #notices: Notices;
  readonly #generations: Generations;
  readonly #merger: Merger;
  readonly #replay: Replay;
  readonly #vigil: Vigil;
  #turn: Promise<unknown> = Promise.resolve();
  #lookIsDue = false;
  #resumeAt = 0;
  #tail: Buffer = Buffer.alloc(0);
  #reading = false;
  #closed = false;

  constructor(
    private readonly spec: SourceOf<'follow'>,
    private readonly journal: Journal,
    private readonly capture: Capture,
    private readonly context: StepContext,
  ) {
    this.#notices = new Notices(spec, journal, context);
    this.#generations = new Generations(spec, journal, this.#notices, context);
    this.#merger = new Merger(journal, this.#generations, this.#notices);
    this.#replay = new Replay(journal, this.#generations, this.#notices, context, (work) => this.#inTurn(work));
    this.#vigil = new Vigil(dirname(spec.path), spec, context, () => this.#lookSoon());
    this.#lookSoon();
    capture.isOn = true;
    // Once it is read, the question has been settled by whoever reads it.
    capture.hasLost = async () => !this.#reading && this.#check().then(() => this.#replay.hasLost(this.#resumeAt));
    context.detail('tail', () => this.#detail());
  }

  item(): Item {
    return {
      name: basename(this.spec.path),
      resumePoint: async (offset) => {
        await this.#check();
        this.#resumeAt = offset <= this.journal.saved.length ? offset : 0;
        return this.#resumeAt;
      },
      read: (from = 0) => this.#read(from),
      close: () => this.#close(),
    };
  }

  /** Looks go on while the reader is held back, but never in the middle of a read. */
  #inTurn<T>(work: () => Promise<T>): Promise<T> {
    const result = this.#turn
      .then(() => (this.#closed ? Promise.reject(CLOSED) : work()))
      .catch((error: unknown) => Promise.reject(fileError(error, this.spec.path, 'read')))
      .finally(() => {
        this.capture.mayBeOnlyCopy = this.#generations.displaced;
      });
    this.#turn = result.catch(() => {});
    return result;
  }

  #lookSoon(): void {
    if (this.#lookIsDue) return;
    this.#lookIsDue = true;
    this.#inTurn(() => {
      this.#lookIsDue = false;
      return this.#generations.look();
    }).catch(() => {});
  }

  async #close(): Promise<void> {
    this.#closed = true;
    this.#vigil.close();
    await this.#turn;
    this.#generations.close();
    this.#replay.close();
  }

  #detail(): TailDetail {
    const { units } = this.journal;
    const text = new TextDecoder(units === 'bytes' ? 'utf-8' : units).decode(this.#tail);
    const lines = text.includes('\0')
      ? []
      : text
          .trimEnd()
          .split(/\r?\n/)
          .slice(this.#tail.length < TAIL_BYTES ? 0 : 1);
    return { lines: lines.slice(-TAIL_LINES), behind: this.#generations.behind };
  }

  /** Before anything of an earlier run is built on, or given up. */
  #check(): Promise<void> {
    return this.#inTurn(async () => {
      const { failure, change } = this.#generations;
      if (failure) throw failure;
      if (change === 'edited' || !this.context.feed) await this.#requireUnchanged();
    });
  }

  async *#read(from: number): Bytes {
    const { capture, context } = this;
    this.#reading = true;
    try {
      await this.#check();
      for await (const chunk of this.#replay.bytes(from)) yield this.#shown(chunk);
      try {
        yield* this.#follow();
        capture.shortfall ??= this.#notices.shortfall;
      } catch (error) {
        // Failing here would drop what is on its way, such as the part of an upload that is still being filled.
        const isOwn = error instanceof SluiceError && !(error instanceof StartOver) && !this.#closed;
        if (!isOwn || context.signal.aborted || !capture.mayBeOnlyCopy) throw error;
        capture.shortfall = error;
      }
    } finally {
      await this.#close();
    }
  }

  async *#follow(): Bytes {
    const generations = this.#generations;
    for (let appeared = false; ; ) {
      const ending = this.#vigil.shouldEnd;
      const next = await this.#inTurn(() => this.#next(ending));
      if (!appeared && generations.all.length > 0) this.#vigil.noteActivity();
      appeared = generations.all.length > 0;
      if (next === 'end') return;
      if (next) yield this.#shown(next);
      else if (!ending)
        await this.#vigil.wait(
          appeared ? 'Up to date. Waiting for the file to grow.' : 'Waiting for the file to appear.',
        );
    }
  }

  async #next(ending: boolean): Promise<Buffer | 'end' | undefined> {
    const generations = this.#generations;
    // The merger looks after each read, which is enough while there is more to read.
    const backlog = generations.behind > 0 && (await this.#merger.next(false));
    if (backlog) return backlog;
    await generations.look(ending);
    const last = generations.all.at(-1);
    const chunk = await this.#merger.next(ending);
    if (chunk) return chunk;
    if (generations.failure) throw generations.failure;
    if (generations.change === 'rewritten') await this.#requireUnchanged();
    if (!ending || generations.undecided || last !== generations.all.at(-1)) return undefined;
    if (!last) throw new SluiceError('not-found', `${this.spec.path} never appeared.`);
    const file = generations.fileOf(last);
    if (file && !last.copied && !(await holdsAll(last, file))) {
      if ((await glance(last, file)) !== 'same') return undefined;
      generations.change = 'edited';
    }
    await this.#requireUnchanged();
    await this.#merger.settle();
    return 'end';
  }

  #shown(chunk: Buffer): Buffer {
    this.#tail = Buffer.concat([this.#tail, chunk.subarray(-TAIL_BYTES)]).subarray(-TAIL_BYTES);
    this.#vigil.noteActivity();
    return chunk;
  }

  /** One file can simply be read again as it is now. Pieces cannot be taken back, nor earlier generations read again. */
  async #requireUnchanged(): Promise<void> {
    const { change, all } = this.#generations;
    if (!change) return;
    const error =
      change === 'edited' ? this.#notices.edited(all.length === 1) : this.#notices.rewritten(!this.context.feed);
    if (error instanceof StartOver) await this.journal.forget();
    throw error;
  }
}

export function followSource(spec: SourceOf<'follow'>, context: StepContext, capture = captureOf(context)): Source {
  const load = async () => new Follower(spec, await Journal.load(context.state, spec.path), capture, context).item();
  return singleSource({ key: 'follow', name: basename(spec.path), load });
}
