// @tus/server is built on a store that keeps the bytes. Here they flow straight on, so an upload is a stream that is held open.
import { SluiceError } from '../../../../shared/errors';
import type { Bytes } from '../../common/contracts';
import { newToken } from '../../common/net/listening';
import { type Exchange, Refusal } from '../../common/serving/listener';
import { preconditionFailed } from '../../common/serving/preconditions';
import { Notifier } from '../../common/stream/waiting';
import type { Intake } from './intake';
import { onlyAPiece, requirePlainBody } from './whole-bodies';

const VERSION = '1.0.0';
/** A paused upload keeps its place for this many idle times. */
const PAUSES_ALLOWED = 5;

function countIn({ request }: Exchange, header: string): number | undefined {
  const text = request.headers[header];
  if (text !== undefined && !/^\d{1,15}$/.test(String(text))) throw new Refusal(400, `${header} must be a number.`);
  return text === undefined ? undefined : Number(text);
}

function metadataIn({ request }: Exchange): Map<string | undefined, string> {
  const pairs = String(request.headers['upload-metadata'] ?? '').split(',');
  return new Map(
    pairs.map((pair) => pair.trim().split(' ')).map(([key, value = '']) => [key, String(Buffer.from(value, 'base64'))]),
  );
}

/** One upload's bytes, from as many requests as it takes. `offset` counts what the job has taken. */
class Upload {
  offset = 0;
  expiresAt = 0;
  /** Settles when the job has stored the file, or has given it up. */
  stored!: Promise<unknown>;
  /** The job turned it down. It is kept until it expires, so that its sender can learn why. */
  refused = false;
  #request: { body: Bytes; exchange: Exchange; done(error?: unknown): void } | undefined;
  #failure: SluiceError | undefined;
  readonly #changed = new Notifier();

  constructor(public length: number | undefined) {}

  async *content(): Bytes {
    while (this.offset !== this.length || this.#request) {
      if (this.#failure) throw this.#failure;
      const request = this.#request;
      if (!request) await this.#changed.wait();
      else yield* this.#drain(request);
    }
  }

  /** Resolves when the request's bytes have been taken. */
  feed(body: Bytes, exchange: Exchange): Promise<void> {
    return new Promise((resolve, reject) => {
      this.#request = { body, exchange, done: (error) => (error ? reject(error) : resolve()) };
      this.#changed.notify();
    });
  }

  /** It was cancelled, or paused for too long. */
  get isAbandoned(): boolean {
    return this.#failure !== undefined;
  }

  get isBusy(): boolean {
    return this.#request !== undefined;
  }

  /** A client that comes back has lost its old connection, though we may not have noticed. */
  async dropRequest(): Promise<void> {
    this.#request?.exchange.request.destroy();
    while (this.#request && !this.#failure) await this.#changed.wait();
  }

  fail(why: string): void {
    this.#failure ??= new SluiceError('connection-lost', why);
    this.#request?.exchange.request.destroy();
    this.#changed.notify();
  }

  /** The job has let go of it. A request that is under way is answered by its handler. */
  release(): void {
    this.#request = undefined;
    this.#changed.notify();
  }

  async *#drain({ body, done }: { body: Bytes; done(error?: unknown): void }): Bytes {
    try {
      for await (const chunk of body) {
        if (this.offset + chunk.length > (this.length ?? Number.POSITIVE_INFINITY))
          throw new SluiceError('too-large', 'The upload is longer than it said.');
        this.offset += chunk.length;
        yield chunk;
      }
      done();
    } catch (error) {
      // A broken connection ends the request, not the upload.
      if (!(error instanceof SluiceError) || !['connection-lost', 'stalled'].includes(error.code)) throw error;
      done(error);
    }
    this.release();
  }
}

/** tus 1.0, with creation, deferred length, termination and expiry. An upload can go on for as long as this job runs. */
export class TusInbox {
  readonly #uploads = new Map<string, Upload>();
  readonly #pauseMs: number;

  constructor(
    private readonly intake: Intake,
    idleMs: number,
    private readonly mostOpen: number,
  ) {
    this.#pauseMs = idleMs * PAUSES_ALLOWED;
  }

