import { createHash } from 'node:crypto';
import { basename, dirname, join } from 'node:path';
import { setImmediate } from 'node:timers/promises';
import { fitName } from '../../../../shared/names';
import { codeOf, ignoreMissing } from '../../system-errors';
import { disk } from './disk';

const SUFFIX = '.sluice-part';

export function isPartialName(name: string): boolean {
  return name.endsWith(SUFFIX);
}

/** Beside the final name, so that the commit is a rename on one disk. Two jobs never share one. */
export function partialPath(target: string, jobId: string): string {
  const tag = createHash('sha256').update(jobId).update(target).digest('hex').slice(0, 8);
  return join(dirname(target), fitName(basename(target), `.${tag}${SUFFIX}`));
}

export async function pathExists(path: string): Promise<boolean> {
  return (await disk.lstat(path).catch(ignoreMissing)) !== undefined;
}

/** Gives the partial file its final name. False, with nothing changed, if that name is taken and may not be replaced. */
export async function publish(partial: string, target: string, replace: boolean): Promise<boolean> {
  if (!replace) {
    try {
      // Unlike a rename, a link fails when the name is taken, with no moment between the look and the act.
      await disk.link(partial, target);
      await disk.unlink(partial);
      return true;
    } catch (error) {
      // FAT and many network disks have no hard links.
      if (codeOf(error) === 'EEXIST' || (await pathExists(target))) return false;
    }
  }
  await disk.rename(partial, target);
  return true;
}

const folderSyncs = new Map<string, Promise<void>>();

/** Makes new names in a folder survive a power cut. Files that are committed together share one sync. */
export function syncFolder(folder: string): Promise<void> {
  const sync = async () => {
    await setImmediate();
    folderSyncs.delete(folder);
    // Windows cannot open a folder, and does not need this.
    const fd = await disk.open(folder, 'r').catch(() => undefined);
    if (fd !== undefined)
      await disk
        .fsync(fd)
        .catch(() => {})
        .finally(() => disk.close(fd));
  };
  const pending = folderSyncs.get(folder) ?? sync();
  folderSyncs.set(folder, pending);
  return pending;
}
