import { SluiceError } from '../../../../shared/errors';
import type { Entry, Source } from '../contracts';
import { Filter } from '../filter';
import { isFolderPath } from '../folders';
import { isPartialName } from '../partial-names';
import { entryOf, singleSource } from '../stream/entries';
import { outlast, SECOND_MS } from '../stream/times';
import { remoteContent } from './content';
import { childOf, nameIn, type RemoteFile, versionOf } from './server';
import type { RemoteTree } from './tree';

export const locationOf = ({ server }: RemoteTree, path: string) => `${server.id}/${path.replace(/^\//, '')}`;

const failed = (name: string, error: unknown): Entry => ({
  key: name,
  name,
  unlisted: true,
  load: () => Promise.reject(error),
});

function fileEntry(tree: RemoteTree, path: string, name: string, file: RemoteFile): Entry {
  const { modified, mode, tag } = file;
  // With neither a time nor a tag, only the bytes can tell one version from another.
  const validator = (modified ?? tag) === undefined ? undefined : versionOf(file);
  return {
    key: name,
    name,
    validator,
    location: locationOf(tree, path),
    // A password signs in, and does not choose the content.
    origin: undefined,
    async load() {
      await outlast(modified, SECOND_MS, tree.context.signal);
      const isUnsized = file.size === 0 && (await tree.retried(async () => tree.server.hasBytes?.(path)));
      return { name, validator, modified, mode, ...remoteContent(tree, path, file, isUnsized) };
    },
  };
}

/** As on a disk: it follows links to files, and leaves out links to folders, which could loop, and special files. */
async function* walk(tree: RemoteTree, folder: string, name: string, filter: Filter | undefined): AsyncIterable<Entry> {
  const { context } = tree;
  const files: RemoteFile[] = [];
  try {
    for await (const batch of tree.list(folder))
      for (const file of batch) if (!isPartialName(file.name)) files.push(file);
  } catch (error) {
    context.signal.throwIfAborted();
    return yield failed(name, error);
  }
  if (files.length === 0) yield { ...entryOf({ name, folder: true, async *read() {} }), origin: undefined };
  // Every run must list the same order, or a zip could not be resumed.
  for (const listed of files.sort((a, b) => (a.name < b.name ? -1 : 1))) {
    const [path, child] = [childOf(folder, listed.name), `${name}/${listed.name}`];
    if (filter && !filter.admitsBelowRoot(child, listed.kind === 'folder')) continue;
    if (listed.unreachable) {
      const reason = `Cannot read ${tree.addressOf(path)}: ${listed.unreachable}.`;
      yield failed(child, new SluiceError('file-error', reason));
    } else if (listed.kind === 'folder') yield* walk(tree, path, child, filter);
    else {
      const file = listed.kind === 'link' ? await tree.stat(path, true) : listed;
      if (file?.kind === 'file') yield fileEntry(tree, path, child, file);
      else context.log(`Left out ${tree.addressOf(path)}: it is no ordinary file, nor a link to one.`, 'warning');
    }
  }
}

/** A file, or all those in a folder. */
export async function remoteSource(tree: RemoteTree, written: string): Promise<Source> {
  const path = await tree.resolve(written);
  const found = await tree.stat(path, true);
  if (!found || (isFolderPath(written) && found.kind !== 'folder'))
    throw new SluiceError('not-found', `There is ${found ? 'no folder' : 'nothing'} at ${tree.addressOf(path)}.`);
  const [name, location] = [nameIn(path) || 'root', locationOf(tree, path)];
  if (found.kind === 'folder')
    return { many: true, root: name, location, list: () => walk(tree, path, name, Filter.ofSource(tree.context)) };
  if (found.kind !== 'file' || found.unreachable) {
    const reason = found.unreachable ?? 'it is not an ordinary file';
    throw new SluiceError('file-error', `Cannot read ${tree.addressOf(path)}: ${reason}.`);
  }
  const { size } = found;
  const measure = size === undefined ? undefined : async () => size;
  return { ...singleSource(fileEntry(tree, path, name, found)), location, measure };
}
