import { SluiceError } from '../../../../shared/errors';
import { KiB, MiB } from '../../../../shared/units';
import type { Bytes } from '../../common/contracts';
import { discard } from '../../common/net/redirects';
import type { Reply } from '../../common/net/reply';
import { throwIfPassing } from '../../common/net/upload-replies';
import { isPartialName } from '../../common/partial-names';
import type { WriteRequest } from '../../common/remote/server';
import { Cursor } from '../../common/stream/cursor';
import { free } from '../../common/stream/free';
import { TransientError } from '../../common/stream/retry';
import type { DavClient } from './client';
import { describe, stat } from './looking';
import { requireWritableBeside } from './permission';
import { secondsOf } from './properties';
import { statusText } from './refusals';

/** Less than this goes in one request that can be repeated, and with its length even if that was not known. */
const HEAD_BYTES = 256 * KiB;
/** Below what proxies commonly allow in one request. */
const PIECE_BYTES = 32 * MiB;
/** A piece of a stream is gathered first, since its request must state its length. */
const GATHERED_BYTES = 2 * MiB;
/** Only mod_dav on a disk announces this. Other servers may take a piece for the whole file, and say nothing. */
const APACHE_ON_DISK = 'apache.org/dav/propset/fs/1';
/** A socket may still hold a smaller chunk when the next is asked for, and by then the writer may have freed it. */
const SOCKET_QUEUE_BYTES = 64 * KiB;
const RANGE_REFUSED = [400, 416, 501];

type Headers = Record<string, string | undefined>;

/** Writes files: on Apache in pieces, which stay after a break, and elsewhere in one request. */
export class Putter {
  #ranges: 'announced' | 'proven' | false = false;

  constructor(private readonly client: DavClient) {}

  async takesPieces(folder: string[]): Promise<boolean> {
    const reply = await this.client.send(folder, { method: 'OPTIONS', asFolder: true });
    await discard(reply);
    throwIfPassing(reply, this.client.site.url);
    if (String(reply.headers.dav).includes(APACHE_ON_DISK)) this.#ranges ||= 'announced';
    return this.#ranges !== false;
  }

  /** True if the server says that it has set the time. */
  async write(names: string[], request: WriteRequest): Promise<boolean> {
    const cursor = new Cursor(request.bytes);
    try {
      if (request.offset > 0) return await this.#sendPieces(names, cursor, request);
      const head = await cursor.read(Math.min(HEAD_BYTES, (request.size ?? HEAD_BYTES) + 1));
      const headers = { 'x-oc-mtime': secondsOf(request.modified) };
      const isAll = cursor.position < HEAD_BYTES || cursor.position === request.size;
      if (!isAll && !this.#ranges) return await this.#sendInOne(names, head, cursor, request, headers);
      const reply = await this.#put(names, head, headers);
      await this.#requireStored(reply, names);
      request.arrived(cursor.position);
      return isAll ? hasSetTime(reply) : await this.#sendPieces(names, cursor, request);
    } finally {
      cursor.close();
    }
  }

  async #sendInOne(names: string[], head: Buffer, rest: Cursor, request: WriteRequest, headers: Headers) {
    const { size, arrived } = request;
    let hasEnded = false;
    async function* body(): Bytes {
      yield head;
      yield* reported(rest, Number.POSITIVE_INFINITY, arrived);
      hasEnded = true;
    }
    const reply = await this.#put(names, body(), { ...headers, 'content-length': size?.toString() });
    const isEarly = !hasEnded && rest.position !== size;
    await this.#requireStored(reply, names, isEarly);
    return hasSetTime(reply);
  }

