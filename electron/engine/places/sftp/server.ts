import { posix } from 'node:path';
import type { FileEntryWithStats, Stats } from 'ssh2';
import { SluiceError } from '../../../../shared/errors';
import type { Span, StepContext } from '../../common/contracts';
import { nameTaken } from '../../common/folders';
import type { RangeReply } from '../../common/ranged/origin';
import {
  CannotReplace,
  childOf,
  type FileServer,
  nameIn,
  type RemoteFile,
  type WriteAbilities,
  type WriteRequest,
} from '../../common/remote/server';
import { SECOND_MS } from '../../common/stream/times';
import { type Action, explain } from './errors';
import { LARGE_BYTES, type Pool } from './pool';
import { Reading } from './reading';
import { isRefusal, type Session, STATUS } from './session';
import { timesOf, unlessRefused, Writing } from './writing';

const MOST_BATCHES_AHEAD = 16;

function fileOf(name: string, stats: Stats): RemoteFile {
  if (stats.isDirectory()) return { name, kind: 'folder' };
  const { size, mtime, mode } = stats as Partial<Stats>;
  // Some servers give no type for a plain file.
  const isFile = stats.isFile() || (mode ?? 0) <= 0o7777;
  if (!isFile) return { name, kind: stats.isSymbolicLink() ? 'link' : 'other' };
  const time = mtime !== undefined && { modified: mtime * SECOND_MS, grainMs: SECOND_MS };
  return { name, kind: 'file', size, mode: mode === undefined ? undefined : mode & 0o777, ...time };
}

/** OpenSSH gives a hundred names at a time, and answers in order, so several requests can be on their way. */
async function* batchesOf(session: Session, handle: Buffer): AsyncIterable<FileEntryWithStats[]> {
  const ahead: Promise<FileEntryWithStats[]>[] = [];
  for (let depth = 2; ; depth++) {
    while (ahead.length < (session.isOpenSsh ? Math.min(depth, MOST_BATCHES_AHEAD) : 1)) {
      const batch = session.ask<FileEntryWithStats[]>((sftp, done) => sftp.readdir(handle, done));
      batch.catch(() => {});
      ahead.push(batch);
    }
    const entries = await ahead
      .shift()
      ?.catch((error: unknown) => (isRefusal(error, STATUS.end) ? undefined : Promise.reject(error)));
    if (!entries) return;
    yield entries;
  }
}

export class SftpServer implements FileServer {
  readonly copiesPieces = true;
  readonly mostReads = () => this.pool.width;
  #home: string | undefined;
  readonly #told = new Set<string>();

  constructor(
    readonly host: string,
    readonly id: string,
    private readonly pool: Pool,
    private readonly addressOf: (path: string) => string,
    private readonly context: StepContext,
  ) {}

