import { mkdir, rm, rmdir, stat } from 'node:fs/promises';
import { basename, dirname, join } from 'node:path';
import { SluiceError } from '../../../../shared/errors';
import type { DestinationOf } from '../../../../shared/job/endpoints';
import { safeFileName } from '../../../../shared/names';
import type { Destination, StepContext } from '../../contracts';
import { fileError, ignoreMissing } from '../../system-errors';
import { descriptorWriter } from '../stdio/descriptors';
import { pathExists } from './partial';
import { CHECKPOINT_KEY, type FileCheckpoint, FileWriter } from './writer';

/** Names from other systems may hold what Windows forbids; a colon there would even write a hidden stream. */
function localName(name: string): string {
  if (process.platform !== 'win32') return name;
  return name.replace(/[^/]+/g, (segment) =>
    segment === '..' || /^\.[\w.-]*\w$/.test(segment) ? segment : (safeFileName(segment) ?? '_'),
  );
}

/** Removes the folders that were made for a file, as far as they are empty. */
async function removeMadeFolders({ partial, madeFolder }: FileCheckpoint): Promise<void> {
  for (let folder = dirname(partial); madeFolder && folder.length >= madeFolder.length; folder = dirname(folder)) {
    const removed = await rmdir(folder).then(
      () => true,
      () => false,
    );
    if (!removed) return;
  }
}

export async function fileDestination({ path }: DestinationOf<'file'>, context: StepContext): Promise<Destination> {
  const describe = (target: string) => (error: unknown) => Promise.reject(fileError(error, target, 'write'));
  const stats = await stat(path).catch(ignoreMissing).catch(describe(path));
  // Renaming over /dev/null or a pipe would destroy it, so those are written in place.
  if (stats && (stats.isCharacterDevice() || stats.isFIFO()))
    return { isFolder: false, open: async (delivery) => descriptorWriter(path, delivery, context) };
  if (stats?.isBlockDevice() || stats?.isSocket())
    throw new SluiceError('file-error', `Cannot write ${path}: it is not a file or a folder.`);
  const targetOf = (name: string) => join(path, localName(name));
  return {
    isFolder: /[\\/]$/.test(path) || stats?.isDirectory() === true,
    ownName: basename(path),
    look: async (name) =>
      (await pathExists(targetOf(name)).catch(describe(targetOf(name)))) ? { identity: '', size: 0 } : undefined,
    async makeFolder(name) {
      await mkdir(targetOf(name), { recursive: true }).catch(describe(targetOf(name)));
    },
    async open(delivery) {
      return new FileWriter(
        targetOf(delivery.name),
        delivery,
        context,
        await delivery.checkpoint.get<FileCheckpoint>(CHECKPOINT_KEY),
      );
    },
    async discard(checkpoint) {
      const saved = await checkpoint.get<FileCheckpoint>(CHECKPOINT_KEY);
      if (!saved) return;
      await rm(saved.partial, { force: true }).catch(ignoreMissing).catch(describe(saved.partial));
      await removeMadeFolders(saved);
    },
  };
}
