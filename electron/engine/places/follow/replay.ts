import type { Bytes, StepContext } from '../../common/contracts';
import { lineEndBefore, newline } from '../../common/formats/lines';
import { glance } from './generation';
import type { Generations } from './generations';
import { type Journal, LINE_END, type Run } from './journal';
import { CHUNK_BYTES, type LogFile } from './log-file';
import type { Notices } from './notices';
import { search } from './survey';

/** Gives again what an earlier run read and the destination did not keep, from wherever it lies now. */
export class Replay {
  /** The files of finished generations, and how much of each they have. */
  readonly #found = new Map<number, { file?: LogFile; length: number }>();

  constructor(
    private readonly journal: Journal,
    private readonly generations: Generations,
    private readonly notices: Notices,
    private readonly context: StepContext,
    private readonly inTurn: <T>(work: () => Promise<T>) => Promise<T>,
  ) {}

  async hasLost(from: number): Promise<boolean> {
    for await (const { run, skip } of this.#runsFrom(from)) {
      const [number, start, length] = run;
      if (number !== LINE_END && skip < length && (await this.#read(number, start + length - 1, 1)).length === 0)
        return true;
    }
    return false;
  }

  /** What is gone is struck from the journal, so that offsets go on meaning the same here and at the destination. */
  async *bytes(from: number): Bytes {
    const { journal } = this;
    const lost = new Set<number>();
    let withinLine = false;
    for await (const { run, skip, page, index } of this.#runsFrom(from)) {
      const [number, start, length] = run;
      // A piece starts with a line. A part of an upload starts anywhere.
      withinLine ||= skip > 0 && !this.context.feed;
      let done = skip;
      while (done < length) {
        const chunk =
          number === LINE_END
            ? newline(journal.units).subarray(done)
            : await this.#read(number, start + done, Math.min(CHUNK_BYTES, length - done));
        if (chunk.length === 0) break;
        done += chunk.length;
        withinLine = lineEndBefore(chunk, journal.units) < chunk.length;
        yield chunk;
      }
      if (done === length) continue;
      const end = newline(journal.units);
      const added: Run[] = withinLine && journal.saved.content !== 'binary' ? [[LINE_END, 0, end.length]] : [];
      if (!lost.has(number)) this.notices.lacks(length - done);
      lost.add(number);
      if (index === journal.saved.pages && run === page.at(-1)) journal.saved.line = undefined;
      page.splice(page.indexOf(run), 1, [number, start, done], ...added);
      await this.inTurn(() => journal.replacePage(index, [...page]));
      if (added.length > 0) yield end;
      withinLine = false;
    }
    this.close();
  }

  close(): void {
    for (const { file } of this.#found.values()) file?.close();
    this.#found.clear();
  }

  async *#runsFrom(from: number) {
    let left = from;
    for (let index = 0; index <= this.journal.saved.pages; index++) {
      const page = await this.journal.page(index);
      for (const run of [...page]) {
        const skip = Math.min(left, run[2]);
        left -= skip;
        if (skip < run[2]) yield { run, skip, page, index };
      }
    }
  }

  /** Empty if no file has these bytes any more. */
  #read(number: number, position: number, length: number): Promise<Buffer> {
    const { generations } = this;
    return this.inTurn(async () => {
      const generation = await this.journal.generation(number);
      if (!generation) return Buffer.alloc(0);
      for (let file = generations.fileOf(generation); file; file = generations.fileOf(generation)) {
        const chunk = await file.read(generation.hole + position, length);
        if (generation.copied || (await glance(generation, file)) !== 'cut') return chunk;
        await generations.look();
        if (generations.failure) throw generations.failure;
        if (generations.fileOf(generation) === file) break;
      }
      const found = this.#found.get(number) ?? (await search(generation, generations.relatives, this.context));
      for (const [other, { file }] of this.#found) if (other < number - 1) file?.rest();
      this.#found.set(number, found);
      return (await found.file?.read(generation.hole + position, length)) ?? Buffer.alloc(0);
    });
  }
}
