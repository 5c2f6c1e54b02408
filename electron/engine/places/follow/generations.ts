import { closeSync, fstatSync, openSync, readdirSync, readSync, type Stats, statSync } from 'node:fs';
import { basename, dirname, join } from 'node:path';
import { crc32 } from 'node:zlib';
import { advise } from '../../../../shared/advice';
import { SluiceError } from '../../../../shared/errors';
import { watch } from '../../../../shared/places/growing';
import { codeOf, fileError } from '../../common/system/errors';
import { hasLastingInodes } from '../../common/system/file-identity';

/** What rotation adds to a name: `.1`, `-20261218`. */
const ROTATED_SUFFIX = /^[._-]\d[\d._-]*$/;

/** One of the files that have stood at the followed path. */
export interface Generation {
  /** The birth time is part of it, because disks reuse inode numbers at once. */
  identity: string;
  /** How much of it has been read, and the CRC-32 of that. */
  read: number;
  crc: number;
}

const identityOf = ({ ino, birthtimeMs }: Stats) => `${ino}-${Math.floor(birthtimeMs)}`;
const statOf = (path: string) => statSync(path, { throwIfNoEntry: false });

function startsAs(path: string, { read, crc }: Generation): boolean {
  const [fd, buffer] = [openSync(path, 'r'), Buffer.allocUnsafe(512 * 1024)];
  let actual = 0;
  try {
    for (let position = 0, length = 1; position < read && length > 0; position += length) {
      length = readSync(fd, buffer, 0, Math.min(buffer.length, read - position), position);
      if (length > 0) actual = crc32(buffer.subarray(0, length), actual);
    }
  } finally {
    closeSync(fd);
  }
  return actual === crc;
}

/** Opens each new file at a path as soon as it is seen, so that none is lost however far behind the reader is. */
export class Generations {
  /** Why the file cannot be followed any further. The reader raises it. */
  failure: unknown;
  readonly #open = new Map<Generation, number>();

  constructor(
    private readonly path: string,
    readonly all: Generation[],
    private readonly onRotation: () => void,
  ) {
    if (all.length > 0) this.#recogniseAgain();
  }

  /** Undefined for a generation of an earlier run that is no longer in the folder under any name. */
  descriptor(generation: Generation): number | undefined {
    if (!this.#open.has(generation)) {
      const found = this.#neighbours().find(({ stats }) => identityOf(stats) === generation.identity);
      if (found) this.#open.set(generation, openSync(found.path, 'r'));
    }
    return this.#open.get(generation);
  }

  /** Bytes written and not yet read. */
  get behind(): number {
    return [...this.#open].reduce((sum, [{ read }, fd]) => sum + Math.max(0, fstatSync(fd).size - read), 0);
  }

  look(): void {
    try {
      const now = statOf(this.path);
      if (!now || this.failure || this.#knows(now)) return;
      if (!now.isFile())
        throw new SluiceError('file-error', `Cannot follow ${this.path}: it is not an ordinary file.`, {
          advice: [advise.use(watch, { lead: 'For a folder,' })],
        });
      const last = this.all.at(-1);
      if (last) this.#noteRotation(last);
      this.#add(this.path);
    } catch (error) {
      // A file that was renamed between the look and the opening is found by the next look.
      if (codeOf(error) !== 'ENOENT') this.failure = fileError(error, this.path, 'read');
    }
  }

  release(generation: Generation): void {
    const fd = this.#open.get(generation);
    this.#open.delete(generation);
    if (fd !== undefined) closeSync(fd);
  }

  close(): void {
    for (const generation of [...this.#open.keys()]) this.release(generation);
  }

  /** A disk that was plugged in again may have given out its inodes anew, so there a file is known by how it starts. */
  #recogniseAgain(): void {
    const folder = statOf(dirname(this.path));
    if (!folder || hasLastingInodes(dirname(this.path), folder)) return;
    const name = basename(this.path);
    const files = this.#neighbours().filter(({ path }) => basename(path).startsWith(name));
    for (const generation of this.all) {
      // Every file starts with nothing, so one of which nothing was read can only be the one at the path.
      const found = files.findIndex(({ path, stats }) =>
        generation.read === 0 ? path === this.path : stats.size >= generation.read && startsAs(path, generation),
      );
      const [file] = found < 0 ? [] : files.splice(found, 1);
      generation.identity = file ? identityOf(file.stats) : `gone ${generation.identity}`;
    }
  }

  #knows(stats: Stats): boolean {
    return this.all.some(({ identity }) => identity === identityOf(stats));
  }

  #add(path: string): void {
    const fd = openSync(path, 'r');
    const generation = { identity: identityOf(fstatSync(fd)), read: 0, crc: 0 };
    this.all.push(generation);
    this.#open.set(generation, fd);
  }

  #noteRotation(last: Generation): void {
    const fd = this.descriptor(last);
    const before = fd === undefined ? undefined : fstatSync(fd);
    if (!before || before.nlink === 0)
      throw new SluiceError('source-changed', `${this.path} was replaced by another file while it was being followed.`);
    // Rotations in quick succession, or while Sluice was closed, leave files that were never seen at the path.
    const name = basename(this.path);
    const missed = this.#neighbours().filter(
      ({ path, stats }) =>
        basename(path).startsWith(name) &&
        ROTATED_SUFFIX.test(basename(path).slice(name.length)) &&
        stats.birthtimeMs >= before.birthtimeMs &&
        stats.mtimeMs >= before.mtimeMs &&
        !this.#knows(stats),
    );
    for (const { path } of missed.sort((a, b) => a.stats.mtimeMs - b.stats.mtimeMs || b.path.localeCompare(a.path)))
      this.#add(path);
    this.onRotation();
  }

  #neighbours(): { path: string; stats: Stats }[] {
    const folder = dirname(this.path);
    return readdirSync(folder).flatMap((name) => {
      const stats = statOf(join(folder, name));
      return stats?.isFile() ? [{ path: join(folder, name), stats }] : [];
    });
  }
}
