import type { Stats } from 'node:fs';
import { stat } from 'node:fs/promises';
import { basename, dirname, join } from 'node:path';
import { advise } from '../../../../shared/advice';
import { SluiceError } from '../../../../shared/errors';
import type { SourceOf } from '../../../../shared/places';
import { follow } from '../../../../shared/places/growing';
import { KiB } from '../../../../shared/units';
import type { Bytes, Entry, Item, Source, SourceLink, Span, StepContext } from '../../common/contracts';
import { bytesOf } from '../../common/stream/chunks';
import { entryOf, singleSource } from '../../common/stream/entries';
import { markDisposable } from '../../common/stream/free';
import { sameVersion } from '../../common/stream/versions';
import { readDescriptor } from '../../common/system/descriptors';
import { codeOf, fileError } from '../../common/system/errors';
import { contentMark, fileValidator, hasLastingInodes } from '../../common/system/file-identity';
import { pathBelow, realPath, statsOf } from '../../common/system/real-paths';
import { expandWildcards, hasWildcards } from '../../common/system/wildcards';
import { disk } from './disk';
import { type Found, walk } from './walk';

const CHUNK_BYTES = 512 * KiB;
const WAS_READ = 'was-read';

function changed(path: string, how: string): SluiceError {
  return new SluiceError('source-changed', `${path} ${how} while it was being read, so nothing was committed.`, {
    advice: [advise.use(follow, { lead: 'For a file that is still being written,' })],
  });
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
    if (!sameVersion(contentMark(path, await disk.stat(path)), validator)) throw changed(path, 'changed');
  } catch (error) {
    throw codeOf(error) === 'ENOENT' ? changed(path, 'was removed') : fileError(error, path, 'read');
  }
}

export function fileItem(path: string, name: string, stats: Stats): Item {
  if (stats.isDirectory())
    return { name, folder: true, modified: stats.mtimeMs, mode: stats.mode & 0o777, async *read() {} };
  const validator = fileValidator(path, stats);
  const read = (span: Span) => readSpan(path, validator, span);
  return {
    name,
    size: stats.size,
    validator,
    modified: stats.mtimeMs,
    mode: stats.mode & 0o777,
    ranges: { local: true, read },
    read: () => read({ start: 0, end: stats.size }),
    async beside(otherName) {
      const other = join(dirname(path), otherName);
      const found = await stat(other).catch(() => undefined);
      return found?.isFile() ? fileItem(other, otherName, found) : undefined;
    },
  };
}

/** For a file that a walk found, or failed at. */
export function entryOfFound(found: Exclude<Found, { leftOut: string }>, name = found.name): Entry {
  if ('error' in found)
    return { key: name, name, unlisted: true, load: () => Promise.reject(fileError(found.error, found.path, 'read')) };
  return { ...entryOf(fileItem(found.path, name, found.stats)), location: found.real ?? found.path };
}

/** With all that a tar keeps. */
function entryAsItIs(found: Exclude<Found, { leftOut: string }>): Entry {
  if ('error' in found) return entryOfFound(found);
  const { path, name, stats, link } = found;
  const inode =
    stats.nlink > 1 && stats.isFile() && hasLastingInodes(path, stats)
      ? `${stats.dev}-${contentMark(path, stats)}`
      : undefined;
  const item =
    link === undefined ? fileItem(path, name, stats) : { name, link, modified: stats.mtimeMs, read: () => bytesOf() };
  return { ...entryOf({ ...item, inode, mode: stats.mode & 0o7777 }), location: path };
}

function folderSource(path: string, root: string, stats: Stats, context: StepContext): Source {
  const asItIs = context.nextTakesLinks;
  return {
    many: true,
    root,
    location: path,
    async *list(): AsyncIterable<Entry> {
      for await (const found of walk(path, root, stats, context, asItIs)) {
        if ('leftOut' in found) context.log(`Left out ${found.path}: ${found.leftOut}.`, 'warning');
        else yield asItIs ? entryAsItIs(found) : entryOfFound(found);
      }
    },
    async measure() {
      let total = 0;
      for await (const found of walk(path, root, stats, context, asItIs))
        if ('stats' in found && found.stats.isFile()) total += found.stats.size;
      return total;
    },
  };
}

function linkTo(folder: string, link: string): SourceLink {
  return {
    location: link,
    wayTo(location) {
      const below = pathBelow(folder, location);
      return below === undefined ? undefined : join(link, below);
    },
  };
}

/** A pipe or a device that is named outright, as by the shell's <(...), is a stream of unknown length. */
async function pipeSource({ path, once }: SourceOf<'file'>, name: string, context: StepContext): Promise<Source> {
  // Whatever brought the job back, a second reading would start in the middle and end as if it were whole.
  if (!once || (await context.state.get(WAS_READ))) {
    throw new SluiceError(
      'unsupported-combination',
      `${path} is a pipe or a device, which can be read only once. Start a new job for it.`,
    );
  }
  await context.state.set(WAS_READ, true);
  return singleSource(entryOf({ name, ...readDescriptor(path, context.signal) }));
}

/** For a pattern that reaches the engine. Nobody has checked that the destination lies outside a folder that it matches. */
async function matchedSource(spec: SourceOf<'file'>, paths: string[]): Promise<Source> {
  if (paths.length === 0) throw new SluiceError('not-found', `No file matches the pattern ${spec.path}.`);
  const entries: Entry[] = [];
  let total = 0;
  for (const path of paths) {
    const stats = await stat(path).catch((error: unknown) => Promise.reject(fileError(error, path, 'read')));
    if (!stats.isFile())
      throw new SluiceError(
        'invalid-job',
        `The pattern ${spec.path} matches ${path}, which is not a file. Name that by itself.`,
      );
    entries.push({ ...entryOf(fileItem(path, basename(path), stats)), key: path, location: realPath(path) });
    total += stats.size;
  }
  return {
    many: true,
    async *list() {
      yield* entries;
    },
    measure: async () => total,
  };
}

export async function fileSource(spec: SourceOf<'file'>, context: StepContext): Promise<Source> {
  const { path } = spec;
  const matches = hasWildcards(path) ? expandWildcards(path) : [path];
  if (matches[0] !== path && !statsOf(path)) return matchedSource(spec, matches);
  const stats = await stat(path).catch((error: unknown) => Promise.reject(fileError(error, path, 'read')));
  const name = basename(path) || 'root';
  if (stats.isDirectory()) {
    const [real, link] = [realPath(path), join(realPath(dirname(path)), name)];
    return { ...folderSource(real, name, stats, context), link: link === real ? undefined : linkTo(real, link) };
  }
  if (path === '/dev/null') return singleSource(entryOf({ name, size: 0, async *read() {} }));
  if (!stats.isFile()) return pipeSource(spec, name, context);
  const entry = { ...entryOf(fileItem(path, name, stats)), location: realPath(path) };
  return { ...singleSource(entry), location: entry.location, measure: async () => stats.size };
}
