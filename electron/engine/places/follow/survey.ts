/** Works out which rotated file holds which generation, and which were never seen at the followed path. */
import type { StepContext } from '../../common/contracts';
import { type Generation, glance, HEAD_BYTES, holdsAll, isBlank, knownLength, lengthHeld } from './generation';
import { identityOf, LogFile } from './log-file';
import { quietly, type Relative, type Relatives, shapeOf, writtenSince } from './relatives';

export interface Opened extends Relative {
  file: LogFile;
}

export interface Scene {
  /** Oldest first. The last is the one that stood at the path. */
  known: Generation[];
  /** Those that were there before the job began. */
  earlier: Generation[];
  /** The files of known generations that are still open. */
  open: Map<Generation, LogFile>;
  /** What stands at the path now. */
  now: LogFile | undefined;
  /** The path leads to another file than before, so this log is rotated by renaming. */
  moved: boolean;
}

export interface Findings {
  holders: Map<Generation, LogFile>;
  /** Oldest first. */
  missed: LogFile[];
  /** Of the last generation. */
  since: number;
}

/** Opens the relatives that were written since some time. Undefined if a rotation renamed any of them meanwhile. */
export function openRelatives(
  relatives: Relatives,
  since: number,
  open: (relative: Relative) => LogFile | undefined,
): Opened[] | undefined {
  const list = () => relatives.list().filter(({ stats }) => writtenSince(stats, since));
  const describe = (all: Relative[]) =>
    String(all.map(({ path, stats }) => `${path} ${stats.ino}`).sort((a, b) => a.localeCompare(b)));
  const listed = list();
  const opened = listed.flatMap((relative) => {
    const file = open(relative);
    return file?.is(relative.stats) ? [{ ...relative, file }] : [];
  });
  return opened.length === listed.length && describe(listed) === describe(list()) ? opened : undefined;
}

async function takeFirst(from: Opened[], fits: (each: Opened) => boolean | Promise<boolean>) {
  for (const [index, each] of from.entries()) if (await fits(each)) return from.splice(index, 1)[0];
  return undefined;
}

/** Each generation takes one file out of `free`: the same file, else one with all that is known of it, else a shorter copy. */
async function claim({ known, earlier, open, moved }: Scene, free: Opened[]): Promise<Findings['holders']> {
  const holders: Findings['holders'] = new Map();
  // Every file of a log may start with a header, and one generation may have had nothing else.
  const mayHaveGrown = (generation: Generation) =>
    generation.seen >= HEAD_BYTES ||
    (known.includes(generation) && !generation.finished && (!open.has(generation) || generation === known.at(-1)));
  const endsInTime = async (generation: Generation, file: LogFile) =>
    mayHaveGrown(generation) ||
    (await file.read(generation.hole + generation.seen, 1).finally(() => file.rest())).length === 0;
  const bestKnownFirst = [...earlier, ...known].sort((a, b) => knownLength(b) - knownLength(a));
  const tests = [
    async (generation: Generation, { stats, file }: Opened) =>
      identityOf(stats) === generation.identity && (isBlank(generation) || (await beginsAs(generation, file))),
    async (generation: Generation, { file }: Opened) =>
      !isBlank(generation) && (await holdsAll(generation, file)) && (await endsInTime(generation, file)),
    async (generation: Generation, { file }: Opened) =>
      (generation.copied === true || (generation === known.at(-1) && !moved)) &&
      (await lengthHeld(generation, file)) > 0,
  ];
  for (const test of tests) {
    for (const generation of bestKnownFirst.filter((each) => !holders.has(each))) {
      const fits = (each: Opened) => writtenSince(each.stats, generation.since) && test(generation, each);
      const found = await takeFirst(free, fits);
      if (found) holders.set(generation, found.file);
    }
  }
  return holders;
}

/** Within one tick of the clock, a new file can get both the inode and the birth time of a deleted one. */
const beginsAs = (generation: Generation, file: LogFile) =>
  holdsAll({ ...generation, read: 0, marks: generation.marks.slice(0, 1) }, file);

