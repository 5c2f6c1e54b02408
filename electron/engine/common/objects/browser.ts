import type { FolderPage } from '../../../../shared/folders';
import type { StepContext } from '../contracts';
import { Retry } from '../stream/retry';
import type { ObjectName, ObjectStore } from './store';

const BROWSE_PAGE = 200;

export interface StoreBrowser {
  browse(path: string, next?: string): Promise<FolderPage>;
  presign(path: string, seconds: number): Promise<string>;
}

function nameOf(path: string): ObjectName {
  const [bucket = '', ...key] = path.split('/');
  return { bucket, key: key.join('/') };
}

export function storeBrowser(store: ObjectStore, context: StepContext): StoreBrowser {
  const retry = new Retry(context, store.server);
  return {
    presign: (path, seconds) => store.presign(nameOf(path), seconds),
    async browse(path, next) {
      if (path === '') {
        const page = await retry.run(() => store.buckets(next));
        return { entries: page.names.map((name) => ({ name, path: `${name}/`, folder: true })), next: page.next };
      }
      const { bucket, key: prefix } = nameOf(path);
      const page = await retry.run(() =>
        store.list({ bucket, key: prefix }, { shallow: true, next, limit: BROWSE_PAGE }),
      );
      const folderBlobs = page.objects
        .filter(({ key, folder }) => folder && key !== prefix)
        .map(({ key }) => `${key}/`);
      const folders = [...new Set([...page.folders, ...folderBlobs])].map((key) => ({
        name: key.slice(prefix.length, -1),
        path: `${bucket}/${key}`,
        folder: true,
      }));
      const files = page.objects
        .filter(({ key, folder }) => !folder && key !== prefix)
        .map(({ key, size, modified }) => ({
          name: key.slice(prefix.length),
          path: `${bucket}/${key}`,
          folder: false,
          size,
          modified,
        }));
      return { entries: [...folders, ...files], next: page.next };
    },
  };
}
