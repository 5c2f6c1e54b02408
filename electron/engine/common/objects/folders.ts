import { SluiceError } from '../../../../shared/errors';
import type { FolderEntry, FolderPage } from '../../../../shared/folders';
import type { StepContext } from '../contracts';
import {
  asFolderPath,
  type Folders,
  isFolderPath,
  Missing,
  nameTaken,
  offLimits,
  PAGE_SIZE,
  requirePlainPath,
  requireRenamable,
} from '../folders';
import { moveFolder, moveObject } from './moving';
import { removeFolder } from './removing';
import type { ListedObject, Listing, ObjectName, ObjectStore } from './store';
import { identityOf } from './target';
import { isFolderBlob, nameAt, ObjectTree, pathOf } from './tree';

const lastSegment = (path: string) => path.slice(path.lastIndexOf('/') + 1);
const folderEntry = (path: string): FolderEntry => ({ name: lastSegment(path.slice(0, -1)), path, folder: true });

function fileEntry(bucket: string, { key, size, modified, etag }: ListedObject, marks = false): FolderEntry {
  const entry = { name: lastSegment(key), path: pathOf({ bucket, key }), folder: false, size, modified };
  return marks && etag ? { ...entry, etag, version: identityOf(etag) } : entry;
}

/** For what is to be made, renamed or removed. */
function insideBucket(path: string): ObjectName {
  requirePlainPath(path);
  const name = nameAt(path);
  if (!name.bucket || !name.key) throw offLimits(path || '/', 'a bucket or the top of the store');
  return name;
}

/** Other tools make folders with no name, so those can be renamed and removed. Sluice makes none. */
function newName(path: string): ObjectName {
  if (path.endsWith('//')) throw new SluiceError('unsafe-name', `The folder "${path}" has no name.`);
  return insideBucket(path);
}

/** Paths are `bucket/key`, and the empty path holds the buckets. A folder that was never made goes with its last file. */
export function storeFolders(store: ObjectStore, context: StepContext): Folders {
  const tree = new ObjectTree(store, context);

  async function* buckets(from?: string): AsyncIterable<FolderPage> {
    let next = from;
    do {
      const page = await tree.retried(() => store.buckets(next));
      next = page.next;
      yield { entries: page.names.map((name) => folderEntry(`${name}/`)), next };
    } while (next);
  }

  async function entriesOf(
    { bucket, key: prefix }: ObjectName,
    page: Listing,
    marks?: boolean,
  ): Promise<FolderEntry[]> {
    const objects = page.objects.filter(({ key }) => key !== prefix);
    const folders = new Set(page.folders);
    const ends = page.next ? [page.folders.at(-1), objects.at(-1)?.key] : [];
    for (const { key } of objects.filter(isFolderBlob)) {
      // A page can end between a folder's blob and its prefix, and then the next page names the folder.
      const nearEnd = ends.some((end) => end?.startsWith(key) && end < `${key}/`);
      if (!nearEnd || !(await tree.first({ bucket, key: `${key}/` }))) folders.add(`${key}/`);
    }
    return [
      ...[...folders].map((key) => folderEntry(pathOf({ bucket, key }))),
      ...objects.filter(({ folder }) => !folder).map((object) => fileEntry(bucket, object, marks)),
    ];
  }

  async function fileAt(name: ObjectName) {
    const object = await tree.head(name);
    return object?.folder ? undefined : object;
  }

  const fileInPlaceOf = ({ bucket, key }: ObjectName) => fileAt({ bucket, key: key.slice(0, -1) });

  async function stat(path: string): Promise<FolderEntry | undefined> {
    if (path === '') return { name: '', path, folder: true };
    const name = nameAt(path);
    const file = name.key && !isFolderPath(path) ? await fileAt(name) : undefined;
    if (file) return fileEntry(name.bucket, file);
    const folder = nameAt(asFolderPath(path));
    // Listing a bucket that is not there fails.
    return (await tree.hasFolder(folder)) || folder.key === '' ? folderEntry(pathOf(folder)) : undefined;
  }

  return {
    async *list(path, { from, pageSize = PAGE_SIZE, marks } = {}) {
      if (path === '') return yield* buckets(from);
      const folder = nameAt(asFolderPath(path));
      let exists = folder.key === '' || from !== undefined;
      for await (const page of tree.pages(folder, true, pageSize, from)) {
        exists ||= page.objects.length + page.folders.length > 0;
        if (!exists && !page.next && !(await tree.folderBlob(folder))) throw new Missing(pathOf(folder));
        yield { entries: await entriesOf(folder, page, marks), next: page.next };
      }
    },

    stat: (path) =>
      stat(path).catch((error: unknown) =>
        error instanceof SluiceError && error.code === 'not-found' ? undefined : Promise.reject(error),
      ),

    async makeFolder(path) {
      const folder = newName(asFolderPath(path));
      if (await fileInPlaceOf(folder)) throw nameTaken(pathOf(folder).slice(0, -1));
      await tree.retried(() => store.markFolder(folder));
    },

    async rename(fromPath, toPath, { replace = false } = {}) {
      const [from, to] = [insideBucket(fromPath), newName(toPath)];
      requireRenamable(fromPath, toPath);
      if (isFolderPath(fromPath)) {
        if (!(await tree.hasFolder(from))) throw new Missing(fromPath);
        if (fromPath === toPath) return;
        if ((await tree.hasFolder(to)) || (await fileInPlaceOf(to))) throw nameTaken(toPath);
        return moveFolder(tree, from, to);
      }
      const file = await fileAt(from);
      if (!file) throw new Missing(fromPath);
      if (fromPath === toPath) return;
      if (await tree.hasFolder({ ...to, key: `${to.key}/` })) throw nameTaken(toPath);
      return moveObject(tree, { ...file, ...from }, to, replace);
    },

    async remove(path, { recursive = false } = {}) {
      const name = insideBucket(path);
      if (!(await (isFolderPath(path) ? tree.hasFolder(name) : fileAt(name)))) throw new Missing(path);
      await (isFolderPath(path) ? removeFolder(tree, name, recursive) : tree.retried(() => store.remove(name)));
    },

    locate: async (folder) => `${store.id}/${folder}`,

    signLink: (path, seconds) => store.presign(nameAt(path), seconds),
  };
}