  async #sendPieces(names: string[], cursor: Cursor, { offset, size, arrived }: WriteRequest): Promise<false> {
    const report = (taken: number) => arrived(offset + taken);
    for (;;) {
      const start = offset + cursor.position;
      const gathered = size === undefined ? await cursor.read(GATHERED_BYTES) : undefined;
      const length = gathered?.length ?? Math.min(PIECE_BYTES, (size ?? 0) - start);
      if (length === 0) break;
      if (!this.#ranges) await this.#giveUpPieces(names);
      const end = start + length;
      const reply = await this.#put(names, gathered ? () => slices(gathered) : reported(cursor, length, report), {
        'content-length': String(length),
        'content-range': `bytes ${start}-${end - 1}/${size ?? end}`,
      });
      if (RANGE_REFUSED.includes(reply.status)) await discard(reply).then(() => this.#giveUpPieces(names));
      await this.#requireStored(reply, names, offset + cursor.position < end);
      // A proxy on the way may have dropped the header.
      if (this.#ranges !== 'proven' && (await stat(this.client, names))?.size !== end) await this.#giveUpPieces(names);
      this.#ranges &&= 'proven';
      arrived(end);
      if (gathered) free([gathered]);
    }
    // With nothing left to send, the source must still end cleanly.
    await cursor.read(1);
    return false;
  }

  /** Empties the file, so that the next try starts from zero. */
  async #giveUpPieces(names: string[]): Promise<never> {
    this.#ranges = false;
    await this.#requireStored(await this.#put(names, Buffer.alloc(0), {}), names);
    throw new TransientError(
      'bad-reply',
      `${this.client.host} turns out not to take a file in pieces, so it cannot resume an upload: each goes in one request.`,
    );
  }

  async #put(names: string[], body: Buffer | Bytes | (() => Bytes), headers: Headers): Promise<Reply> {
    const { client } = this;
    const goesOnce = Symbol.asyncIterator in body;
    if (goesOnce) await client.site.signInFirst(client.urlOf(names));
    const reply = await client.send(names, { method: 'PUT', body, headers });
    // With no advice to sign in, the password was not at fault: it was asked for late, or its nonce had run out.
    if (!goesOnce || reply.status !== 401 || client.site.signInProblem(reply)?.advice) return reply;
    reply.close();
    throw new TransientError('bad-credentials', `${client.host} asked for the password again during an upload.`);
  }

  async #requireStored(reply: Reply, names: string[], isEarly = false): Promise<void> {
    const { client } = this;
    const { status } = reply;
    const failure = (code: SluiceError['code'], why: string) =>
      new SluiceError(code, `Cannot write ${client.addressOf(names)}: ${why} (${statusText(status)}).`);
    if (status === 500) {
      const refused = await client.refusal(reply, 'write', names);
      await requireWritableBeside(client, names, { verb: 'write', address: client.addressOf(names) });
      throw new TransientError(refused.code, `${refused.message} Some servers say that of a full disk.`);
    }
    if (![404, 405, 409].includes(status)) {
      await client.requireDone(reply, 'write', names);
      if (isEarly) throw failure('bad-reply', 'the server answered before it had all of the file');
      return;
    }
    // rclone has only these statuses for whatever keeps it from storing a file.
    await discard(reply);
    if (status === 405 && !this.#ranges && (await this.#takesEmpty(names)))
      throw failure('disk-full', 'the server began the file and could not finish it, most likely for a full disk');
    // rclone remembers the file that it could not make, and fails every listing of its folder until that is deleted.
    if (status === 405 && !this.#ranges && isPartialName(names.at(-1) ?? ''))
      await discard(await client.send(names, { method: 'DELETE' }));
    if (!(await describe(client, names.slice(0, -1)))) throw failure('not-found', 'its folder is not there');
    throw failure('permission-denied', 'the server makes no file there, most likely for a missing permission');
  }

  async #takesEmpty(names: string[]): Promise<boolean> {
    const reply = await this.#put(names, Buffer.alloc(0), {});
    await discard(reply);
    return reply.ok;
  }
}

const hasSetTime = (reply: Reply) => reply.header('x-oc-mtime') === 'accepted';

/** A slow link must show life more often than once a piece. */
async function* slices(piece: Buffer): Bytes {
  for (let start = 0; start < piece.length; start += HEAD_BYTES) yield piece.subarray(start, start + HEAD_BYTES);
}

async function* reported(cursor: Cursor, length: number, report: (position: number) => void): Bytes {
  for await (const chunk of cursor.take(length)) {
    yield chunk.length < SOCKET_QUEUE_BYTES ? Buffer.from(chunk) : chunk;
    report(cursor.position);
  }
}
