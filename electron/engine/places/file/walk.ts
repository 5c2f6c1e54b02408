import { isUtf8 } from 'node:buffer';
import type { Stats } from 'node:fs';
import { opendir, readlink, realpath, stat } from 'node:fs/promises';
import { basename, join } from 'node:path';
import { SluiceError } from '../../../../shared/errors';
import type { StepContext } from '../../common/contracts';
import { Filter } from '../../common/filter';
import { isPartialName } from '../../common/partial-names';
import { isStateFile } from '../../common/system/real-paths';
import { disk } from './disk';

const OWN_STATE = "it is Sluice's own state, which is in use";

/** `real` is set for a link that was followed to a file, and `link` for one that is kept. */
export type Found = { path: string; name: string } & (
  | { stats: Stats; real?: string; link?: string }
  | { error: unknown }
  | { leftOut: string }
);

/** One folder's names are sorted, so that every run lists the same order. Only those of the open folders are in memory. */
async function sortedNames(folder: string): Promise<string[]> {
  const names: string[] = [];
  for await (const { name } of await opendir(folder, { bufferSize: 256 })) if (!isPartialName(name)) names.push(name);
  return names.sort();
}

const STAT_BATCH = 32;

/**
 * `path` must be a real path. Follows links to files. Leaves out links to folders, which could loop, broken links, and
 * special files. `asItIs`: it gives every link as a link, and every folder.
 */
export async function* walk(
  path: string,
  name: string,
  stats: Stats,
  context: StepContext,
  asItIs = false,
  filter = Filter.ofSource(context),
): AsyncIterable<Found> {
  if (path === context.home) return yield { path, name, leftOut: OWN_STATE };
  if (stats.isFile()) return yield { path, name, stats };
  if (!stats.isDirectory()) return yield { path, name, leftOut: 'it is not an ordinary file' };
  let names: string[];
  try {
    names = await sortedNames(path);
  } catch (error) {
    return yield { path, name, error };
  }
  if (names.length === 0 || asItIs) yield { path, name, stats };
  for (let first = 0; first < names.length; first += STAT_BATCH) {
    context.signal.throwIfAborted();
    const batch = names
      .slice(first, first + STAT_BATCH)
      .map((child, index) =>
        inspect(join(path, child), `${name}/${child}`, child === names[first + index - 1], context.home, asItIs),
      );
    for (const found of await Promise.all(batch)) {
      if (
        filter?.admitsBelowRoot(found.name, 'error' in found || ('stats' in found && found.stats.isDirectory())) ===
        false
      )
        continue;
      if ('stats' in found && !found.stats.isFile() && found.link === undefined)
        yield* walk(found.path, found.name, found.stats, context, asItIs, filter);
      else yield found;
    }
  }
}

/** Node reads bytes that are not UTF-8 as U+FFFD, and the name that it then gives is no file's, or another's. */
function notUtf8(path: string, what = 'its name'): SluiceError {
  return new SluiceError(
    'file-error',
    `Cannot read ${path}: ${what} is not UTF-8. Rename it, for instance with convmv, or mount its disk with the right character set.`,
  );
}

/** `repeated`: the folder gave this name twice. */
async function inspect(path: string, name: string, repeated: boolean, home: string, asItIs: boolean): Promise<Found> {
  try {
    const own = await disk.lstat(path);
    if ((!own || repeated) && basename(path).includes('\ufffd')) throw notUtf8(path);
    if (!own) return { path, name, leftOut: 'it was removed' };
    if (!own.isSymbolicLink()) return { path, name, stats: own };
    if (asItIs) {
      const link = await readlink(path, 'buffer');
      if (!isUtf8(link)) throw notUtf8(path, 'the name that it points to');
      return { path, name, stats: own, link: String(link) };
    }
    const target = await stat(path).catch(() => undefined);
    if (target?.isFile()) {
      const real = await realpath(path).catch(() => path);
      return isStateFile(home, real) ? { path, name, leftOut: OWN_STATE } : { path, name, stats: target, real };
    }
    return { path, name, leftOut: target ? 'it is a link to something other than a file' : 'it is a broken link' };
  } catch (error) {
    return { path, name, error };
  }
}
