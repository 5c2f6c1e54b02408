import { notEmpty } from '../folders';
import { batches, eachOf } from '../stream/batches';
import { type ObjectName, PAGE_LIMIT } from './store';
import { isFolderBlob, type ObjectTree, pathOf } from './tree';

/** Removes the folder blobs that are left when the files have gone, deepest first. False if a file is there after all. */
export async function removeHusk(tree: ObjectTree, folder: ObjectName): Promise<boolean> {
  const { bucket } = folder;
  for await (const { objects, folders } of tree.pages(folder, true)) {
    if (!objects.every(isFolderBlob)) return false;
    for (const key of new Set([...folders, ...objects.map((blob) => `${blob.key}/`)]))
      if (!(await removeHusk(tree, { bucket, key }))) return false;
  }
  const blob = await tree.folderBlob(folder);
  if (blob) await tree.retried(() => tree.store.remove({ bucket, key: blob.key }));
  return true;
}

export async function removeFolder(tree: ObjectTree, folder: ObjectName, recursive: boolean): Promise<void> {
  for await (const batch of batches(tree.objects(folder), PAGE_LIMIT)) {
    if (!recursive && batch.some(({ key, size }) => key !== folder.key || size)) throw notEmpty(pathOf(folder));
    await eachOf(
      batch.filter((object) => !isFolderBlob(object)),
      ({ key }) => tree.retried(() => tree.store.remove({ bucket: folder.bucket, key })),
    );
  }
  if (!(await removeHusk(tree, folder))) throw notEmpty(pathOf(folder));
}
