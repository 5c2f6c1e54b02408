import { SluiceError } from '../../../../shared/errors';
import type { FolderEntry, FolderPage } from '../../../../shared/folders';
import {
  asFolderPath,
  type Folders,
  isFolderPath,
  Missing,
  nameTaken,
  notEmpty,
  offLimits,
  PAGE_SIZE,
  requirePlainPath,
  requireRenamable,
} from '../folders';
import { eachOf } from '../stream/batches';
import { childOf, nameIn, parentOf, type RemoteFile, versionOf } from './server';
import { locationOf } from './source';
import { isMissing, type RemoteTree, withoutFinalSlash } from './tree';

function entryOf(path: string, file: RemoteFile, marks = false): FolderEntry {
  const { kind, size, modified, grainMs, unreachable } = file;
  const name = nameIn(path);
  if (unreachable) return { name, path, folder: false, special: 'other', unreachable };
  if (kind === 'folder') return { name, path: path && asFolderPath(path), folder: true };
  if (kind !== 'file') return { name, path, folder: false, special: kind };
  const isDated = (modified ?? file.tag) !== undefined;
  return { name, path, folder: false, size, modified, ...(marks && isDated && { version: versionOf(file), grainMs }) };
}

/** Entries' paths begin as that of their folder was written. */
export function remoteFolders(tree: RemoteTree): Folders {
  /** For what is to be renamed or removed. */
  async function existing(written: string): Promise<string> {
    requirePlainPath(written);
    const path = await tree.resolve(written);
    if (parentOf(path) === path) throw offLimits(tree.addressOf(path), 'the top of its server');
    const found = await tree.stat(path);
    if (!found || (found.kind === 'folder') !== isFolderPath(written)) throw new Missing(written);
    return path;
  }

  async function namesIn(path: string): Promise<RemoteFile[]> {
    const files: RemoteFile[] = [];
    for await (const batch of tree.list(path)) for (const file of batch) files.push(file);
    return files;
  }

  async function removeTree(path: string, recursive: boolean): Promise<void> {
    const files = await namesIn(path);
    if (files.length > 0 && (!recursive || files.some(({ unreachable }) => unreachable)))
      throw notEmpty(tree.addressOf(path));
    await eachOf(
      files.filter(({ kind }) => kind !== 'folder'),
      ({ name }) => tree.removeFile(childOf(path, name)),
    );
    for (const { kind, name } of files) if (kind === 'folder') await removeTree(childOf(path, name), true);
    await tree.removeFolder(path);
  }

  /** A server that ignores case finds a file under a name that no listing has. */
  async function isOtherSpelling(from: string, to: string): Promise<boolean> {
    if (from.toLowerCase() !== to.toLowerCase()) return false;
    return !(await namesIn(parentOf(to))).some(({ name }) => name === nameIn(to));
  }

  return {
    /** A page's `next` is the first name of the page after it. */
    async *list(folder, { from, pageSize = PAGE_SIZE, marks } = {}) {
      const path = await tree.resolve(folder);
      let page: FolderPage | undefined = from === undefined ? { entries: [] } : undefined;
      try {
        for await (const batch of tree.list(path)) {
          for (const file of batch) {
            if (file.name === from) page ??= { entries: [] };
            if (page?.entries.length === pageSize) {
              yield { ...page, next: file.name };
              page = { entries: [] };
            }
            page?.entries.push(entryOf(childOf(folder, file.name), file, marks));
          }
        }
      } catch (error) {
        throw isMissing(error) ? new Missing(asFolderPath(tree.addressOf(path))) : error;
      }
      if (!page) throw new SluiceError('source-changed', `${folder} has changed. List it again from its start.`);
      yield page;
    },

    async stat(written) {
      const found = await tree.stat(await tree.resolve(written), isFolderPath(written));
      return found && (found.kind === 'folder' || !isFolderPath(written))
        ? entryOf(withoutFinalSlash(written), found)
        : undefined;
    },

    async makeFolder(folder) {
      requirePlainPath(folder);
      tree.forgetFolders();
      await tree.makeFolders(await tree.resolve(folder));
    },

    async rename(fromWritten, toWritten, { replace = false } = {}) {
      requireRenamable(fromWritten, toWritten);
      const [from, to] = [await existing(fromWritten), await tree.resolve(toWritten)];
      if (from === to) return;
      const found = await tree.stat(to);
      const isTaken = found !== undefined && !(await isOtherSpelling(from, to));
      if (isTaken && (!replace || found.kind === 'folder' || isFolderPath(toWritten))) throw nameTaken(toWritten);
      tree.forgetFolders();
      await tree.makeFolders(parentOf(to));
      await (isTaken ? tree.replace(from, to) : tree.rename(from, to, false));
    },

    async remove(written, { recursive = false } = {}) {
      const path = await existing(written);
      await (isFolderPath(written) ? removeTree(path, recursive) : tree.removeFile(path));
    },

    locate: async (folder) => asFolderPath(locationOf(tree, await tree.resolve(folder))),

    async setTime(file, modified) {
      const path = await tree.resolve(file);
      await tree.retried(async () => tree.server.setTime?.(path, modified));
    },
  };
}
