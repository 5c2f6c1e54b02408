import { randomUUID } from 'node:crypto';
import type { Stats } from 'node:fs';
import { lstat, opendir } from 'node:fs/promises';
import { basename, dirname, join } from 'node:path';
import { SluiceError } from '../../../../shared/errors';
import { fitName, foldedName } from '../../../../shared/names';
import { nameTaken } from '../../common/folders';
import { codeOf, ignoreMissing } from '../../common/system/errors';
import { isSameNode, realPath } from '../../common/system/real-paths';
import { disk } from './disk';
import { renameIfFree, syncFolder } from './partial';

const nodeAt = (path: string) => lstat(path, { bigint: true }).catch(ignoreMissing);

/** True if its folder spells the name just so. */
async function isListed(path: string): Promise<boolean> {
  for await (const { name } of await opendir(dirname(path), { bufferSize: 256 }))
    if (name === basename(path)) return true;
  return false;
}

/** True if the disk takes both paths for one name, as one does that ignores case. Not all give both the same inode. */
async function areOneName(from: string, to: string, sameNode: boolean): Promise<boolean> {
  const alike = dirname(from) === dirname(to) && (sameNode || foldedName(basename(from)) === foldedName(basename(to)));
  return alike && !((await isListed(from)) && (await isListed(to)));
}

/** Asked directly, such a disk may report success and change nothing. */
async function respell(from: string, to: string): Promise<void> {
  const between = join(dirname(from), fitName(basename(from), `.${randomUUID().slice(0, 8)}`));
  await disk.rename(from, between);
  // No look first: the system may still remember the name that has just been left.
  await disk.rename(between, to).catch(async (error: unknown) => {
    await disk.rename(between, from);
    throw error;
  });
}

/** A new hard link fails if the name is taken, with no moment between look and act. Only a file can have one. */
async function takeFreeName(from: string, to: string, stats: Stats): Promise<void> {
  const linked =
    stats.isFile() &&
    (await disk.link(from, to).then(
      () => true,
      () => false,
    ));
  if (linked)
    await disk.unlink(from).catch(async (error: unknown) => {
      if (codeOf(error) === 'ENOENT') return;
      await disk.unlink(to);
      throw error;
    });
  else if (!(await renameIfFree(from, to))) throw nameTaken(to);
}

async function move(from: string, to: string, stats: Stats, replace: boolean): Promise<void> {
  const occupant = await nodeAt(to);
  if (!occupant) {
    await disk.makeFolders(dirname(to));
    return takeFreeName(from, to, stats);
  }
  const sameNode = isSameNode(occupant, await nodeAt(from));
  if (await areOneName(from, to, sameNode)) return respell(from, to);
  if (!replace || stats.isDirectory() || occupant.isDirectory()) throw nameTaken(to);
  // The link would take the place of the very file that it leads to.
  if (stats.isSymbolicLink() && realPath(from) === realPath(to) && !occupant.isSymbolicLink()) throw nameTaken(to);
  await disk.rename(from, to);
  // Between two hard links of one file, a rename does nothing.
  if (sameNode && occupant.nlink > 1n) await disk.unlink(from).catch(ignoreMissing);
}

/** Both paths lie in real folders. */
export async function renameOnDisk(from: string, to: string, stats: Stats, replace: boolean): Promise<void> {
  await move(from, to, stats, replace).catch((error: unknown) => {
    if (codeOf(error) === 'ENOTEMPTY') throw nameTaken(to);
    if (codeOf(error) !== 'EXDEV') throw error;
    throw new SluiceError('unsupported-combination', `${to} is on another disk than ${from}. Copy it there instead.`);
  });
  await Promise.all([syncFolder(dirname(from)), syncFolder(dirname(to))]);
}
