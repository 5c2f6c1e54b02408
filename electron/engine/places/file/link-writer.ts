import { link, lutimes, rm, symlink } from 'node:fs/promises';
import { dirname, posix } from 'node:path';
import { SluiceError } from '../../../../shared/errors';
import { staysInside } from '../../../../shared/names';
import { alreadyExists } from '../../common/conflict';
import type { Delivery, Writer } from '../../common/contracts';
import { fileError } from '../../common/system/errors';
import { contentMark } from '../../common/system/file-identity';
import { CHECKPOINT_KEY, type FileCheckpoint, type FilePlace } from './checkpoint';
import { disk } from './disk';
import { newPartialPath, publish, renameIfFree, syncFolder } from './partial';

const pointsInside = (name: string, target: string) =>
  !posix.isAbsolute(target) && staysInside(posix.join(posix.dirname(name), target));

/** Makes a symbolic or a hard link under a partial name, and renames it. Its identity has no change time, which each further hard link moves. */
export function linkWriter(place: FilePlace, delivery: Delivery, earlier: FileCheckpoint | undefined): Writer {
  const { item, original = '', checkpoint, accepted } = delivery;
  const { link: target, modified, validator } = item;
  const partial = earlier?.partial ?? newPartialPath(place.pathOf(delivery.name));
  let whole: string | undefined;

  async function make(): Promise<void> {
    const madeFolder = (await place.makeFolders(dirname(partial))) ?? earlier?.madeFolder;
    const saved: FileCheckpoint = { partial, madeFolder, mount: place.mount, validator, spans: [] };
    await checkpoint.set(CHECKPOINT_KEY, saved);
    if (earlier) await rm(partial, { force: true });
    await (target === undefined ? link(place.pathOf(original), partial) : symlink(target, partial));
    if (target !== undefined && modified !== undefined)
      await lutimes(partial, Date.now() / 1000, modified / 1000).catch(() => {});
    const stats = await disk.lstat(partial);
    whole = stats && contentMark(partial, stats);
    await checkpoint.set(CHECKPOINT_KEY, { ...saved, whole });
  }

  return {
    async send() {
      const path = place.pathOf(delivery.name);
      // A link that was already there may have led it to a folder nearer the top than the archive meant.
      if (target !== undefined && pointsInside(item.name, target) && !pointsInside(delivery.name, target))
        throw new SluiceError('unsafe-name', `The link ${path} would point outside the folder, so it was refused.`);
      await make().catch((error: unknown) => Promise.reject(fileError(error, path, 'write')));
      accepted(item.size ?? 0, true);
    },
    async commit(name = delivery.name) {
      const output = place.pathOf(name);
      const replace = name === delivery.name && delivery.replace;
      try {
        // macOS would follow a symbolic link when asked for a hard link to it.
        if (!(await publish(partial, output, replace, renameIfFree))) throw alreadyExists(output, replace !== false);
        // A rename onto another name of the same file does nothing.
        await Promise.all([rm(partial, { force: true }), syncFolder(dirname(output))]);
        return { output, identity: whole };
      } catch (error) {
        throw fileError(error, output, 'write');
      }
    },
    close: async () => ({ worthKeeping: false }),
  };
}
