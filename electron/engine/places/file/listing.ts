import type { Dirent, Stats } from 'node:fs';
import { basename, sep } from 'node:path';
import { SluiceError } from '../../../../shared/errors';
import type { FolderEntry, FolderPage } from '../../../../shared/folders';
import { asFolderPath, Missing } from '../../common/folders';
import { ignoreMissing } from '../../common/system/errors';
import { type FileFacts, fileValidator, timeGrain } from '../../common/system/file-identity';
import { disk } from './disk';

export const slashed = (path: string) => (sep === '/' ? path : path.replaceAll(sep, '/'));

export function entryOf(path: string, found: Stats | Dirent, name = basename(path)): FolderEntry {
  if (found.isDirectory()) return { name, path: asFolderPath(slashed(path)), folder: true };
  const entry = { name, path: slashed(path), folder: false };
  if (!found.isFile()) return { ...entry, special: found.isSymbolicLink() ? 'link' : 'other' };
  return 'size' in found ? { ...entry, size: found.size, modified: found.mtimeMs } : entry;
}

/** Most files of a sync are told by size and time, so the rest is worked out only when it is asked for. */
class MarkedFile implements FolderEntry, FileFacts {
  readonly folder = false;
  readonly size: number;
  readonly mtimeMs: number;
  readonly ctimeMs: number;
  readonly dev: number;
  readonly ino: number;

  constructor(
    private readonly prefix: string,
    readonly name: string,
    stats: Stats,
  ) {
    this.size = stats.size;
    this.mtimeMs = stats.mtimeMs;
    this.ctimeMs = stats.ctimeMs;
    this.dev = stats.dev;
    this.ino = stats.ino;
  }

  get path(): string {
    return slashed(this.prefix + this.name);
  }

  get modified(): number {
    return this.mtimeMs;
  }

  get version(): string {
    return fileValidator(this.prefix + this.name, this);
  }

  get grainMs(): number {
    return timeGrain(this.prefix + this.name, this);
  }
}

interface Wanted {
  from?: string;
  pageSize: number;
  marks: boolean;
}

async function entriesOf(prefix: string, found: Dirent[], marks: boolean): Promise<FolderEntry[]> {
  const needsLook = (each: Dirent) => each.isFile() || each.name.includes('\ufffd');
  const looks = await disk.lstatEach(found.map((each) => (needsLook(each) ? prefix + each.name : undefined)));
  const entries: FolderEntry[] = [];
  for (const [index, each] of found.entries()) {
    const [{ name }, stats] = [each, looks[index]];
    if (marks && stats?.isFile()) entries.push(new MarkedFile(prefix, name, stats));
    else if (stats || !needsLook(each)) entries.push(entryOf(prefix + name, stats ?? each, name));
    // A name that is not UTF-8 cannot be looked at, but the folder must not seem to lack it.
    else if (name.includes('\ufffd'))
      entries.push({ ...entryOf(prefix + name, each, name), ...(marks && { unreachable: 'its name is not UTF-8' }) });
  }
  return entries;
}

/** A page's `next` is the first name of the page after it. */
export async function* pages(folder: string, { from, pageSize, marks }: Wanted, signal: AbortSignal) {
  const directory = await disk.openFolder(folder).catch(ignoreMissing);
  if (!directory) throw new Missing(asFolderPath(slashed(folder)));
  const prefix = folder.endsWith(sep) ? folder : folder + sep;
  let page: FolderPage | undefined = from === undefined ? { entries: [] } : undefined;
  try {
    for (let found = await disk.readFolder(directory); found.length > 0; found = await disk.readFolder(directory)) {
      signal.throwIfAborted();
      const first = page ? 0 : found.findIndex(({ name }) => name === from);
      if (first < 0) continue;
      page ??= { entries: [] };
      for (const entry of await entriesOf(prefix, found.slice(first), marks)) {
        if (page.entries.length === pageSize) {
          yield { ...page, next: entry.name };
          page = { entries: [] };
        }
        page.entries.push(entry);
      }
    }
  } finally {
    directory.closeSync();
  }
  if (!page) throw new SluiceError('source-changed', `${folder} has changed. List it again from its start.`);
  yield page;
}
