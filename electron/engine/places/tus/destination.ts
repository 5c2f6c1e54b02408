import { createHash } from 'node:crypto';
import { SluiceError } from '../../../../shared/errors';
import type { DestinationOf } from '../../../../shared/places';
import { formatSize, KiB } from '../../../../shared/units';
import { bareUrl } from '../../../../shared/urls';
import { openChunked } from '../../common/chunked/driver';
import { loadUpload } from '../../common/chunked/record';
import type { ChunkedTarget, Holdings, Part } from '../../common/chunked/target';
import type { Delivery, Destination, Span, StepContext } from '../../common/contracts';
import { contentTypeOf } from '../../common/formats/content-type';
import type { Reply } from '../../common/net/reply';
import type { SiteRequest } from '../../common/net/site';
import { keptSecure, locationOf, withPortKept } from '../../common/net/upload-redirects';
import { plainRefusal, uploadRefusal } from '../../common/net/upload-replies';
import { Retry, StartOver, TransientError } from '../../common/stream/retry';
import { TusServer } from './server';

const GONE = [403, 404, 410];
/** A server may work on the file before it answers the last chunk. */
const REPLY_MS = 600_000;
const BREAKS_BEFORE_SHRINKING = 2;
/** The cause may as well be a bad network, and then small chunks would only slow the rest. */
const SMALLEST_AFTER_BREAKS = 512 * KiB;

/**
 * What became of the request that completes the upload. A server stores the bytes before it judges the file, so HEAD
 * shows a refused upload as whole. `sent` stays when the reply was good or was lost, and only then is HEAD believed.
 */
type Ending = 'sent' | 'refused';
const ENDING = 'tus ending';

/** A gateway's word that the server's own reply never reached it. Cloudflare's are 520 and up. */
const isLostReply = (status: number) => status === 502 || status === 504 || (status >= 520 && status <= 527);

class TusUpload implements ChunkedTarget {
  readonly server: string;
  readonly rules = {
    maxPartBytes: Number.POSITIVE_INFINITY,
    maxParts: Number.POSITIVE_INFINITY,
    equalParts: false,
    appendOnly: true,
    checksum: 'sha1',
  } as const;
  /** How much the server has. Unknown after a request that failed. */
  #offset: number | undefined;
  #length: number | undefined;
  /** The answer to the last PATCH, if that was a refusal. */
  #refused: { reply: Reply; body: string } | undefined;
  /** Where the last request began, if its connection broke, and how many in a row did so with nothing gained. */
  #brokeAt: number | undefined;
  #breaks = 0;
  private readonly name: string;

  constructor(
    private readonly tus: TusServer,
    private readonly delivery: Delivery,
    private readonly context: StepContext,
  ) {
    this.name = delivery.name;
    this.server = tus.site.url.host;
  }

  output(session = ''): string {
    return bareUrl(session);
  }

  async begin(): Promise<string> {
    const { site } = this.tus;
    const { item, held } = this.delivery;
    const { size } = item;
    const { extensions, maxSize } = await this.tus.offer();
    if (size === undefined && extensions.length > 0 && !extensions.includes('creation-defer-length')) {
      throw new SluiceError(
        'unsupported-combination',
        `${site.place} must be told the size first, and this job's size is known only at its end.`,
      );
    }
    if (size !== undefined && size > maxSize)
      throw new SluiceError(
        'too-large',
        `${this.name} is ${formatSize(size)}, and ${site.place} takes at most ${formatSize(maxSize)}.`,
      );
    const metadata = this.tus.metadata({ filename: this.name, filetype: contentTypeOf(this.name, item) });
    // An upload is complete with its last byte, unless its length is kept back for the commit.
    const stated = held && extensions.includes('creation-defer-length') ? undefined : size;
    const length = stated === undefined ? { 'upload-defer-length': '1' } : { 'upload-length': String(stated) };
    const { reply, body, url } = await this.tus.ask('POST', undefined, {
      headers: { 'upload-metadata': metadata, ...length },
    });
    if (!reply.ok) throw uploadRefusal(reply, body, site);
    const location = locationOf(reply, url, site);
    if (!location)
      throw new SluiceError(
        'bad-reply',
        `${site.place} gave no address for the upload. Check that it is a tus endpoint.`,
      );
    const session = withPortKept(keptSecure(location, url), url).href;
    this.#offset = 0;
    this.#length = stated;
    if (stated === 0) await this.#remember('sent');
    return session;
  }