  async handle(exchange: Exchange, id: string): Promise<void> {
    const { request, response } = exchange;
    response.setHeader('tus-resumable', VERSION).setHeader('cache-control', 'no-store');
    const method = request.headers['x-http-method-override'] ?? request.method;
    const extensions = 'creation,creation-defer-length,termination,expiration';
    if (method === 'OPTIONS')
      return void response
        .writeHead(204, {
          'tus-version': VERSION,
          'tus-extension': extensions,
          'tus-max-size': this.intake.maxFileBytes,
        })
        .end();
    if (request.headers['tus-resumable'] !== VERSION)
      throw new Refusal(412, 'This address speaks tus 1.0.0.', { 'tus-version': VERSION });
    if (request.headers['if-match'] !== undefined) throw preconditionFailed();
    if (method === 'POST' && id === '') return this.#create(exchange);
    const upload = this.#uploads.get(id);
    if (!upload) throw new Refusal(404, 'There is no such upload. It may have expired.');
    await upload.dropRequest();
    if (upload.refused && method === 'PATCH') await upload.stored;
    if (upload.refused) throw new Refusal(410, 'The upload was refused.');
    if (method === 'PATCH') await this.#patch(exchange, upload);
    else if (method === 'DELETE') upload.fail('A sender cancelled their upload.');
    else if (method !== 'HEAD')
      throw new Refusal(405, 'An upload takes HEAD, PATCH and DELETE.', { allow: 'HEAD, PATCH, DELETE' });
    // All the bytes being there is not success. The answer waits for the check and the commit.
    if (method !== 'DELETE' && upload.offset === upload.length) await upload.stored;
    const length = upload.length === undefined ? { 'upload-defer-length': 1 } : { 'upload-length': upload.length };
    response
      .writeHead(method === 'HEAD' ? 200 : 204, { ...this.#progress(upload), ...(method === 'HEAD' && length) })
      .end();
  }

  /** Gives up uploads that have been paused too long, or all paused ones when the inbox is closing. */
  expire(all: boolean): void {
    for (const [id, upload] of this.#uploads) {
      if (upload.isBusy || (!all && Date.now() < upload.expiresAt)) continue;
      upload.fail('An upload was not finished in time.');
      this.#uploads.delete(id);
    }
  }

  #progress(upload: Upload): Record<string, string | number> {
    upload.expiresAt = Date.now() + this.#pauseMs;
    return { 'upload-offset': upload.offset, 'upload-expires': new Date(upload.expiresAt).toUTCString() };
  }

  async #create(exchange: Exchange): Promise<void> {
    const { request, response, base } = exchange;
    const upload = new Upload(countIn(exchange, 'upload-length'));
    if (upload.length === undefined && request.headers['upload-defer-length'] !== '1')
      throw new Refusal(400, 'Give Upload-Length or Upload-Defer-Length.');
    if (
      [...this.#uploads.values()].filter(({ offset, length, refused }) => offset !== length && !refused).length >=
      this.mostOpen
    )
      throw new Refusal(503, 'Too many uploads are open.', { 'retry-after': 5 });
    // Each of the uploads that a client means to have joined would be stored as a file.
    if (request.headers['upload-concat'] !== undefined) throw onlyAPiece();
    const metadata = metadataIn(exchange);
    const id = newToken();
    const name = metadata.get('filename') || metadata.get('name');
    upload.stored = this.intake.take(name, upload.content(), upload.length, metadata.get('sluice-folder'));
    upload.stored
      .catch(() => {
        if (upload.isAbandoned) this.#uploads.delete(id);
        else upload.refused = true;
      })
      .finally(() => upload.release());
    const headers = { ...this.#progress(upload), location: `${base}tus/${id}` };
    this.#uploads.set(id, upload);
    if (upload.length === 0) await upload.stored;
    response.writeHead(201, { ...headers, 'content-length': 0 }).end();
  }

  async #patch(exchange: Exchange, upload: Upload): Promise<void> {
    if (exchange.request.headers['content-type'] !== 'application/offset+octet-stream')
      throw new Refusal(415, 'A chunk must be sent as application/offset+octet-stream.');
    requirePlainBody(exchange.request);
    if (countIn(exchange, 'upload-offset') !== upload.offset)
      throw new Refusal(409, `The upload is at offset ${upload.offset}.`, { 'upload-offset': upload.offset });
    const length = countIn(exchange, 'upload-length') ?? upload.length;
    if (length !== (upload.length ?? length)) throw new Refusal(400, 'The length of an upload cannot be changed.');
    const end = upload.offset + (countIn(exchange, 'content-length') ?? 0);
    if (end > (length ?? end)) throw new Refusal(413, 'The upload is longer than it said.');
    this.intake.requireRoom(length ?? end, 0);
    if (upload.offset === upload.length) return;
    upload.length = length;
    await Promise.race([upload.feed(this.intake.body(exchange), exchange), upload.stored]);
  }
}
