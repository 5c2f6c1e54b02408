import { basename, dirname, join } from 'node:path';
import { setImmediate } from 'node:timers/promises';
import type { Delivery } from '../../common/contracts';
import { newPartialName } from '../../common/partial-names';
import { sameVersion } from '../../common/stream/versions';
import { codeOf, ignoreMissing } from '../../common/system/errors';
import { fileValidator } from '../../common/system/file-identity';
import { disk } from './disk';

/** Beside the final name, so that the commit is a rename on one disk. */
export function newPartialPath(target: string): string {
  return join(dirname(target), newPartialName(basename(target)));
}

export async function pathExists(path: string): Promise<boolean> {
  return (await disk.lstat(path).catch(ignoreMissing)) !== undefined;
}

/** Without hard links a look must come before the rename, and no other commit of this thread may get between them. */
let lastUnlinkedCommit: Promise<unknown> = Promise.resolve();

export function renameIfFree(partial: string, target: string): Promise<boolean> {
  const commit = lastUnlinkedCommit.then(
    async () => !(await pathExists(target)) && (await disk.rename(partial, target).then(() => true)),
  );
  lastUnlinkedCommit = commit.catch(() => {});
  return commit;
}

async function linkIfFree(partial: string, target: string): Promise<boolean> {
  try {
    // Unlike a rename, a link fails when the name is taken, with no moment between the look and the act.
    await disk.link(partial, target);
  } catch (error) {
    // FAT and many network disks have no hard links.
    return codeOf(error) !== 'EEXIST' && renameIfFree(partial, target);
  }
  await disk.unlink(partial);
  return true;
}

/** Gives the partial file its final name. False, with nothing changed, if that name is taken by what may not be replaced. */
export async function publish(
  partial: string,
  target: string,
  replace: Delivery['replace'],
  ifFree = linkIfFree,
): Promise<boolean> {
  const occupant = replace instanceof Object ? await disk.lstat(target) : undefined;
  if (occupant && replace instanceof Object && !sameVersion(replace.identity, fileValidator(target, occupant)))
    return false;
  return occupant || replace === true ? disk.rename(partial, target).then(() => true) : ifFree(partial, target);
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