  async reopen(session: string): Promise<Holdings | undefined> {
    const held = await this.#look(session);
    if (held === undefined) return undefined;
    return ({ offset, size, checksum }, record) => {
      if (offset >= held) return undefined;
      if (record?.checksum !== checksum) throw this.#differs();
      return offset + size <= held ? '' : undefined;
    };
  }

  appended(): number | undefined {
    return this.#offset;
  }

  async send(session: string, part: Part, signal: AbortSignal): Promise<string> {
    const end = part.offset + part.size;
    for (;;) {
      const offset = this.#offset ?? (await this.#look(session));
      if (offset === undefined) throw this.#expired();
      if (offset === end) return '';
      if (offset < part.offset || offset > end)
        throw new StartOver('source-changed', `${this.server} has a different part of ${this.name} than was sent.`);
      await this.#sendChunk(session, part, offset, signal);
    }
  }

  /** Sends as much of the part as one request may carry, or finds that it must be less. */
  async #sendChunk(session: string, part: Part, offset: number, signal: AbortSignal): Promise<void> {
    const { tus } = this;
    const start = offset - part.offset;
    const size = Math.min(part.size - start, tus.chunkBytes);
    const within = { start, end: start + size };
    const { extensions, checksums } = await tus.offer();
    const checked = extensions.includes('checksum') && (checksums.length === 0 || checksums.includes('sha1'));
    const checksum = checked ? `sha1 ${await checksumOf(part, within)}` : undefined;
    const headers = { 'content-length': String(size), 'upload-checksum': checksum };
    // Some servers end a request that is too large without a word, or before their word can be read.
    if (this.#brokeAt === offset && ++this.#breaks >= BREAKS_BEFORE_SHRINKING) {
      this.#brokeAt = undefined;
      if (size > SMALLEST_AFTER_BREAKS && tus.shrinkBelow(size, 'keeps breaking off')) return;
    }
    try {
      await this.#patch(session, offset, offset + size === this.#length, {
        headers,
        body: () => part.read(within),
        signal,
      });
    } catch (error) {
      if (this.#refused?.reply.status === 413 && tus.shrinkBelow(size, 'refused')) return;
      if (error instanceof TransientError && error.code === 'connection-lost') this.#brokeAt = offset;
      throw error;
    }
    if (this.#offset === offset) throw new TransientError('bad-reply', `${this.server} took none of a chunk.`);
    [this.#brokeAt, this.#breaks] = [undefined, 0];
  }

  async finish(session: string, _tokens: string[], size: number): Promise<void> {
    const offset = this.#offset ?? (await this.#look(session));
    if (offset === undefined) throw this.#expired();
    if (offset !== size || (this.#length ?? size) !== size) throw this.#differs();
    // A request of its own states the length, which also covers a stream that ends exactly on a chunk.
    if (this.#length === undefined)
      await this.#patch(session, size, true, { headers: { 'upload-length': String(size), 'content-length': '0' } });
  }

  #remember(ending: Ending): Promise<void> {
    return this.delivery.checkpoint.set(ENDING, ending);
  }

  /** For an upload that the server has whole, and did not accept. Only a new one can be judged again. */
  #notAccepted(): SluiceError {
    return this.#refused
      ? plainRefusal(this.#refused.reply, this.#refused.body, this.tus.site)
      : new StartOver('source-changed', `${this.server} has all of ${this.name}, but never accepted it.`);
  }

  #expired(): StartOver {
    return new StartOver('source-changed', `The upload of ${this.name} has expired on ${this.server}.`);
  }

  #differs(): StartOver {
    return new StartOver('source-changed', `${this.name} is no longer what was sent to ${this.server}.`);
  }

  #refusal(reply: Reply, body: string): SluiceError {
    if (reply.status === 423) return new TransientError('server-busy', `${this.server} has the upload locked.`);
    if (reply.status === 409) return new TransientError('bad-reply', `${this.server} expects another offset.`);
    if (reply.status === 460)
      return new TransientError('connection-lost', `A chunk of ${this.name} was damaged on its way.`);
    return uploadRefusal(reply, body, this.tus.site);
  }

  #offsetIn(reply: Reply): number {
    const text = reply.header('upload-offset') ?? '';
    if (!/^\d+$/.test(text))
      throw new SluiceError('bad-reply', `${this.server} did not say how much of the upload it has.`);
    return Number(text);
  }

  async #look(session: string): Promise<number | undefined> {
    const { reply, body } = await this.tus.ask('HEAD', session);
    if (GONE.includes(reply.status)) {
      // A refusal that ends the upload was not about the offset or the chunk, and a new upload would meet it too.
      if ([409, 413].includes(this.#refused?.reply.status ?? 0)) throw this.#notAccepted();
      return undefined;
    }
    if (!reply.ok) throw this.#refusal(reply, body);
    const length = reply.header('upload-length');
    const offset = this.#offsetIn(reply);
    const deferred = this.delivery.item.size === undefined || reply.header('upload-defer-length') !== undefined;
    this.#length = length === undefined ? (deferred ? undefined : this.delivery.item.size) : Number(length);
    if (offset === this.#length && (await this.delivery.checkpoint.get<Ending>(ENDING)) !== 'sent')
      throw this.#notAccepted();
    this.#offset = offset;
    return offset;
  }

  async #patch(session: string, offset: number, isLast: boolean, request: Partial<SiteRequest>): Promise<void> {
    this.#offset = this.#refused = undefined;
    const headers = {
      ...request.headers,
      'content-type': 'application/offset+octet-stream',
      'upload-offset': String(offset),
    };
    const isRepeat = isLast && (await this.delivery.checkpoint.get<Ending>(ENDING)) === 'sent';
    if (isLast) await this.#remember('sent');
    const { reply } = await this.tus.send('PATCH', session, { ...request, headers, replyMs: REPLY_MS });
    // The status is the verdict, even if the words after it never come.
    const isVerdict = !isLostReply(reply.status) && !(isRepeat && reply.status === 423);
    if (isLast && !reply.ok && isVerdict) await this.#remember('refused');
    const body = await reply.answer().catch(() => '');
    const kept = { status: reply.status, body: this.tus.site.withoutSecrets(body) };
    if (body) this.context.detail('reply', () => kept);
    if (reply.status === 404 || reply.status === 410) throw this.#expired();
    if (!reply.ok) {
      // A repeat may only have met the first try's bytes, landing late. A new upload shows whether it was that.
      if (!(isRepeat && reply.status === 409)) this.#refused = { reply, body };
      throw this.#refusal(reply, body);
    }
    this.#offset = this.#offsetIn(reply);
  }
}

/** In Base64. */
async function checksumOf(part: Part, within: Span): Promise<string> {
  if (within.end - within.start === part.size) return Buffer.from(part.checksum, 'hex').toString('base64');
  const hash = createHash('sha1');
  for await (const chunk of part.read(within)) hash.update(chunk);
  return hash.digest('base64');
}

export function tusDestination(spec: DestinationOf<'tus'>, context: StepContext): Destination {
  const tus = new TusServer(spec, context);
  return {
    isFolder: true,
    open: (delivery) => openChunked(delivery, context, () => new TusUpload(tus, delivery, context)),
    async discard(checkpoint) {
      const session = (await loadUpload(checkpoint))?.session;
      if (session === undefined) return;
      await new Retry(context, tus.site.url.host).run(async () => {
        // A server with no way to end an upload refuses this, and lets it expire.
        const { reply } = await tus.ask('DELETE', session);
        if (reply.status === 423)
          throw new TransientError('server-busy', `${tus.site.url.host} has the upload locked.`);
      });
    },
  };
}
