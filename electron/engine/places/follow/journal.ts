import type { SavedState } from '../../common/contracts';
import type { Units } from '../../common/formats/lines';
import type { Generation } from './generation';

const KEY = 'journal';
/** Earlier releases kept only a list of files, each read to its end before the next. */
const LIST_KEY = 'generations';
const RUNS_PER_PAGE = 50;
/** Rotation still renames and compresses this many of the latest generations, which must not look new then. */
export const REMEMBERED = 8;

/** In place of a generation: a line end that keeps a broken line apart from the next. */
export const LINE_END = -1;

/** A stretch of the stream, and where it came from. */
export type Run = [generation: number, start: number, length: number];

interface Saved {
  /** Oldest first. Those that were finished long ago have keys of their own. */
  generations: Generation[];
  /** Rotated files from before the job began, which are not sent. */
  earlier: Generation[];
  /** The generation that the reader has reached. Those before it can only have late lines. */
  current: number;
  /** The latest runs, after so many full pages of them. */
  runs: Run[];
  pages: number;
  length: number;
  content?: Units | 'binary';
  /** The stream ends within a line. No other file can complete a `broken` one. */
  line?: 'open' | 'broken';
  gaps?: { first: string; count: number };
}

function fromList(list: Pick<Generation, 'identity' | 'read' | 'crc'>[], path: string): Saved {
  const generations = list.map((file, number): Generation => {
    const born = Number(file.identity.split('-')[1]);
    return { ...file, number, path, since: born, modified: born, seen: file.read, hole: 0, marks: [] };
  });
  const runs = generations.filter(({ read }) => read > 0).map(({ number, read }): Run => [number, 0, read]);
  const length = list.reduce((sum, { read }) => sum + read, 0);
  return { generations, earlier: [], current: runs.at(-1)?.[0] ?? 0, runs, pages: 0, length };
}

/** What has been read of which file, and in what order, so that a later run can give the same stream again. */
export class Journal {
  private constructor(
    private readonly state: SavedState,
    readonly saved: Saved,
  ) {}

  static async load(state: SavedState, path: string): Promise<Journal> {
    return new Journal(state, (await state.get<Saved>(KEY)) ?? fromList((await state.get(LIST_KEY)) ?? [], path));
  }

  get units(): Units {
    const { content = 'bytes' } = this.saved;
    return content === 'binary' ? 'bytes' : content;
  }

  add(generation: number, start: number, length: number): void {
    const last = this.saved.runs.at(-1);
    if (generation !== LINE_END && last?.[0] === generation && last[1] + last[2] === start) last[2] += length;
    else this.saved.runs.push([generation, start, length]);
    this.saved.length += length;
  }

  async generation(number: number): Promise<Generation | undefined> {
    return this.saved.generations.find((each) => each.number === number) ?? this.state.get(`generation ${number}`);
  }

  async page(index: number): Promise<Run[]> {
    return index === this.saved.pages ? [...this.saved.runs] : ((await this.state.get<Run[]>(`runs ${index}`)) ?? []);
  }

  async replacePage(index: number, runs: Run[]): Promise<void> {
    const lengthOf = (page: Run[]) => page.reduce((sum, [, , length]) => sum + length, 0);
    const change = lengthOf(runs) - lengthOf(await this.page(index));
    this.saved.length += change;
    if (index === this.saved.pages) this.saved.runs = runs;
    else await this.state.set(`runs ${index}`, runs);
    await this.state.set(KEY, this.saved);
  }

  /** It is saved with every chunk, so what no longer changes is moved out. */
  async save(): Promise<void> {
    const { saved, state } = this;
    if (saved.runs.length > RUNS_PER_PAGE) {
      await state.set(`runs ${saved.pages++}`, saved.runs.splice(0, saved.runs.length - 1));
    }
    while (saved.generations.length > 2 * REMEMBERED && saved.generations[0]?.finished) {
      const oldest = saved.generations.shift();
      await state.set(`generation ${oldest?.number}`, oldest);
      saved.earlier = [];
    }
    await state.set(KEY, saved);
  }

  async forget(): Promise<void> {
    await this.state.set(LIST_KEY, undefined);
    await this.state.set(KEY, undefined);
  }
}
