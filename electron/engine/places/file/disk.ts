import * as fs from 'node:fs';
import { promisify } from 'node:util';

/** On average, a direct call may block the thread this long. */
const QUICK_MS = 0.5;
const POOLED_FIRST = 8;
const POOLED_AFTER_SLOW = 200;

/**
 * Handing a call to the thread pool costs several times what a fast disk takes to answer it, which is most of the
 * time of a job of small files. So a call that keeps coming is made directly, for as long as that proves quick.
 */
function adaptive<Args extends unknown[], Result>(
  direct: (...args: Args) => Result,
  pooled: (...args: Args) => Promise<Result>,
  quickMs = QUICK_MS,
): (...args: Args) => Promise<Result> {
  let pooledCallsLeft = POOLED_FIRST;
  let averageMs = 0;
  return async (...args) => {
    if (pooledCallsLeft-- > 0) return pooled(...args);
    const started = performance.now();
    try {
      return direct(...args);
    } finally {
      averageMs += (performance.now() - started - averageMs) / 16;
      if (averageMs > quickMs) [pooledCallsLeft, averageMs] = [POOLED_AFTER_SLOW, quickMs / 2];
    }
  };
}

const SMALL_BYTES = 48 * 1024;
const [read, writev] = [promisify(fs.read), promisify(fs.writev)];
const readPooled = async (fd: number, buffer: Buffer, position: number) =>
  (await read(fd, buffer, 0, buffer.length, position)).bytesRead;
const writePooled = async (fd: number, chunks: Buffer[], position: number) =>
  (await writev(fd, chunks, position)).bytesWritten;
const readSmall = adaptive(
  (fd: number, buffer: Buffer, position: number) => fs.readSync(fd, buffer, 0, buffer.length, position),
  readPooled,
);
const writeSmall = adaptive(
  (fd: number, chunks: Buffer[], position: number) => fs.writevSync(fd, chunks, position),
  writePooled,
);
const NO_THROW = { throwIfNoEntry: false } as const;
const NAMES_AT_ONCE = 128;
const QUICK_BATCH_MS = 8;

/** The first read fills the folder's buffer, so the others mostly come from there. */
function restOfBatch(folder: fs.Dir, first: fs.Dirent | null): fs.Dirent[] {
  const found: fs.Dirent[] = [];
  for (let next = first; next; next = found.length < NAMES_AT_ONCE ? folder.readSync() : null) found.push(next);
  return found;
}

const missing = (error: NodeJS.ErrnoException) => (error.code === 'ENOENT' ? undefined : Promise.reject(error));

/** The small calls that every file needs. Large reads and writes always go to the pool, to overlap with other work. */
export const disk = {
  open: adaptive(
    (path: string, flags: string | number, mode?: number) => fs.openSync(path, flags, mode),
    promisify(fs.open),
  ),
  close: adaptive(fs.closeSync, promisify(fs.close)),
  fsync: adaptive(fs.fsyncSync, promisify(fs.fsync)),
  fstat: adaptive(
    (fd: number) => fs.fstatSync(fd),
    (fd: number) => promisify(fs.fstat)(fd),
  ),
  futimes: adaptive(fs.futimesSync, promisify(fs.futimes)),
  stat: adaptive(
    (path: string) => fs.statSync(path),
    (path: string) => fs.promises.stat(path),
  ),
  /** Undefined for a name that is not there. */
  lstat: adaptive(
    (path: string) => fs.lstatSync(path, NO_THROW),
    (path: string) => fs.promises.lstat(path).catch(missing),
  ),
  /** For a few names of one folder. An absent one gives nothing, as one that is not there does. */
  lstatEach: adaptive(
    (paths: (string | undefined)[]) => paths.map((path) => (path ? fs.lstatSync(path, NO_THROW) : undefined)),
    (paths: (string | undefined)[]) =>
      Promise.all(paths.map((path) => (path ? fs.promises.lstat(path).catch(missing) : undefined))),
    QUICK_BATCH_MS,
  ),
  openFolder: adaptive(
    (path: string) => fs.opendirSync(path, { bufferSize: NAMES_AT_ONCE }),
    (path: string) => fs.promises.opendir(path, { bufferSize: NAMES_AT_ONCE }),
  ),
  /** The next few names; none at the end. */
  readFolder: adaptive(
    (folder: fs.Dir) => restOfBatch(folder, folder.readSync()),
    async (folder: fs.Dir) => restOfBatch(folder, await folder.read()),
    QUICK_BATCH_MS,
  ),
  /** Returns the outermost folder that it made. */
  makeFolders: adaptive(
    (path: string) => fs.mkdirSync(path, { recursive: true }),
    (path: string) => fs.promises.mkdir(path, { recursive: true }),
  ),
  link: adaptive(fs.linkSync, fs.promises.link),
  unlink: adaptive(fs.unlinkSync, fs.promises.unlink),
  rename: adaptive(fs.renameSync, fs.promises.rename),
  datasync: promisify(fs.fdatasync),
  truncate: promisify(fs.ftruncate),
  read: (fd: number, buffer: Buffer, position: number) =>
    (buffer.length < SMALL_BYTES ? readSmall : readPooled)(fd, buffer, position),
  writev: (fd: number, chunks: Buffer[], position: number, fileSize = SMALL_BYTES) =>
    (fileSize < SMALL_BYTES ? writeSmall : writePooled)(fd, chunks, position),
};
