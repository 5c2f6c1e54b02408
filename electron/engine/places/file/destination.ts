import { createReadStream, type Stats } from 'node:fs';
import { mkdir, rm, rmdir, stat } from 'node:fs/promises';
import { basename, dirname, join, sep } from 'node:path';
import { SluiceError } from '../../../../shared/errors';
import type { DestinationOf } from '../../../../shared/places';
import type { Destination, Occupant, StepContext } from '../../common/contracts';
import { sameVersion } from '../../common/stream/versions';
import { descriptorWriter } from '../../common/system/descriptors';
import { fileError, ignoreMissing } from '../../common/system/errors';
import { fileValidator } from '../../common/system/file-identity';
import { descriptorAt, isStateFile, pathBelow, realPath } from '../../common/system/real-paths';
import { disk } from './disk';
import { DiskNames } from './disk-names';
import { mountOf, requireMounted } from './mounts';
import { ResultFolders } from './result-folders';
import { CHECKPOINT_KEY, type FileCheckpoint, FileWriter } from './writer';

const MOUNT_KEY = 'mount';

const describe = (target: string) => (error: unknown) => Promise.reject(fileError(error, target, 'write'));

/** Removes the folders that were made for a file, as far as they are empty. */
async function removeMadeFolders({ partial, madeFolder }: FileCheckpoint): Promise<void> {
  for (let folder = dirname(partial); madeFolder && folder.length >= madeFolder.length; folder = dirname(folder)) {
    const removed = await rmdir(folder).then(
      () => true,
      () => false,
    );
    if (!removed) return;
  }
}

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
  return { identity, size: stats.size, modified: stats.mtimeMs, read };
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
  const place = { pathOf, mount: await rememberedMount(stats?.isFile() ? dirname(real) : real, context) };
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
    async makeFolder(name) {
      await mkdir(pathOf(name), { recursive: true }).catch(describe(pathOf(name)));
    },
    open: async (delivery) =>
      new FileWriter(place, delivery, context, await delivery.checkpoint.get<FileCheckpoint>(CHECKPOINT_KEY)),
    async discard(checkpoint) {
      const saved = await checkpoint.get<FileCheckpoint>(CHECKPOINT_KEY);
      if (!saved) return;
      await rm(saved.partial, { force: true }).catch(ignoreMissing).catch(describe(saved.partial));
      await removeMadeFolders(saved);
    },
  };
}
