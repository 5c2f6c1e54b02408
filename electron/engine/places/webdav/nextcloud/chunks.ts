import { createHash } from 'node:crypto';
import { formatSize } from '../../../../../shared/units';
import type { Holdings, Part } from '../../../common/chunked/target';
import { discard } from '../../../common/net/redirects';
import { type RemoteFile, versionOf } from '../../../common/remote/server';
import { isMissing } from '../../../common/remote/tree';
import { StartOver } from '../../../common/stream/retry';
import type { DavClient } from '../client';
import { list, stat } from '../looking';
import { readSpan } from '../reading';
import { unlessRefused } from './uploads';

/** The receipt where chunks go straight into an object store. Only a listing shows those, with their MD5 as the tag. */
const UNSEEN = 'unseen';

/** The chunks of one upload. A chunk's receipt is its version just after it arrived. */
export class Chunks {
  /** The MD5 of each chunk that was read back, which a broken connection does not take away. */
  readonly #sums = new Map<number, string>();

  constructor(
    private readonly client: DavClient,
    private readonly folder: string[],
    /** Of the result. */
    private readonly target: string[],
  ) {}

  async send(part: Part, headers: Record<string, string | undefined>, signal: AbortSignal): Promise<string> {
    const { client } = this;
    const names = [...this.folder, String(part.index + 1).padStart(5, '0')];
    const reply = await client.send(names, {
      method: 'PUT',
      headers: { ...headers, 'content-length': String(part.size) },
      body: () => part.read(),
      signal,
    });
    if (reply.status === 404 || reply.status === 409) {
      await discard(reply);
      throw this.#spoiled('no longer has');
    }
    await client.requireDone(reply, 'write', this.target);
    const stored = await stat(client, names).catch(unlessRefused);
    if (stored && stored.size !== part.size) throw this.#spoiled('has lost a part of');
    return stored ? versionOf(stored) : UNSEEN;
  }

  /** Undefined if the upload is gone. */
  async holdings(): Promise<Holdings | undefined> {
    const listed = await this.#list();
    if (!listed) return undefined;
    await this.#readBack(listed);
    return ({ index, size, checksum }, record) => {
      const chunk = listed.get(index);
      if (chunk?.size !== size) return undefined;
      const sum = this.#sums.get(index);
      const isAsSent = record?.checksum === checksum && record.token === versionOf(chunk);
      return (sum ? sum === checksum : isAsSent || chunk.tag === checksum) ? versionOf(chunk) : undefined;
    };
  }

  /** The server joins whatever lies in the folder, so that must be these chunks and no others. */
  async requireAsSent(receipts: string[]): Promise<void> {
    const listed = await this.#list();
    if (!listed) throw this.#spoiled('no longer has');
    if (listed.size === 0 && receipts.every((receipt) => receipt === UNSEEN)) return;
    const isAsSent = (receipt: string, index: number) => {
      const chunk = listed.get(index);
      return chunk !== undefined && (receipt === UNSEEN || receipt === versionOf(chunk));
    };
    if (listed.size !== receipts.length || !receipts.every(isAsSent)) throw this.#spoiled('has other chunks than');
  }

  #spoiled(how: string): StartOver {
    const { client } = this;
    return new StartOver('source-changed', `${client.host} ${how} what was sent for ${client.addressOf(this.target)}.`);
  }

  async #list(): Promise<Map<number, RemoteFile> | undefined> {
    const listed = new Map<number, RemoteFile>();
    try {
      for await (const files of list(this.client, this.folder))
        for (const file of files) if (/^\d+$/.test(file.name)) listed.set(Number(file.name) - 1, file);
    } catch (error) {
      if (isMissing(error)) return undefined;
      throw error;
    }
    return listed;
  }

  /** As far as the server allows it, which today's Nextcloud does not. */
  async #readBack(listed: Map<number, RemoteFile>): Promise<void> {
    const { client } = this;
    const size = [...listed.values()].reduce((sum, { size = 0 }) => sum + size, 0);
    const stopWaiting = client.context.waiting(
      `Checking the ${formatSize(size)} of ${this.target.at(-1)} that the server has.`,
    );
    try {
      for (const [index, chunk] of listed) if (!this.#sums.has(index)) this.#sums.set(index, await this.#sumOf(chunk));
    } catch (error) {
      unlessRefused(error);
    } finally {
      stopWaiting();
    }
  }

  async #sumOf(chunk: RemoteFile): Promise<string> {
    const { client } = this;
    const { context } = client;
    const all = { start: 0, end: Number.POSITIVE_INFINITY };
    const reply = await readSpan(client, [...this.folder, chunk.name], chunk, all, context.signal);
    const hash = createHash('md5');
    try {
      for (let pieces = await reply.take(); pieces; pieces = await reply.take()) {
        for (const piece of pieces) {
          hash.update(piece);
          await context.pace(piece.length);
        }
      }
    } finally {
      reply.close();
    }
    return hash.digest('hex');
  }
}
