import { SluiceError } from '../../../../shared/errors';
import type { Span, StepContext } from '../../common/contracts';
import { nameTaken } from '../../common/folders';
import { isPartialName } from '../../common/partial-names';
import {
  CannotReplace,
  childOf,
  type FileServer,
  nameIn,
  parentOf,
  type RemoteFile,
  type WriteAbilities,
  type WriteRequest,
} from '../../common/remote/server';
import { isMissing, partialBeside } from '../../common/remote/tree';
import type { Attempt } from './errors';
import { type Listed, listedIn, openListing, whyPassedOver } from './listing';
import type { LogLine } from './log';
import { fromRclone, mayBeMangled, toRclone } from './names';
import { readThrough } from './reading';
import type { Session } from './session';
import { writeThrough } from './writing';

interface Backend {
  /** Of its times, in nanoseconds. A hundred years if it keeps none. */
  Precision: number;
  Features: Partial<
    Record<
      'BucketBased' | 'CanHaveEmptyDirectories' | 'CaseInsensitive' | 'Copy' | 'IsLocal' | 'Move' | 'PutStream',
      boolean
    >
  >;
}

const COARSEST_GRAIN_MS = 86_400_000;

const NOT_FOUND = 'rclone does not find it under the name that it lists';

const orMissing = (error: unknown) => (isMissing(error) ? undefined : Promise.reject(error));

function fileOf({ Name, Size, ModTime, IsDir }: Listed, { Precision }: Backend): RemoteFile {
  const [name, time, grainMs] = [fromRclone(Name), Date.parse(ModTime), Math.ceil(Precision / 1e6)];
  const file: RemoteFile = { name, kind: IsDir ? 'folder' : 'file' };
  if (toRclone(name) !== Name) file.unreachable = NOT_FOUND;
  if (IsDir) return file;
  if (Size >= 0) file.size = Size;
  if (Number.isFinite(time)) file.modified = time;
  if (Number.isFinite(time) && grainMs <= COARSEST_GRAIN_MS) file.grainMs = Math.max(1, grainMs);
  return file;
}

/** One remote. Names travel as JSON, so none can be taken for a flag, a filter or another remote. */
export class RcloneServer implements FileServer {
  readonly host: string;
  readonly id: string;
  /** Each further connection would count against a drive's rate limit. */
  readonly solo = true;
  #backend: Promise<Backend> | undefined;

  constructor(
    private readonly remote: string,
    private readonly session: Session,
    private readonly context: StepContext,
    private readonly addressOf: (path: string) => string,
  ) {
    this.host = this.id = `rclone://${remote}`;
  }

  async resolve(path: string): Promise<string> {
    const names = path.split('/').filter((name) => name !== '' && name !== '.');
    if (names.includes('..') || path.includes('\0'))
      throw new SluiceError('unsafe-name', `Write ${this.addressOf(path)} without "..".`);
    return (path.startsWith('/') ? '/' : '') + names.join('/');
  }

