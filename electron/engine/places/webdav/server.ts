import { posix } from 'node:path';
import { SluiceError } from '../../../../shared/errors';
import type { Span } from '../../common/contracts';
import { discard } from '../../common/net/redirects';
import { throwIfPassing } from '../../common/net/upload-replies';
import type { FileServer, RemoteFile, WriteAbilities, WriteRequest } from '../../common/remote/server';
import { Retry } from '../../common/stream/retry';
import type { DavClient } from './client';
import { namesOf } from './hrefs';
import { describe, list, stat } from './looking';
import { Mover } from './moving';
import { isFolder, timeUpdate } from './properties';
import { Putter } from './putting';
import { readSpan } from './reading';
import { notWebDav, statusError, statusText } from './refusals';

export class DavServer implements FileServer {
  readonly host: string;
  readonly id: string;
  readonly mover: Mover;
  readonly copiesPieces = true;
  solo = false;
  readonly #putter: Putter;
  #keepsTimes = true;

  /** Its paths lie below `base`. */
  constructor(
    readonly client: DavClient,
    private readonly base: string[],
  ) {
    const { origin, user = '' } = client.account;
    this.host = client.host;
    // One path may lead each user to other files.
    this.id = `webdav ${encodeURIComponent(user)}@${origin}${base.map((name) => `/${name}`).join('')}`;
    this.mover = new Mover(client);
    this.#putter = new Putter(client);
  }

  namesOf(path: string): string[] {
    return [...this.base, ...namesOf(path)];
  }

  async resolve(path: string): Promise<string> {
    return posix.resolve('/', path);
  }

  stat(path: string): Promise<RemoteFile | undefined> {
    return stat(this.client, this.namesOf(path));
  }

  list(folder: string): AsyncIterable<RemoteFile[]> {
    return list(this.client, this.namesOf(folder));
  }

  async makeFolder(path: string): Promise<void> {
    const { client } = this;
    const names = this.namesOf(path);
    const reply = await client.send(names, { method: 'MKCOL', asFolder: true });
    if (![404, 405, 409].includes(reply.status)) return client.requireDone(reply, 'make the folder', names);
    await discard(reply);
    const parent = names.slice(0, -1);
    if (!(await describe(client, parent))) throw notWebDav(client.addressOf(parent), 404);
    throw new SluiceError(
      'permission-denied',
      `Cannot make the folder ${client.addressOf(names)}: the server makes none there, most likely for a missing permission (${statusText(reply.status)}).`,
    );
  }

  rename(from: string, to: string, replace: boolean): Promise<void> {
    return this.mover.rename(this.namesOf(from), this.namesOf(to), replace);
  }

  /** DELETE takes a folder with all that is in it. Some servers refuse that at depth 0, but only a look guards on all. */
  async removeFile(path: string): Promise<void> {
    const { client } = this;
    const names = this.namesOf(path);
    const address = client.addressOf(names);
    const found = await describe(client, names);
    if (!found) throw statusError(404, { verb: 'delete', address });
    if (isFolder(found)) throw new SluiceError('file-error', `Cannot delete the file ${address}: it is a folder.`);
    await this.#remove(names, false);
  }

  removeFolder(path: string): Promise<void> {
    return this.#remove(this.namesOf(path), true);
  }

  async read(path: string, file: RemoteFile, span: Span, signal: AbortSignal) {
    const reply = await readSpan(this.client, this.namesOf(path), file, span, signal);
    this.solo ||= !reply.isRanged;
    return reply;
  }

  async abilities(folder: string): Promise<WriteAbilities> {
    return { resumes: (await this.#putter.takesPieces(this.namesOf(folder))) && 'at-end' };
  }

  async write(request: WriteRequest): Promise<void> {
    const { path, modified } = request;
    const hasTime = await this.#putter.write(this.namesOf(path), request);
    if (hasTime || modified === undefined) return;
    // A failure here must not have the whole file sent again.
    await new Retry(this.client.context, this.host).run(() => this.setTime(path, modified));
  }

  async setTime(path: string, modified: number): Promise<void> {
    if (!this.#keepsTimes) return;
    const { client } = this;
    const names = this.namesOf(path);
    const found = await describe(client, names);
    const update = found && timeUpdate(found, modified);
    if (!update) return;
    const reply = await client.proppatch(names, update);
    if (!reply.ok) {
      await discard(reply);
      throwIfPassing(reply, client.site.url);
      this.#keepsTimes = ![400, 405, 501].includes(reply.status);
      return;
    }
    await client.requireDone(reply, 'set the time of', names).catch((error: unknown) => {
      if (!(error instanceof SluiceError) || client.context.signal.aborted) throw error;
      // This is how a server says that it keeps no properties.
      if (error.code === 'permission-denied') this.#keepsTimes = false;
    });
  }

  async #remove(names: string[], asFolder: boolean): Promise<void> {
    const { client } = this;
    const reply = await client.send(names, { method: 'DELETE', asFolder, headers: asFolder ? {} : { depth: '0' } });
    if (reply.status !== 405) return client.requireDone(reply, 'delete', names);
    await discard(reply);
    throw new SluiceError(
      'permission-denied',
      `Cannot delete ${client.addressOf(names)}: the server does not allow it (${statusText(405)}).`,
    );
  }
}
