import { existsSync, statSync } from 'node:fs';
import { basename, dirname } from 'node:path';
import { advise } from '../../../../shared/advice';
import { SluiceError } from '../../../../shared/errors';
import type { SourceOf } from '../../../../shared/places';
import { watch } from '../../../../shared/places/growing';
import type { StepContext } from '../../common/contracts';
import { fileError, ignoreMissing } from '../../common/system/errors';
import { earlierFiles, hasOlderFile } from './earlier';
import { type Generation, generationIn, glance, HEAD_BYTES, holdsAll, isBlank, noteHead } from './generation';
import type { Journal } from './journal';
import { identityOf, LogFile, oncePermitted } from './log-file';
import type { Notices } from './notices';
import { contentOf, isRewritten, peek, seemsLog } from './reading';
import { Relatives, realPathOf } from './relatives';
import { type Findings, fateOf, openRelatives, sinceOf, survey } from './survey';

/** After this long without a look, as on a computer that slept, a log may have had any number of lines. */
const AWAY_MS = 30_000;

/** Keeps hold of every generation of a log from the moment it is seen, so that none is lost however far behind the reader is. */
export class Generations {
  /** Why the file cannot be followed any further. The reader raises it. */
  failure: unknown;
  /** The file was written again from its start, or some of what was read has been changed in place. */
  change: 'rewritten' | 'edited' | undefined;
  /** Something that was read has left the followed path. */
  displaced: boolean;
  /** The last look could not tell what has become of the file. */
  undecided = false;
  readonly #files = new Map<Generation, LogFile>();
  /** Opened by the look that is under way. */
  readonly #opened: LogFile[] = [];
  #lookedAt: number | undefined;
  #rotates = false;

  constructor(
    private readonly spec: SourceOf<'follow'>,
    private readonly journal: Journal,
    private readonly notices: Notices,
    private readonly context: StepContext,
  ) {
    this.displaced = this.all.length > 1;
  }

  get all(): Generation[] {
    return this.journal.saved.generations;
  }

  get relatives(): Relatives {
    const paths = this.all.map(({ path }) => path);
    return new Relatives(this.spec.path, paths, this.spec.rotatedIn);
  }