  async resolve(path: string): Promise<string> {
    if (path.includes('\0')) throw new SluiceError('invalid-call', 'A path cannot hold a zero byte.');
    // The retry policy takes an answer for a sign that the server is there.
    await this.pool.any();
    const inHome = /^\/?~(\/|$)/.test(path) ? path.replace(/^\/?~\/*/, '') : path.startsWith('/') ? undefined : path;
    if (inHome === undefined) return posix.resolve('/', path);
    this.#home ??= await this.#do('look at', '/~', (session) =>
      session.ask<string>((sftp, done) => sftp.realpath('.', done)),
    );
    return posix.resolve('/', this.#home, inHome);
  }

  stat(path: string, follow = false): Promise<RemoteFile | undefined> {
    return this.#do('look at', path, (session) =>
      session
        .ask<Stats>((sftp, done) => sftp[follow ? 'stat' : 'lstat'](path, done))
        .then(
          (stats) => fileOf(nameIn(path), stats),
          (error: unknown) => (isRefusal(error, STATUS.missing) ? undefined : Promise.reject(error)),
        ),
    );
  }

  async *list(folder: string): AsyncIterable<RemoteFile[]> {
    const session = await this.pool.any();
    let handle: Buffer | undefined;
    try {
      handle = await session.ask<Buffer>((sftp, done) => sftp.opendir(folder, done));
      const doubtful = new Set<string>();
      let isEmpty = true;
      for await (const entries of batchesOf(session, handle)) {
        isEmpty &&= entries.length === 0;
        if (entries.length > 0) yield await Promise.all(entries.map((entry) => this.#listed(folder, entry, doubtful)));
      }
      // OpenSSH leaves out what it may not look at, so a folder that may be read and not entered would seem empty.
      if (isEmpty) {
        await session
          .ask<Stats>((sftp, done) => sftp.lstat(childOf(folder, '.'), done))
          .catch((error: unknown) => {
            if (!isRefusal(error) || error.status === STATUS.denied) throw error;
          });
      }
    } catch (error) {
      throw await this.#explain(error, 'list', folder);
    } finally {
      if (handle) session.release(handle);
    }
  }

  makeFolder(path: string): Promise<void> {
    return this.#do('make', path, (session) => session.ask((sftp, done) => sftp.mkdir(path, done)));
  }

  rename(from: string, to: string, replace: boolean): Promise<void> {
    return this.#do('rename', from, async (session) => {
      const overFile = () => session.ask((sftp, done) => sftp.ext_openssh_rename(from, to, done));
      if (replace) {
        const cannot = new CannotReplace(this.addressOf(to));
        if (!session.offers('posix-rename')) throw cannot;
        return overFile().catch((error: unknown) =>
          Promise.reject(isRefusal(error, STATUS.unsupported) ? cannot : error),
        );
      }
      await session
        .ask((sftp, done) => sftp.rename(from, to, done))
        .catch(async (error: unknown) => {
          if (!isRefusal(error) || error.status === STATUS.missing) throw error;
          if (await this.stat(to)) throw nameTaken(this.addressOf(to));
          // OpenSSH's plain rename makes a hard link, which some disks refuse.
          if (!session.offers('posix-rename')) throw error;
          await overFile();
        });
    });
  }

  removeFile(path: string): Promise<void> {
    return this.#do('remove', path, (session) => session.ask((sftp, done) => sftp.unlink(path, done)));
  }

  removeFolder(path: string): Promise<void> {
    return this.#do('remove', path, (session) => session.ask((sftp, done) => sftp.rmdir(path, done)));
  }

  async read(path: string, { size = 0 }: RemoteFile, span: Span, signal: AbortSignal): Promise<RangeReply> {
    const session = await this.pool.claim(size >= LARGE_BYTES, signal);
    const word = (error: unknown) => this.#explain(error, 'read', path);
    try {
      return new Reading(session, await session.ask<Buffer>((sftp, done) => sftp.open(path, 'r', done)), span, word);
    } catch (error) {
      session.load--;
      throw await word(error);
    }
  }

  hasBytes(path: string): Promise<boolean> {
    return this.#do('read', path, async (session) => {
      const handle = await session.ask<Buffer>((sftp, done) => sftp.open(path, 'r', done));
      const count = await session
        .ask<number>((sftp, done) => sftp.read(handle, Buffer.alloc(1), 0, 1, 0, done))
        // Some servers refuse to read at the end of a file.
        .catch(unlessRefused)
        .finally(() => session.release(handle));
      return Boolean(count);
    });
  }

  /** An OpenSSH that tells its limits also offers only what the account may use. */
  async abilities(): Promise<WriteAbilities> {
    const session = await this.pool.any();
    const isSure = session.isOpenSsh && session.offers('limits') && session.offers('posix-rename');
    return { resumes: 'anywhere', renames: isSure || undefined };
  }

  write(request: WriteRequest): Promise<void> {
    const warn = (what: string) => {
      if (!this.#told.has(what)) this.context.log(`${this.host} ${what}.`, 'warning');
      this.#told.add(what);
    };
    return this.#do('write', request.path, () => new Writing(this.pool, request, this.context, warn).run());
  }

  async setTime(path: string, modified: number): Promise<void> {
    const session = await this.pool.any();
    await session.ask((sftp, done) => sftp.setstat(path, timesOf(modified), done)).catch(unlessRefused);
  }

  /** ssh2 puts U+FFFD for bytes that are not UTF-8. Only a look tells that from a name which really has it. */
  async #listed(
    folder: string,
    { filename: name, attrs }: FileEntryWithStats,
    doubtful: Set<string>,
  ): Promise<RemoteFile> {
    const mayBeMangled = name.includes('\ufffd');
    if (!mayBeMangled && attrs.mode !== undefined) return fileOf(name, attrs);
    const isSecond = doubtful.has(name);
    if (mayBeMangled) doubtful.add(name);
    const found = isSecond ? undefined : await this.stat(childOf(folder, name));
    if (found) return { ...found, name };
    return { name, kind: 'other', unreachable: mayBeMangled ? 'its name is not UTF-8' : 'the server does not find it' };
  }

  async #do<T>(action: Action, path: string, work: (session: Session) => Promise<T>): Promise<T> {
    return work(await this.pool.any()).catch(async (error: unknown) => {
      throw await this.#explain(error, action, path);
    });
  }

  #explain(error: unknown, action: Action, path: string): Promise<unknown> {
    return explain(error, { action, path, address: this.addressOf(path), session: this.pool.sessions[0] });
  }
}
