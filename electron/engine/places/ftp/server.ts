import { SluiceError } from '../../../../shared/errors';
import type { Span } from '../../common/contracts';
import { OneTooMany, type RangeReply } from '../../common/ranged/origin';
import type { Side } from '../../common/remote/place';
import {
  CannotReplace,
  childOf,
  type FileServer,
  nameIn,
  type RemoteFile,
  type WriteAbilities,
  type WriteRequest,
} from '../../common/remote/server';
import { TransientError } from '../../common/stream/retry';
import { SECOND_MS } from '../../common/stream/times';
import { isSendable } from './control';
import { Download } from './download';
import { listed } from './listing';
import { Lookup } from './lookup';
import { isLegacy, legacyWire, readable, requireSafe, Spellings } from './names';
import { absolutePath, writtenPath } from './paths';
import type { Pool } from './pool';
import { type Deed, isDone, quoted, refusal } from './replies';
import { Uploads } from './upload';

const withCodes = (wire: string) =>
  wire.replace(/[^ -~]/g, (byte) => `%${byte.charCodeAt(0).toString(16).toUpperCase().padStart(2, '0')}`);

export class FtpServer implements FileServer {
  readonly host: string;
  readonly id: string;
  readonly copiesPieces = true;
  readonly #lookup: Lookup;
  readonly #spellings: Spellings;
  readonly #uploads: Uploads;
  /** How many downloads of each path are open or opening. */
  readonly #readers = new Map<string, number>();
  #home = '/';
  #hasRefusedTime = false;

