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
      if (averageMs > QUICK_MS) [pooledCallsLeft, averageMs] = [POOLED_AFTER_SLOW, QUICK_MS / 2];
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
    (path: string) => fs.lstatSync(path, { throwIfNoEntry: false }),
    (path: string) => fs.promises.lstat(path).catch(missing),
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
