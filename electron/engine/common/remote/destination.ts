import { SluiceError } from '../../../../shared/errors';
import type { Destination, SavedState } from '../contracts';
import { isFolderPath } from '../folders';
import { remoteBytes } from './content';
import { childOf, nameIn, parentOf, versionOf } from './server';
import { locationOf } from './source';
import { Terms } from './terms';
import type { RemoteTree } from './tree';
import { CHECKPOINT_KEY, isSameFile, type RemoteCheckpoint, RemoteWriter } from './writer';

export interface RemoteDestination extends Destination {
  /** The server's path of a delivery's name. */
  pathOf(name: string): string;
}

export async function remoteDestination(tree: RemoteTree, written: string): Promise<RemoteDestination> {
  const root = await tree.resolve(written);
  const isFolder = written === '' || isFolderPath(written) || (await tree.stat(root, true))?.kind === 'folder';
  const pathOf = (name: string) =>
    name.startsWith('../') ? childOf(parentOf(root), name.slice('../'.length)) : childOf(root, name);
  const location = locationOf(tree, root);
  const terms = new Terms(tree);
  /** Files that this job began under their final names, and which are therefore in nobody's way. */
  const stumps = new Set<string>();
  const savedIn = (checkpoint: SavedState) => checkpoint.get<RemoteCheckpoint>(CHECKPOINT_KEY);

  return {
    site: tree.server.id,
    isFolder,
    ownName: nameIn(root),
    pathOf,

    storedName: async (name) => name.replace(/(^|\/)(\.?\/)+/g, '$1').replace(/(^|\/)\.?$/, ''),

    folding: (name) => terms.folding(parentOf(pathOf(name))),

    async look(name) {
      const path = pathOf(name);
      const found = stumps.has(path) ? undefined : await tree.stat(path);
      if (found?.kind !== 'file') return found && { identity: versionOf(found), size: Number.NaN };
      const { size = Number.NaN, modified, grainMs } = found;
      return { identity: versionOf(found), size, modified, grainMs, read: () => remoteBytes(tree, path, found) };
    },

    async landed(name, checkpoint) {
      const [saved, path] = [await savedIn(checkpoint), pathOf(name)];
      if (saved?.target !== path) return undefined;
      const { partial, whole, aside, validator } = saved;
      if (aside) await tree.settleAside(aside, path);
      if (partial === path && !whole) stumps.add(path);
      if (!whole || (partial !== path && (await tree.stat(partial)))) return undefined;
      const found = await tree.stat(path);
      if (!found || !isSameFile(found, whole)) return undefined;
      return { output: tree.addressOf(path), identity: versionOf(found), size: whole.size, validator };
    },

    remove: (name) => tree.removeFile(pathOf(name)),

    nameAt(other) {
      const prefix = location.endsWith('/') ? location : `${location}/`;
      return other === location ? '' : other.startsWith(prefix) ? other.slice(prefix.length) : undefined;
    },

    makeFolder: (name) => tree.makeFolders(pathOf(name)),

    async open(delivery) {
      const [path, saved] = [pathOf(delivery.name), await savedIn(delivery.checkpoint)];
      stumps.delete(path);
      const earlier = saved?.target === path && !saved.trial ? saved : undefined;
      if (saved && !earlier) await discard(saved);
      await tree.makeFolders(parentOf(path)).catch((error: unknown) => {
        if (!(error instanceof SluiceError && error.code === 'already-exists')) throw error;
        throw new SluiceError('file-error', `Cannot write ${tree.addressOf(path)}: a part of its path is a file.`);
      });
      return new RemoteWriter(tree, path, delivery, terms, earlier);
    },

    async discard(checkpoint) {
      const saved = await savedIn(checkpoint);
      if (saved) await discard(saved);
    },
  };

  async function discard({ partial, target, aside, whole, trial }: RemoteCheckpoint): Promise<void> {
    if (aside) await tree.settleAside(aside, target);
    if (partial === target && whole) return;
    if (trial) await removeUnfinished(trial);
    await removeUnfinished(partial);
  }

  async function removeUnfinished(partial: string): Promise<void> {
    await tree.removeFile(partial).catch((error: unknown) => {
      if (!(error instanceof SluiceError && error.code === 'permission-denied')) throw error;
      // Asking again would not help, and the record of it would stop every later run.
      tree.context.log(`This account may not delete, so the unfinished ${tree.addressOf(partial)} stays.`, 'warning');
    });
  }
}