  /** Bytes written and not yet read. */
  get behind(): number {
    return [...this.#files.keys()].reduce((sum, { seen, read }) => sum + Math.max(0, seen - read), 0);
  }

  fileOf(generation: Generation): LogFile | undefined {
    return this.#files.get(generation);
  }

  /** Learns the start of a generation that was empty when it left the path. At the path, that takes a survey. */
  async meet(generation: Generation): Promise<void> {
    const file = this.#files.get(generation);
    if (file && isBlank(generation) && !file.is(this.#statPath())) await peek(generation, file, this.#evidence);
  }

  release(generation: Generation): void {
    this.#files.get(generation)?.close();
    this.#files.delete(generation);
  }

  close(): void {
    for (const generation of [...this.#files.keys()]) this.release(generation);
  }

  /** Afterwards, each generation that has a file was still in it. `thorough`: no later look will make up for this one. */
  async look(thorough = false): Promise<void> {
    if (this.failure || this.change === 'rewritten') return;
    try {
      const isFirst = this.#lookedAt === undefined;
      if (isFirst) await this.#reopen();
      if ((await this.#needsSurvey(thorough)) || isFirst) {
        const survey = () => this.#survey(thorough).finally(() => this.#closeUnused());
        while (!(await (isFirst ? survey() : oncePermitted(survey, this.context.signal))));
        if (this.all.length > 0) await this.journal.save();
      }
      this.#lookedAt = Date.now();
    } catch (error) {
      this.failure = fileError(error, (error as NodeJS.ErrnoException).path ?? this.spec.path, 'read');
    } finally {
      this.#closeUnused();
    }
  }

  #open(path: string, packed = false): LogFile | undefined {
    const file = LogFile.open(path, this.context, packed);
    if (file) this.#opened.push(file);
    return file;
  }

  #closeUnused(): void {
    const used = new Set(this.#files.values());
    for (const file of this.#opened.splice(0)) if (!used.has(file)) file.close();
  }

  #hold(generation: Generation, file: LogFile): void {
    this.release(generation);
    this.#files.set(generation, file);
    generation.identity = identityOf(file.stats);
  }

  #statPath() {
    try {
      const stats = statSync(this.spec.path, { throwIfNoEntry: false });
      // A link that is pointed back brings nothing new: what that file gets is read as late lines.
      const isBack = [...this.#files].some(([generation, file]) => generation !== this.all.at(-1) && file.is(stats));
      return isBack ? undefined : stats;
    } catch (error) {
      return ignoreMissing(error);
    }
  }

  /** Finds the files of an earlier run that are still the same files. The survey looks for the others by content. */
  async #reopen(): Promise<void> {
    const { path, acceptGaps } = this.spec;
    if (this.all.length > 0 && !acceptGaps && !existsSync(dirname(path))) throw this.notices.folderGone();
    for (const generation of this.all.filter(({ finished }) => !finished)) {
      // A truncated file belongs to the latest generation that was in it.
      if (this.all.findLast(({ identity }) => identity === generation.identity) !== generation) continue;
      const found = this.relatives.pathWith(generation.identity);
      const file = found === undefined ? undefined : this.#open(found, this.relatives.isPacked(found));
      if (!file || identityOf(file.stats) !== generation.identity) continue;
      if (await holdsAll(generation, file)) {
        this.#files.set(generation, file);
        this.journal.saved.content ??= generation.read > 1 ? contentOf(await file.read(0, HEAD_BYTES)) : undefined;
      } else if (
        generation === this.all.at(-1) &&
        generation.tail &&
        (await glance({ ...generation }, file)) !== 'cut'
      ) {
        this.#files.set(generation, file);
        this.change = 'edited';
      }
    }
  }

  async #needsSurvey(thorough: boolean): Promise<boolean> {
    const last = this.all.at(-1);
    let inDoubt = false;
    for (const [generation, file] of this.#files) {
      const isLast = generation === last;
      if (generation.copied) continue;
      await this.meet(generation);
      // What little is known may be a header that the next generation starts with too, so the survey comes first.
      const hasGrown = file.stats.size > generation.hole + generation.seen;
      const isVague = isLast && hasGrown && generation.seen < HEAD_BYTES && file.is(this.#statPath());
      const sight = await glance(isVague ? { ...generation } : generation, file);
      inDoubt ||= isVague || (isLast && sight === 'other-start');
      if (sight !== 'cut') continue;
      this.release(generation);
      inDoubt = true;
    }
    const [now, file] = [this.#statPath(), last && this.#files.get(last)];
    if (now && !now.isFile())
      throw new SluiceError('file-error', `Cannot follow ${this.spec.path}: it is not an ordinary file.`, {
        advice: [advise.use(watch, { lead: 'For a folder,' })],
      });
    this.displaced ||= last !== undefined && !file?.is(now);
    if (inDoubt || (thorough && last && (!now || last.seen < HEAD_BYTES))) return true;
    return now !== undefined && !file?.is(now);
  }

  get #evidence() {
    return { path: this.spec.path, saved: this.journal.saved, rotates: this.#rotates || this.all.length > 1 };
  }

  /** False if a rotation got in between, so that it must be done again. */
  async #survey(thorough: boolean): Promise<boolean> {
    const { relatives, all } = this;
    const last = all.at(-1);
    this.#rotates ||= relatives
      .list()
      .some(({ kind, path }) => kind === 'rotated' && basename(path).startsWith(basename(this.spec.path)));
    const now = this.#statPath() && this.#open(this.spec.path);
    const next = now && (await peek(generationIn(now, realPathOf(now.path)), now, this.#evidence));
    if (now && next) next.since = await sinceOf(now, next, relatives, this.context);
    const isSteady = async () =>
      now && next ? now.is(this.#statPath()) && (await glance(next, now)) === 'same' : !this.#statPath();
    if (!last) {
      if (!now || !next) return true;
      this.journal.saved.earlier = await earlierFiles(relatives, now, next.since, this.context);
      if (!(await isSteady())) return false;
      if (next.hole > 0) this.notices.startsWithHole(next.hole);
      this.#add(next, now);
      return true;
    }
    const homeless = all.filter((generation) => !generation.finished && !this.#files.has(generation));
    const since = Math.min(...[last, ...homeless].map((generation) => generation.since));
    const opened = openRelatives(relatives, since, ({ path, packed }) => this.#open(path, packed));
    if (!opened) return false;
    const own = this.#files.get(last);
    const moved = !now || !(own ? own.is(now.stats) : next?.identity === last.identity);
    const { earlier } = this.journal.saved;
    const findings = await survey({ known: all, earlier, open: this.#files, now, moved }, opened);
    const fate = own && !moved ? await fateOf(last, own, findings, next) : 'rotated';
    // It was cut after the survey began, and the next one will find its copy.
    if (fate === 'cut') this.release(last);
    if (fate === 'cut' || !(await isSteady())) return false;
    last.since = findings.since;
    for (const generation of homeless) {
      const holder = findings.holders.get(generation);
      if (holder) this.#hold(generation, holder);
    }
    this.undecided = false;
    if (fate === 'grown' && own) {
      if (isBlank(last)) Object.assign(last, next, { number: last.number, since: last.since });
      else await glance(last, own);
    } else if (fate === 'edited' && own) {
      this.change = 'edited';
      this.displaced ||= seemsLog(this.#evidence);
      noteHead(last, await own.read(last.hole, HEAD_BYTES));
    } else await this.#goOn(last, now && next && { file: now, generation: next }, findings, moved, thorough);
    return true;
  }

  #add(generation: Generation, file: LogFile): void {
    const last = this.all.at(-1);
    generation.number = last ? last.number + 1 : 0;
    generation.since = Math.max(generation.since, last?.since ?? 0);
    this.all.push(generation);
    this.#files.set(generation, file);
  }

  /** Decides what has become of the generation that stood at the path, and lines up those after it. */
  async #goOn(
    last: Generation,
    now: { file: LogFile; generation: Generation } | undefined,
    { holders, missed }: Findings,
    moved: boolean,
    thorough: boolean,
  ): Promise<void> {
    const holder = holders.get(last);
    if (!moved && this.#files.has(last) && this.#files.get(last) !== holder) {
      if (holder) this.#hold(last, holder);
      else this.release(last);
      this.change = undefined;
    }
    const kept = this.#files.get(last);
    const isTraced = holder !== undefined || (kept !== undefined && kept.stats.nlink > 0);
    const wasAway = this.#lookedAt === undefined || Date.now() - this.#lookedAt > AWAY_MS;
    const mayBeExport =
      now &&
      !this.spec.onRewrite &&
      isRewritten({ ...this.#evidence, rotates: this.all.length > 1 }, last, now.generation);
    if (holder && !moved) last.copied = true;
    if (!isTraced && !isBlank(last) && !last.finished) {
      if (now && missed.length === 0) {
        const { onRewrite } = this.spec;
        const goesOn = (moved || onRewrite !== 'append') && (await holdsAll(last, now.file));
        if (goesOn && (onRewrite !== 'append' || !kept)) return this.#hold(last, now.file);
        const rewritten = onRewrite ? onRewrite === 'restart' : isRewritten(this.#evidence, last, now.generation);
        this.undecided = rewritten === undefined && !thorough && !wasAway;
        if (this.undecided) return;
        this.displaced = true;
        if (rewritten) this.change = 'rewritten';
        if (rewritten) return;
        this.notices.takenAsLog(moved);
        if (!onRewrite) now.generation.mayRepeat = true;
      }
      if (missed.length > 0 || (wasAway && !kept)) this.notices.mayLack();
      if (!kept && !now) last.finished = true;
    } else if (now && !isBlank(last) && !last.finished && this.spec.onRewrite === 'restart') {
      this.displaced = true;
      this.change = 'rewritten';
      return;
    } else if (!isTraced && wasAway && missed.length > 0 && !hasOlderFile(this.relatives, this.journal))
      this.notices.mayLack();
    for (const file of missed)
      this.#add(await peek({ ...generationIn(file), since: last.since }, file, this.#evidence), file);
    if (now) this.#add(now.generation, now.file);
    this.displaced = true;
    if (now && (isTraced || missed.length > 0)) this.notices.rotated(mayBeExport);
  }
}
