import { lineEndAfter, lineEndBefore, newline } from '../../common/formats/lines';
import { type Generation, isBlank, noteRead } from './generation';
import type { Generations } from './generations';
import { type Journal, LINE_END, REMEMBERED } from './journal';
import { CHUNK_BYTES, type LogFile } from './log-file';
import type { Notices } from './notices';
import { Overlap } from './overlap';

/** How long a writer may take to complete a line in the renamed file, before the new file has its turn. */
const LINE_PATIENCE_MS = 5000;
/** A deleted file keeps its space on the disk for as long as it is watched for late lines. */
const DELETED_PATIENCE_MS = 60_000;
/** A copy that is older than this was not made for the truncation that followed it. */
const COPY_TO_TRUNCATION_MS = 10_000;

const NOTHING = Buffer.alloc(0);

/** Makes one stream of the generations: each in its turn, and between lines the late lines of those before it. */
export class Merger {
  readonly #overlap = new Overlap();

  constructor(
    private readonly journal: Journal,
    private readonly generations: Generations,
    private readonly notices: Notices,
  ) {}

  /** The next chunk, once it is in the journal. Undefined if there is none for now. */
  async next(ending: boolean): Promise<Buffer | undefined> {
    const { saved, units } = this.journal;
    const { all } = this.generations;
    for (; ; saved.current++) {
      let waiting: [Generation, Buffer] | undefined;
      for (const late of all.filter(({ number, finished }) => number < saved.current && !finished)) {
        const data = await this.#unread(late, ending);
        const isOver = this.#isOver(late);
        if (data.length === 0 && isOver) await this.#finish(late);
        const lines = saved.content === 'binary' ? 0 : lineEndBefore(data, units);
        const length = lines || (isOver || ending || data.length === CHUNK_BYTES ? data.length : 0);
        if (length === 0) continue;
        // A last line with no end can only come last.
        const mayGo = saved.line ? this.#wroteLast(late) : lines > 0 || !ending;
        if (mayGo) return this.#take(late, data.subarray(0, length));
        waiting ??= [late, data.subarray(0, length)];
      }
      const current = all.find(({ number }) => number === saved.current);
      if (!current) return undefined;
      const data = await this.#unread(current, ending);
      if (data.length > 0)
        return this.#take(current, data.subarray(0, (waiting && lineEndAfter(data, units)) || undefined));
      const later = all.filter(({ number }) => number > current.number);
      if (later.length === 0) return ending && waiting ? this.#take(...waiting) : undefined;
      // A writer keeps the renamed file for a moment. It has moved on once a later file has something in it.
      if (!ending && (later.every(isBlank) || this.#mayCompleteLine(current))) return undefined;
    }
  }

  /** At the end, says what each generation lacks. */
  async settle(): Promise<void> {
    for (const generation of this.generations.all.filter(({ finished }) => !finished))
      if (!this.generations.fileOf(generation)) await this.#finish(generation);
  }

  #wroteLast({ number }: Generation): boolean {
    return this.journal.saved.runs.at(-1)?.[0] === number;
  }

  #mayCompleteLine(generation: Generation): boolean {
    const isOpen = this.journal.saved.line === 'open' && this.#wroteLast(generation) && !this.#isOver(generation);
    return isOpen && Math.abs(Date.now() - generation.modified) < LINE_PATIENCE_MS;
  }

  #isOver(generation: Generation): boolean {
    const file = this.generations.fileOf(generation);
    if (!file || file.isPacked || generation.copied) return true;
    const { nlink, ctimeMs } = file.stats;
    const isLongDeleted = nlink === 0 && Date.now() - ctimeMs > DELETED_PATIENCE_MS;
    return isLongDeleted || generation.number < this.journal.saved.current - REMEMBERED;
  }

  /** The look comes after the read: bytes count only if their file had not been truncated by then. */
  async #unread(generation: Generation, ending: boolean): Promise<Buffer> {
    const { generations } = this;
    for (;;) {
      await generations.meet(generation);
      const file = generations.fileOf(generation);
      if (!file || isBlank(generation)) return NOTHING;
      if (generation.mayRepeat) await this.#passRepeated(generation, file);
      const data = await file.read(generation.hole + generation.read);
      const isBehind = () => data.length === 0 && generation.seen > generation.read && !this.#isOver(generation);
      if (data.length > 0 || isBehind()) await generations.look();
      if (generations.failure || generations.change === 'rewritten') return NOTHING;
      if (generations.fileOf(generation) !== file || isBehind()) continue;
      const halfUnit = this.journal.units === 'bytes' || ending ? 0 : (generation.read + data.length) % 2;
      return data.subarray(0, Math.max(0, data.length - halfUnit));
    }
  }

  async #passRepeated(generation: Generation, file: LogFile): Promise<void> {
    generation.mayRepeat = undefined;
    const before = await this.journal.generation(generation.number - 1);
    const length = before && (await this.#overlap.pass(before, generation, file));
    if (length) this.notices.repeats(length);
  }

  /** Saved before the chunk goes out, so that a later run can account for all that the destination may hold. */
  async #take(generation: Generation, chunk: Buffer): Promise<Buffer> {
    const { journal } = this;
    const { saved, units } = journal;
    const isLate = generation.number < saved.current;
    // Where rotation cut a line in two, the next file starts with the rest of it.
    const endsLine = saved.line && !this.#wroteLast(generation) && (isLate || saved.line === 'broken');
    const data = endsLine ? newline(units) : chunk;
    journal.add(endsLine ? LINE_END : generation.number, endsLine ? 0 : generation.read, data.length);
    if (!endsLine) noteRead(generation, data);
    if (!endsLine) this.#overlap.note(generation, data);
    const isWhole = saved.content === 'binary' || lineEndBefore(data, units) === data.length;
    saved.line = isWhole ? undefined : isLate ? 'broken' : 'open';
    await journal.save();
    return data;
  }

  async #finish(generation: Generation): Promise<void> {
    const { generations, notices } = this;
    const file = generations.fileOf(generation);
    const next = generations.all.find((each) => each.number > generation.number && !isBlank(each));
    // The hole that a writer leaves is as long as all that it wrote before.
    const written = isBlank(generation) ? 0 : Math.max(generation.seen, (next?.hole ?? 0) - generation.hole);
    const missing = written - generation.read;
    const wasJustCopied = file && generation.modified - file.stats.mtimeMs < COPY_TO_TRUNCATION_MS;
    if (file?.damage) notices.gap(`A rotated file could not be read to its end. ${file.damage}`);
    else if (missing > 0 && wasJustCopied) notices.droppedByRotation(missing);
    else if (missing > 0) notices.lacks(missing);
    generation.finished = true;
    generations.release(generation);
    await this.journal.save();
  }
}