  /** Asked for either kind at once, rclone lists the whole folder around each name that is free. */
  async stat(path: string): Promise<RemoteFile | undefined> {
    const backend = await this.#features();
    const name = path.slice(path.lastIndexOf('/') + 1);
    if (name === '') return { name, kind: 'folder' };
    const item = await this.#item(path, { filesOnly: true }).catch((error: unknown) => {
      // S3 refuses to be asked for a bucket as a file.
      const mayBeBucket = backend.Features.BucketBased && this.#at(path).remote === toRclone(name);
      if (!(mayBeBucket && error instanceof SluiceError && error.code === 'rejected')) throw error;
    });
    if (item) return fileOf({ ...item, Name: toRclone(name) }, backend);
    return !isPartialName(name) && (await this.#isFolder(path)) ? { name, kind: 'folder' } : undefined;
  }

  async *list(folder: string): AsyncIterable<RemoteFile[]> {
    const { session, context } = this;
    const [backend, attempt] = [await this.#features(), this.#attempt('list', folder)];
    const body = { ...this.#at(folder), opt: { noMimeType: true } };
    const { reply, leftOut } = await openListing(session, attempt, body, context.signal);
    const doubtful = new Set<string>();
    // The last entry waits for the next, which may have its name: rclone sorts them.
    let held: RemoteFile | undefined;
    try {
      if (leftOut.length > 0) yield leftOut.map((line) => this.#passedOver(folder, line, backend));
      for await (const batch of listedIn(reply)) {
        const files: RemoteFile[] = [];
        for (const file of batch.map((listed) => fileOf(listed, backend))) {
          if (held?.name === file.name) held.unreachable = 'several files have this name, which "rclone dedupe" mends';
          else {
            if (held) files.push(held);
            held = file;
          }
        }
        yield await Promise.all(files.map((file) => this.#confirmed(folder, file, doubtful)));
      }
    } catch (error) {
      throw session.explained(error, attempt);
    } finally {
      reply.destroy();
    }
    if (held) yield [await this.#confirmed(folder, held, doubtful)];
    else if (!(await this.#mayBeEmpty(folder)))
      throw new SluiceError('not-found', `There is no folder at ${this.addressOf(folder)}.`);
  }

  async makeFolder(path: string): Promise<void> {
    await this.#ask('make', path, 'operations/mkdir');
  }

  async rename(from: string, to: string, replace: boolean): Promise<void> {
    const { Features } = await this.#features();
    // rclone would delete the old file first. A copy takes its place in one step.
    if (replace && Features.Move) throw new CannotReplace(this.addressOf(to));
    if (!isPartialName(from) && !(await this.#item(from, { filesOnly: true }))) return this.#renameFolder(from, to);
    const [source, target] = [this.#at(from), this.#at(to)];
    await this.#move(from, to, 'operations/movefile', {
      ...{ srcFs: source.fs, srcRemote: source.remote, dstFs: target.fs, dstRemote: target.remote },
      // Left to itself it replaces silently, and drops the new file if the old one has its size and time.
      _config: replace ? { IgnoreTimes: true } : { IgnoreExisting: true },
    });
    const isRespelt = Features.CaseInsensitive && from.toLowerCase() === to.toLowerCase();
    if (!replace && !isRespelt && (await this.#item(from, { filesOnly: true }))) throw nameTaken(this.addressOf(to));
  }

  async removeFile(path: string): Promise<void> {
    await this.#ask('remove', path, 'operations/deletefile');
  }

  async removeFolder(path: string): Promise<void> {
    await this.#ask('remove', path, 'operations/rmdir').catch(orMissing);
  }

  read(path: string, { size }: RemoteFile, span: Span, signal: AbortSignal) {
    const { fs, remote } = this.#at(path);
    const isWhole = size === undefined || (span.start === 0 && span.end >= size);
    return readThrough(this.session, this.#attempt('read', path), { fs, path: remote, span, isWhole }, signal);
  }

  async abilities(): Promise<WriteAbilities> {
    const { Move, Copy, PutStream } = (await this.#features()).Features;
    return { resumes: false, renames: Move || Copy ? undefined : false, needsSize: !PutStream };
  }

  write(request: WriteRequest): Promise<void> {
    const { path } = request;
    return writeThrough(this.session, this.#attempt('write', path), this.#at(path), request, this.context.signal);
  }

  #features(): Promise<Backend> {
    this.#backend ??= this.#ask<Backend>('open', '', 'operations/fsinfo').catch((error: unknown) => {
      this.#backend = undefined;
      throw error;
    });
    return this.#backend;
  }

  async #item(path: string, opt: object): Promise<Listed | undefined> {
    const asked = this.#ask<{ item: Listed | null }>('look at', path, 'operations/stat', { ...opt, noMimeType: true });
    return (await asked.catch(orMissing))?.item ?? undefined;
  }

  async #confirmed(folder: string, file: RemoteFile, doubtful: Set<string>): Promise<RemoteFile> {
    if (file.unreachable || !mayBeMangled(file.name)) return file;
    const isSecond = doubtful.has(file.name);
    doubtful.add(file.name);
    const isLost = isSecond || !(await this.stat(childOf(folder, file.name)));
    return isLost ? { ...file, unreachable: NOT_FOUND } : file;
  }

  /** Behind another backend, such as crypt, the name in rclone's log is not the file's. */
  #passedOver(folder: string, line: LogLine, { Features }: Backend): RemoteFile {
    const { object, msg } = line;
    const unreachable = Features.IsLocal && whyPassedOver(line);
    if (unreachable && object && parentOf(object) === this.#at(folder).remote)
      return { name: fromRclone(nameIn(object)), kind: 'other', unreachable };
    const words = [object, msg].filter(Boolean).join(': ').trim();
    const code = /permission denied/i.test(words) ? 'permission-denied' : 'file-error';
    throw new SluiceError(code, `rclone could not list all of ${this.addressOf(folder)}: ${words}.`);
  }

  async #isFolder(path: string): Promise<boolean> {
    const { session, context } = this;
    const body = { ...this.#at(path), opt: { noModTime: true, noMimeType: true } };
    const attempt = this.#attempt('look at', path);
    const listing = await openListing(session, attempt, body, context.signal).catch(orMissing);
    if (!listing) return false;
    try {
      for await (const _ of listedIn(listing.reply)) return true;
    } catch (error) {
      throw session.explained(error, attempt);
    }
    return this.#mayBeEmpty(path);
  }

  /** A store of buckets lists nothing, and no failure, for a folder that is not there. Only a bucket can be empty. */
  async #mayBeEmpty(folder: string): Promise<boolean> {
    const { BucketBased, CanHaveEmptyDirectories } = (await this.#features()).Features;
    const { remote } = this.#at(folder);
    if (remote === '' || (CanHaveEmptyDirectories && !BucketBased)) return true;
    if (remote.includes('/') && !CanHaveEmptyDirectories) return false;
    return (await this.#item(folder, { dirsOnly: true, noModTime: true })) !== undefined;
  }

  async #renameFolder(from: string, to: string): Promise<void> {
    const { CaseInsensitive } = (await this.#features()).Features;
    if (!(await this.#isFolder(from)))
      throw new SluiceError('not-found', `There is nothing at ${this.addressOf(from)}.`);
    const stops = CaseInsensitive && from.toLowerCase() === to.toLowerCase() ? [partialBeside(to), to] : [to];
    for (const [index, stop] of stops.entries()) {
      const start = stops[index - 1] ?? from;
      await this.#move(start, stop, 'sync/move', {
        ...{ srcFs: `${this.remote}:${toRclone(start)}`, dstFs: `${this.remote}:${toRclone(stop)}` },
        ...{ createEmptySrcDirs: true, deleteEmptySrcDirs: true, _config: { IgnoreExisting: true } },
      });
      // It remembers where folders were.
      await this.#ask('rename', start, 'fscache/clear');
      await this.removeFolder(start);
    }
  }

  /** A store copies, which may take long. */
  async #move(from: string, to: string, method: string, body: object): Promise<void> {
    const attempt = this.#attempt('rename', from, to);
    await this.session.use(attempt, (daemon) => daemon.call(method, body, this.context.signal));
  }

  #ask<Answer>(verb: string, path: string, method: string, opt?: object): Promise<Answer> {
    return this.session.watched(this.#attempt(verb, path), this.context, (daemon, signal) =>
      daemon.call<Answer>(method, { ...this.#at(path), opt }, signal),
    );
  }

  #at(path: string): { fs: string; remote: string } {
    const root = path.startsWith('/') ? '/' : '';
    return { fs: `${this.remote}:${root}`, remote: toRclone(path.slice(root.length)) };
  }

  #attempt(verb: string, ...paths: string[]): Attempt {
    return {
      doing: `${verb} ${paths.map(this.addressOf).join(' to ')}`,
      remote: this.remote,
      paths: paths.map(toRclone),
    };
  }
}
