import type { Stats } from 'node:fs';
import { lstat, opendir, rmdir, unlink, utimes } from 'node:fs/promises';
import { basename, dirname, isAbsolute, join, resolve, sep } from 'node:path';
import { SluiceError } from '../../../../shared/errors';
import type { FolderEntry } from '../../../../shared/folders';
import type { StepContext } from '../../common/contracts';
import {
  asFolderPath,
  type Folders,
  intoItself,
  isFolderPath,
  Missing,
  nameTaken,
  notEmpty,
  offLimits,
  PAGE_SIZE,
  requirePlainPath,
  requireRenamable,
} from '../../common/folders';
import { batches, eachOf } from '../../common/stream/batches';
import { codeOf, fileError, ignoreMissing } from '../../common/system/errors';
import { isStateFile, liesIn, realPath } from '../../common/system/real-paths';
import { disk } from './disk';
import { entryOf, pages, slashed } from './listing';
import { isMount } from './mounts';
import { renameOnDisk } from './renaming';

const look = (path: string) => disk.lstat(path).catch(ignoreMissing);
const worded = (path: string, action: 'read' | 'write') => (error: unknown) =>
  Promise.reject(fileError(error, path, action));

/** With no final slash, which would make the system follow a link. */
function located(path: string): string {
  if (!isAbsolute(path)) throw new SluiceError('invalid-call', `"${path}" is not a full path.`);
  requirePlainPath(slashed(path));
  return resolve(path);
}

/** False if the folder is not empty. */
const removeIfEmpty = (folder: string | Buffer) =>
  rmdir(folder).then(
    () => true,
    (error: unknown) => (['ENOTEMPTY', 'EEXIST'].includes(codeOf(error) ?? '') ? false : Promise.reject(error)),
  );

/**
 * Node's own `rm` holds every name in memory, cannot be stopped, and empties a disk that is mounted below.
 * Paths are bytes here, since a name need not be UTF-8.
 */
async function removeTree(folder: Buffer, device: number, signal: AbortSignal): Promise<void> {
  // Some disks skip names in a folder that shrinks while it is read.
  for (let removed = 1; !(await removeIfEmpty(folder)); ) {
    if (removed === 0) throw notEmpty(String(folder));
    removed = 0;
    const listing = await opendir(folder, { bufferSize: 256, encoding: 'buffer' as BufferEncoding });
    for await (const batch of batches(listing, PAGE_SIZE)) {
      const folders: Buffer[] = [];
      await eachOf(batch, async ({ name }) => {
        signal.throwIfAborted();
        const path = Buffer.concat([folder, Buffer.from(sep), Buffer.from(name)]);
        const stats = await lstat(path).catch(ignoreMissing);
        if (stats) removed++;
        if (!stats?.isDirectory())
          return unlink(path)
            .catch(ignoreMissing)
            .catch(worded(String(path), 'write'));
        if (stats.dev !== device) throw offLimits(String(path), 'the top of a disk');
        return folders.push(path);
      });
      for (const path of folders) await removeTree(path, device, signal).catch(worded(String(path), 'write'));
    }
  }
}

/** Paths are full ones. A link is an entry of its own, though a path may lead through one. */
export function diskFolders({ home, signal }: StepContext): Folders {
  /** Where a name really is. Only the name itself may be a link. */
  function changeable(path: string): string {
    const given = located(path);
    if (dirname(given) === given) throw offLimits(path, 'the top of a disk');
    const real = join(realPath(dirname(given)), basename(given));
    if (isStateFile(home, real)) throw offLimits(path, "Sluice's own state");
    return real;
  }

  async function existing(path: string): Promise<{ real: string; stats: Stats }> {
    const real = changeable(path);
    const stats = await look(real);
    if (stats?.isDirectory() !== isFolderPath(path) || !stats) throw new Missing(path);
    if (stats.isDirectory() && stats.dev !== (await disk.stat(dirname(real))).dev)
      throw offLimits(path, 'the top of a disk');
    if (stats.isDirectory() && liesIn(home, real)) throw offLimits(path, "where Sluice's own state lies");
    return { real, stats };
  }

  async function stat(path: string): Promise<FolderEntry | undefined> {
    const stats = await look(located(path));
    return stats && (stats.isDirectory() || !isFolderPath(path)) ? entryOf(located(path), stats) : undefined;
  }

  async function makeFolder(path: string): Promise<void> {
    await disk.makeFolders(located(path)).catch((error: unknown) => {
      throw codeOf(error) === 'EEXIST' ? nameTaken(located(path)) : error;
    });
  }

  async function rename(from: string, to: string, replace: boolean): Promise<void> {
    const [{ real, stats }, target] = [await existing(from), changeable(to)];
    requireRenamable(from, to);
    if (real === target) return;
    if (stats.isDirectory() && liesIn(dirname(target), real)) throw intoItself(from);
    await renameOnDisk(real, target, stats, replace);
  }

  async function remove(path: string, recursive: boolean): Promise<void> {
    const { real, stats } = await existing(path);
    if (!stats.isDirectory()) await disk.unlink(real);
    else if (recursive) await removeTree(Buffer.from(real), stats.dev, signal);
    else if (!(await removeIfEmpty(real))) throw notEmpty(path);
  }

  return {
    async *list(folder, { from, pageSize = PAGE_SIZE, marks = false } = {}) {
      try {
        yield* pages(located(folder), { from, pageSize, marks }, signal);
      } catch (error) {
        throw fileError(error, folder, 'read');
      }
    },
    locate: async (folder) => asFolderPath(slashed(realPath(located(folder)))),
    isMount: (folder) => isMount(located(folder)),
    // Disks with no times, and files of another owner, refuse it.
    setTime: (file, modified) => utimes(located(file), Date.now() / 1000, modified / 1000).catch(() => {}),
    stat: (path) => stat(path).catch(worded(path, 'read')),
    makeFolder: (folder) => makeFolder(folder).catch(worded(folder, 'write')),
    rename: (from, to, { replace = false } = {}) => rename(from, to, replace).catch(worded(to, 'write')),
    remove: (path, { recursive = false } = {}) => remove(path, recursive).catch(worded(path, 'write')),
  };
}
