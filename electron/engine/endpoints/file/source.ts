import type { Stats } from 'node:fs';
import { opendir, stat } from 'node:fs/promises';
import { basename, join } from 'node:path';
import { SluiceError } from '../../../../shared/errors';
import type { SourceOf } from '../../../../shared/job/endpoints';
import { KiB } from '../../../../shared/units';
import type { Bytes, Entry, Item, Source, Span, StepContext } from '../../contracts';
import { entryOf, singleSource } from '../../stream/entries';
import { markDisposable } from '../../stream/free';
import { codeOf, fileError } from '../../system-errors';
import { readDescriptor } from '../stdio/descriptors';
import { disk } from './disk';
import { isPartialName } from './partial';

const CHUNK_BYTES = 512 * KiB;

/** The change time is left out: a new hard link or a backup tool moves it without touching the content. */
export function fileValidator({ size, mtimeMs, ino }: Stats): string {
  return `${size}-${mtimeMs}-${ino}`;
}

function changed(path: string, how: string): SluiceError {
  return new SluiceError(
    'source-changed',
    `${path} ${how} while it was being read, so nothing was committed. For a file that is still being written, use --follow.`,
  );
}

/** Reads a span of one version of a file, and fails in place of ending if the file is no longer that version. */
async function* readSpan(path: string, validator: string, { start, end }: Span): Bytes {
  try {
    const file = await disk.open(path, 'r');
    try {
      // The files of /proc say that they are empty, and a copy that believed them would be wrong.
      if (end === 0 && (await disk.read(file, Buffer.alloc(1), 0)) > 0 && (await disk.fstat(file)).size === 0)
        throw new SluiceError('file-error', `${path} does not state its true size. Send it through a pipe.`);
      for (let position = start; position < end; ) {
        const buffer = Buffer.allocUnsafeSlow(Math.min(CHUNK_BYTES, end - position));
        const bytesRead = await disk.read(file, buffer, position);
        if (bytesRead === 0) throw changed(path, 'became shorter');
        position += bytesRead;
        yield markDisposable(buffer.subarray(0, bytesRead));
      }
    } finally {
      await disk.close(file);
    }
    if (fileValidator(await disk.stat(path)) !== validator) throw changed(path, 'changed');
  } catch (error) {
    throw codeOf(error) === 'ENOENT' ? changed(path, 'was removed') : fileError(error, path, 'read');
  }
}

export function fileItem(path: string, name: string, stats: Stats): Item {
  if (stats.isDirectory())
    return { name, folder: true, modified: stats.mtimeMs, mode: stats.mode & 0o777, async *read() {} };
  const validator = fileValidator(stats);
  const read = (span: Span) => readSpan(path, validator, span);
  return {
    name,
    size: stats.size,
    validator,
    modified: stats.mtimeMs,
    mode: stats.mode & 0o777,
    ranges: { local: true, read },
    read: () => read({ start: 0, end: stats.size }),
  };
}

type Found = { path: string; name: string } & ({ stats: Stats } | { error: unknown } | { leftOut: string });

/** One folder's names are sorted, so that every run lists the same order. Only those of the open folders are in memory. */
export async function sortedNames(folder: string): Promise<string[]> {
  const names: string[] = [];
  for await (const { name } of await opendir(folder, { bufferSize: 256 })) if (!isPartialName(name)) names.push(name);
  return names.sort();
}

const STAT_BATCH = 32;

/** Follows links to files. Leaves out links to folders, which could loop, broken links, and special files. */
export async function* walk(path: string, name: string, stats: Stats, context: StepContext): AsyncIterable<Found> {
  if (path === context.home) return yield { path, name, leftOut: "it is Sluice's own state, which is in use" };
  if (stats.isFile()) return yield { path, name, stats };
  if (!stats.isDirectory()) return yield { path, name, leftOut: 'it is not an ordinary file' };
  let names: string[];
  try {
    names = await sortedNames(path);
  } catch (error) {
    return yield { path, name, error };
  }
  if (names.length === 0) yield { path, name, stats };
  for (let first = 0; first < names.length; first += STAT_BATCH) {
    context.signal.throwIfAborted();
    const batch = names.slice(first, first + STAT_BATCH).map((child) => inspect(join(path, child), `${name}/${child}`));
    for (const found of await Promise.all(batch)) {
      if ('stats' in found && !found.stats.isFile()) yield* walk(found.path, found.name, found.stats, context);
      else yield found;
    }
  }
}

async function inspect(path: string, name: string): Promise<Found> {
  try {
    const own = await disk.lstat(path);
    if (!own) return { path, name, leftOut: 'it was removed' };
    if (!own.isSymbolicLink()) return { path, name, stats: own };
    const target = await stat(path).catch(() => undefined);
    if (target?.isFile()) return { path, name, stats: target };
    return { path, name, leftOut: target ? 'it is a link to something other than a file' : 'it is a broken link' };
  } catch (error) {
    return { path, name, error };
  }
}

function folderSource(path: string, root: string, stats: Stats, context: StepContext): Source {
  return {
    many: true,
    root,
    async *list(): AsyncIterable<Entry> {
      for await (const found of walk(path, root, stats, context)) {
        const { name } = found;
        if ('leftOut' in found) context.log(`Left out ${found.path}: ${found.leftOut}.`, 'warning');
        else if ('error' in found)
          yield { key: name, name, load: () => Promise.reject(fileError(found.error, found.path, 'read')) };
        else yield entryOf(fileItem(found.path, name, found.stats));
      }
    },
    async measure() {
      let total = 0;
      for await (const found of walk(path, root, stats, context))
        if ('stats' in found && found.stats.isFile()) total += found.stats.size;
      return total;
    },
  };
}

export async function fileSource({ path }: SourceOf<'file'>, context: StepContext): Promise<Source> {
  const stats = await stat(path).catch((error: unknown) => Promise.reject(fileError(error, path, 'read')));
  const name = basename(path) || 'root';
  if (stats.isDirectory()) return folderSource(path, name, stats, context);
  if (stats.isFile()) return { ...singleSource(entryOf(fileItem(path, name, stats))), measure: async () => stats.size };
  // A pipe or a device that is named outright, as by the shell's <(...), is a stream of unknown length.
  return singleSource(entryOf({ name, ...readDescriptor(path, context.signal) }));
}
