import { createReadStream, type Stats } from 'node:fs';
import { rm, stat } from 'node:fs/promises';
import { basename, dirname, join, sep } from 'node:path';
import { SluiceError } from '../../../../shared/errors';
import type { DestinationOf } from '../../../../shared/places';
import type { Destination, Occupant, StepContext } from '../../common/contracts';
import { sameVersion } from '../../common/stream/versions';
import { descriptorWriter } from '../../common/system/descriptors';
import { fileError, ignoreMissing } from '../../common/system/errors';
import { fileValidator, timeGrain } from '../../common/system/file-identity';
import { descriptorAt, isStateFile, pathBelow, realPath } from '../../common/system/real-paths';
import { partialSize, sparingCapture } from './captured';
import { CHECKPOINT_KEY, type FileCheckpoint } from './checkpoint';
import { disk } from './disk';
import { DiskNames } from './disk-names';
import { finishedWriter } from './finished-file';
import { linkWriter } from './link-writer';
import { MadeFolders, removeEmptyFolders } from './made-folders';
import { mountOf, requireMounted } from './mounts';
import { ResultFolders } from './result-folders';
import { FileWriter } from './writer';

const MOUNT_KEY = 'mount';

const describe = (target: string) => (error: unknown) => Promise.reject(fileError(error, target, 'write'));

function occupantOf(path: string, stats: Stats): Occupant {
  const identity = fileValidator(path, stats);
  if (!stats.isFile()) return { identity, size: Number.NaN };
  async function* read() {
    try {
      yield* createReadStream(path, { highWaterMark: 512 * 1024 });
    } catch (error) {
      throw fileError(error, path, 'read');
    }
  }
  return { identity, size: stats.size, modified: stats.mtimeMs, grainMs: timeGrain(path, stats), read };
}

function isPublished({ whole, publishing }: FileCheckpoint, path: string, stats: Stats): boolean {
  return sameVersion(whole, fileValidator(path, stats)) || publishing === `${stats.ino}-${stats.size}-${stats.mtimeMs}`;
}

/** The disk that the job's first run wrote to must still be there, unless a link now leads somewhere else. */
async function rememberedMount(real: string, { state }: StepContext): Promise<string> {
  const before = await state.get<string>(MOUNT_KEY);
  if (before !== undefined && pathBelow(before, real) !== undefined) await requireMounted(before);
  const mount = await mountOf(real);
  if (mount !== before) await state.set(MOUNT_KEY, mount);
  return mount;
}

export async function fileDestination({ path }: DestinationOf<'file'>, context: StepContext): Promise<Destination> {
  const stats = await stat(path).catch(ignoreMissing).catch(describe(path));
  const real = realPath(path);
  const inPlace = (target: string | number): Destination => ({
    location: real,
    isFolder: false,
    open: async (delivery) => descriptorWriter(target, delivery, context),
  });
  // Renaming over /dev/null or a pipe would destroy it, so those are written in place.
  if (stats && (stats.isCharacterDevice() || stats.isFIFO())) return inPlace(path);
  // So is a file that the shell has opened, as for 3>file.
  const descriptor = stats?.isFile() ? descriptorAt(path) : undefined;
  if (descriptor !== undefined) return inPlace(descriptor);
  if (stats?.isBlockDevice() || stats?.isSocket())
    throw new SluiceError('file-error', `Cannot write ${path}: it is not a file or a folder.`);
  const isFolder = /[\\/]$/.test(path) || stats?.isDirectory() === true;
  const pathOf = (name: string) => join(path, name);
  const mount = await rememberedMount(stats?.isFile() ? dirname(real) : real, context);
  const made = new MadeFolders();
  const names = new DiskNames(path);
  const folders = new ResultFolders(real, context.options.onConflict === 'rename');
  const statsOf = (name: string) =>
    disk
      .lstat(pathOf(name))
      .catch(ignoreMissing)
      .catch(describe(pathOf(name)));
  return {
    location: real,
    isFolder,
    ownName: basename(path),
    namesLate: true,
    async storedName(wanted, bounds) {
      const name = folders.resolve(await names.stored(wanted), bounds);
      if (isStateFile(context.home, join(real, name)))
        throw new SluiceError('unsafe-name', `${pathOf(name)} is part of Sluice's own state, so it was refused.`);
      return name;
    },
    folding: (name) => names.folding(name),
    async look(name) {
      const found = await statsOf(name);
      return found && occupantOf(pathOf(name), found);
    },
    async landed(name, checkpoint) {
      const [saved, found, output] = [
        await checkpoint.get<FileCheckpoint>(CHECKPOINT_KEY),
        await statsOf(name),
        pathOf(name),
      ];
      if (!saved || !found || !isPublished(saved, output, found)) return undefined;
      // Removing its second link moves the change time.
      await rm(saved.partial, { force: true }).catch(describe(saved.partial));
      const identity = fileValidator(output, (await statsOf(name)) ?? found);
      return { output, identity, size: found.size, validator: saved.validator };
    },
    remove: (name) => rm(pathOf(name), { force: true }).catch(describe(pathOf(name))),
    nameAt(location) {
      const sibling = !isFolder && dirname(location) === dirname(real) ? `../${basename(location)}` : undefined;
      return pathBelow(real, location)?.replaceAll(sep, '/') ?? sibling;
    },
    async makeFolder(name, { mode = 0o777 }, held) {
      await made.makeWithMode(pathOf(name), mode, held).catch(describe(pathOf(name)));
    },
    settleFolders: (kept) => made.settle(kept),
    holdsLinks: (name) => names.holdsLinks(name, 'symbolic'),
    async open(delivery) {
      const { item, name, held, sent, original, checkpoint } = delivery;
      const place = { pathOf, mount, makeFolders: (folder: string) => made.make(folder, held) };
      if (sent) return finishedWriter(place, delivery);
      const earlier = await sparingCapture(await checkpoint.get<FileCheckpoint>(CHECKPOINT_KEY), item, context);
      const isLink = item.link !== undefined || (original !== undefined && (await names.holdsLinks(name, 'hard')));
      return isLink ? linkWriter(place, delivery, earlier) : new FileWriter(place, delivery, context, earlier);
    },
    async partialOf(checkpoint) {
      const saved = await checkpoint.get<FileCheckpoint>(CHECKPOINT_KEY);
      return (await partialSize(saved).catch(() => 1)) > 0 ? saved?.partial : undefined;
    },
    async discard(checkpoint) {
      const saved = await checkpoint.get<FileCheckpoint>(CHECKPOINT_KEY);
      if (!saved) return;
      await rm(saved.partial, { force: true }).catch(ignoreMissing).catch(describe(saved.partial));
      await removeEmptyFolders(dirname(saved.partial), saved.madeFolder);
    },
  };
}