  constructor(
    private readonly pool: Pool,
    side: Side,
    private readonly addressAt: (written: string) => string,
  ) {
    const { host, account } = pool.door;
    this.host = host;
    this.id = `ftp://${encodeURIComponent(account.user ?? '')}@${host.toLowerCase()}`;
    pool.sides.add(side);
    this.#lookup = new Lookup(pool, side === 'source');
    this.#uploads = new Uploads(pool);
    const quick = new Lookup(pool, false);
    this.#spellings = new Spellings(async (wire) => {
      const what = `look at ${this.addressOf(wire.split('/').map(readable).join('/'))}`;
      return (await quick.find(wire, true, what)) !== undefined;
    });
  }

  get solo(): boolean {
    return !this.pool.door.features?.restarts;
  }

  addressOf(path: string): string {
    return this.addressAt(writtenPath(path, this.#home));
  }

  async resolve(written: string): Promise<string> {
    requireSafe(written);
    const { home } = this.pool.door.features ?? (await this.pool.use(async ({ features }) => features));
    this.#home = home.split('/').map(readable).join('/');
    return absolutePath(written, this.#home);
  }

  async stat(path: string, follow = false): Promise<RemoteFile | undefined> {
    const { wire, what } = await this.#deed('look at', path);
    const found = await this.#lookup.find(wire, follow, what);
    if (found) this.#uploads.note(wire);
    return found && this.#named(found, nameIn(path));
  }

  async *list(folder: string): AsyncIterable<RemoteFile[]> {
    const deed = await this.#deed('list', folder);
    // Names that are not UTF-8 come last, when it is known which of them read like another.
    const [legacy, taken] = [[] as RemoteFile[], new Set<string>()];
    const entryOf = (file: RemoteFile): RemoteFile => {
      const name = readable(file.name);
      const unreachable = !isSendable(file.name)
        ? 'its name has a character that FTP cannot carry safely'
        : isLegacy(file.name) && taken.has(name)
          ? `its name is not UTF-8, and reads like that of its neighbour ${name}`
          : undefined;
      if (unreachable) return { name: withCodes(file.name), kind: 'other', unreachable };
      if (legacyWire(name)) taken.add(name);
      this.#spellings.note(childOf(folder, name), file.name);
      return this.#named(file, name);
    };
    try {
      for await (const batch of listed(this.pool, deed)) {
        const files = await this.#lookup.withTimes(deed.wire, batch, deed.what);
        legacy.push(...files.filter(({ name }) => isLegacy(name)));
        yield files.filter(({ name }) => !isLegacy(name)).map(entryOf);
      }
    } catch (error) {
      const mayBeMissing = error instanceof SluiceError && error.code === 'permission-denied';
      if (!mayBeMissing || (await this.stat(folder, true))?.kind === 'folder') throw error;
      throw new SluiceError('not-found', `There is no folder at ${this.addressOf(folder)}.`);
    }
    yield legacy.map(entryOf);
  }

  async makeFolder(path: string): Promise<void> {
    await this.#change('MKD', await this.#naming('make', path, true));
  }

  async rename(from: string, to: string, replace: boolean): Promise<void> {
    const isFolder = to.endsWith(' ') && (await this.stat(from))?.kind === 'folder';
    const [source, target] = [await this.#deed('rename', from), await this.#naming('rename to', to, isFolder)];
    await this.pool.use(async ({ control, features }) => {
      const ready = await control.ask(`RNFR ${source.wire}`);
      if (ready.code !== 350) throw refusal(ready, source);
      const reply = await control.ask(`RNTO ${target.wire}`);
      if (isDone(reply)) return;
      const error = refusal(reply, target);
      // Servers on Windows do not rename over a file, and each says so in words of its own.
      const mayBeTaken = /exists/i.test(reply.text) || !(error instanceof TransientError || error.code === 'disk-full');
      throw replace && mayBeTaken && !features.isFamiliar ? new CannotReplace(this.addressOf(to)) : error;
    });
    this.#spellings.forgetBelow(to);
    this.#uploads.note(target.wire);
  }

  async removeFile(path: string): Promise<void> {
    await this.#change('DELE', await this.#deed('delete', path));
  }

  async removeFolder(path: string): Promise<void> {
    const deed = await this.#deed('delete', path);
    await this.#change('RMD', deed, 'CWD /');
  }

  async read(path: string, { size }: RemoteFile, span: Span, signal: AbortSignal): Promise<RangeReply> {
    const deed = await this.#deed('read', path);
    const count = (change: number) => {
      const readers = (this.#readers.get(path) ?? 0) + change;
      if (readers > 0) this.#readers.set(path, readers);
      else this.#readers.delete(path);
    };
    if (span.start > 0 && this.#readers.has(path) && this.pool.isFull)
      throw new OneTooMany('server-busy', `${this.host} has no connection to spare.`);
    count(1);
    try {
      const download = await Download.begin(this.pool, deed, size, span, signal);
      download.onEnd = () => count(-1);
      return download;
    } catch (error) {
      count(-1);
      throw error;
    }
  }

  async abilities(): Promise<WriteAbilities> {
    const uploads = this.#uploads;
    await uploads.ask();
    return { resumes: uploads.resumes && 'at-end' };
  }

  async write(request: WriteRequest): Promise<void> {
    await this.#uploads.send(request, await this.#naming('write', request.path, false));
    if (request.modified !== undefined) await this.setTime(request.path, request.modified);
  }

  async setTime(path: string, modified: number): Promise<void> {
    const { wire } = await this.#deed('date', path);
    const time = new Date(modified).toJSON()?.replace(/\D/g, '').slice(0, -3);
    if (time?.length !== 14) return;
    // vsftpd has no MFMT, and takes a time before the name in MDTM.
    const reply = await this.pool.use(({ control, features }) =>
      control.ask(`${features.mfmt ? 'MFMT' : 'MDTM'} ${time} ${wire}`),
    );
    if (isDone(reply) || this.#hasRefusedTime) return;
    this.#hasRefusedTime = true;
    this.pool.door.context.log(
      `${this.host} does not set times ${quoted(reply)}, so files have that of their arrival.`,
    );
  }

  #named(file: RemoteFile, name: string): RemoteFile {
    return { ...file, name, ...(file.modified !== undefined && { grainMs: SECOND_MS }) };
  }

  async #deed(verb: string, path: string): Promise<Required<Deed>> {
    return { wire: await this.#spellings.wireOf(path), what: `${verb} ${this.addressOf(path)}` };
  }

  /** For a new name. Servers drop spaces at its end, or make underscores of them, and so would hit another file. */
  async #naming(verb: string, path: string, isFolder: boolean): Promise<Required<Deed>> {
    const { what, wire } = await this.#deed(verb, path);
    if (!wire.endsWith(' ') || this.pool.door.features?.keepsSpaces) return { what, wire };
    if (isFolder) return { what, wire: `${wire}/` };
    throw new SluiceError('unsafe-name', `Cannot ${what}: its name ends in a space, which this server may change.`);
  }

  /** `first` is for Windows, which keeps a folder that a session is in. */
  #change(command: string, deed: Deed, first?: string): Promise<void> {
    return this.pool.use(async ({ control }) => {
      if (first) await control.ask(first);
      const reply = await control.ask(`${command} ${deed.wire}`);
      if (!isDone(reply)) throw refusal(reply, deed);
    });
  }
}
