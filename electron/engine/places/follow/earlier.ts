/** The rotated files from before a job began. They are not sent, so they must be known when rotation compresses them. */
import type { StepContext } from '../../common/contracts';
import { type Generation, generationIn, HEAD_BYTES, noteHead } from './generation';
import type { Journal } from './journal';
import { LogFile } from './log-file';
import { type Relative, type Relatives, writtenSince } from './relatives';

/** Older ones are only renamed, which keeps their times. */
const STILL_TOUCHED = 2;

async function describe({ path, packed, stats }: Relative, now: LogFile, context: StepContext) {
  const file = LogFile.open(path, context, packed);
  try {
    if (!file || (stats.mtimeMs > now.stats.birthtimeMs && (await file.isStartOf(now)))) return [];
    const generation = { ...generationIn(file), since: stats.mtimeMs - 1000, hole: (await file.leadingZeros()) ?? 0 };
    noteHead(generation, await file.read(generation.hole, HEAD_BYTES));
    return [generation];
  } finally {
    file?.close();
  }
}

export async function earlierFiles(relatives: Relatives, now: LogFile, since: number, context: StepContext) {
  const all = relatives.list().filter(({ kind, stats }) => kind !== 'alike' && !now.is(stats));
  const earlier: Generation[] = [];
  for (const [index, relative] of all.entries()) {
    // One that may not be read is no reason to refuse the log itself.
    if (index >= all.length - STILL_TOUCHED || writtenSince(relative.stats, since))
      earlier.push(...(await describe(relative, now, context).catch(() => [])));
  }
  return earlier;
}

/** Rotation deletes the oldest first, so while a file from before the last generation is left, none after it has gone. */
export function hasOlderFile(relatives: Relatives, { saved }: Journal): boolean {
  const before = saved.generations.at(-2) ?? saved.earlier.at(-1);
  const latest = Math.max(saved.generations.at(-1)?.since ?? 0, before?.modified ?? 0);
  return !before || relatives.list().some(({ kind, stats }) => kind === 'rotated' && stats.mtimeMs <= latest + 0.01);
}
