import { opendir, stat } from 'node:fs/promises';
import { homedir } from 'node:os';
import { dirname, join, resolve } from 'node:path';
import type { FolderListing } from '../../shared/api/contract';
import { fileError } from '../engine/common/system/errors';

const MOST_ENTRIES = 2000;

/** For the interface's own file picker, since a browser's would not give paths. */
export async function listFolder(given = homedir()): Promise<FolderListing> {
  const path = resolve(given);
  const entries: FolderListing['entries'] = [];
  try {
    for await (const { name } of await opendir(path)) {
      const stats = name.startsWith('.') ? undefined : await stat(join(path, name)).catch(() => undefined);
      if (stats)
        entries.push({
          name,
          path: join(path, name),
          folder: stats.isDirectory(),
          size: stats.isFile() ? stats.size : undefined,
        });
      if (entries.length === MOST_ENTRIES) break;
    }
  } catch (error) {
    throw fileError(error, path, 'read');
  }
  entries.sort(
    (a, b) => Number(b.folder) - Number(a.folder) || a.name.localeCompare(b.name, undefined, { numeric: true }),
  );
  return {
    path,
    parent: dirname(path) === path ? undefined : dirname(path),
    entries,
    cut: entries.length === MOST_ENTRIES,
  };
}