export async function survey(scene: Scene, relatives: Opened[]): Promise<Findings> {
  const { known, now, moved } = scene;
  const last = known.at(-1) as Generation;
  const free = relatives.filter(({ stats }) => !now?.is(stats));
  const holders = await claim(scene, free);
  // Earlier releases recorded neither a tail nor a time, so only the generation's own file tells what came after it.
  const isUndated = last.read > 0 && !last.tail;
  const since = isUndated
    ? ((scene.open.get(last) ?? holders.get(last) ?? now)?.stats.mtimeMs ?? Date.now())
    : last.since;
  const shapes = known.flatMap((generation) => holders.get(generation) ?? []).map(({ path }) => shapeOf(path));
  const isOfThisLog = ({ kind, path, stats }: Opened) =>
    kind === 'rotated' ||
    (kind === 'alike' ? shapes.includes(shapeOf(path)) : !now || stats.birthtimeMs < now.stats.birthtimeMs);
  const isLaterInSeries = ({ path, stats }: LogFile, original: LogFile) => {
    const generation = known.find((each) => scene.open.get(each) === original);
    const rotated = (generation && holders.get(generation)) ?? original;
    return rotated !== now && shapeOf(rotated.path) === shapeOf(path) && stats.birthtimeMs >= original.stats.mtimeMs;
  };
  // A renamed file can happen to read like another one, but it lived wholly before or after that one.
  const isCopyOf = async (copy: LogFile, original: LogFile) =>
    (!moved || (copy.stats.mtimeMs > original.stats.birthtimeMs && !isLaterInSeries(copy, original))) &&
    (await copy.isStartOf(original));

  const missed = free.filter((each) => writtenSince(each.stats, since) && isOfThisLog(each)).map(({ file }) => file);
  for (const file of [...missed]) {
    const held = holders.get(last);
    const others = [...holders.values(), ...scene.open.values(), ...(now ? [now] : []), ...missed].filter(
      (each) => each !== file,
    );
    let isCopy = false;
    for (const other of others) isCopy ||= await isCopyOf(file, other);
    const isFullerCopy = !isCopy && !moved && held !== undefined && (await held.isStartOf(file));
    if (isFullerCopy) holders.set(last, file);
    if (isCopy || isFullerCopy) missed.splice(missed.indexOf(file), 1);
  }
  return { holders, missed, since };
}

/** The file that has most of a generation, and how much. One with its identity is taken on no less evidence. */
export async function search(generation: Generation, relatives: Relatives, context: StepContext) {
  const same = relatives.pathWith(generation.identity);
  const others = relatives.list().filter(({ stats }) => writtenSince(stats, generation.since));
  const candidates = same ? [{ path: same, packed: relatives.isPacked(same) }, ...others] : others;
  let best: { file?: LogFile; length: number } = { length: 0 };
  for (const { path, packed } of candidates) {
    const file = LogFile.open(path, context, packed);
    const length = file ? await lengthHeld(generation, file) : 0;
    const isBetter = length > best.length && (length >= generation.read || generation.copied === true);
    (isBetter ? best.file : file)?.close();
    if (isBetter) best = { file, length };
    if (best.length >= generation.read) break;
  }
  return best;
}

/** A file that is first seen between its copy and its truncation has been written later than that copy. */
export async function sinceOf(now: LogFile, { since }: Generation, relatives: Relatives, context: StepContext) {
  const newest = relatives.list().findLast(({ kind }) => kind === 'rotated');
  if (!newest || newest.stats.size === 0 || newest.stats.mtimeMs <= now.stats.birthtimeMs) return since;
  const file = quietly(() => LogFile.open(newest.path, context, newest.packed));
  const isCopy = await file?.isStartOf(now).finally(() => file.close());
  return isCopy ? Math.min(since, newest.stats.mtimeMs) : since;
}

/** What has become of the last generation, whose file is still the one at the path. */
export async function fateOf(last: Generation, file: LogFile, { holders, missed }: Findings, now?: Generation) {
  const holder = holders.get(last);
  const sight = await glance({ ...last }, file);
  if (sight === 'cut') return sight;
  // A hole that is punched into its start frees the space of lines, and does not take them back.
  if (sight === 'other-start') return holder || (now?.hole ?? 0) > last.hole ? 'rotated' : 'edited';
  // It starts as it did, but so may every generation. A copy that goes on differently shows that.
  const wentOn = holder ? missed.length > 0 || !(await holder.isStartOf(file)) : missed.length > 0 && isBlank(last);
  return wentOn ? 'rotated' : 'grown';
}
