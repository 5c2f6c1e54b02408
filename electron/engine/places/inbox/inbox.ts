import mime from 'mime';
import { percentDecode } from '../../../../shared/addresses';
import { SluiceError } from '../../../../shared/errors';
import type { SourceOf } from '../../../../shared/places';
import { inbox } from '../../../../shared/places/serving';
import type { Entry, Source, StepContext } from '../../common/contracts';
import { boundaryOf, MultipartReader } from '../../common/formats/multipart';
import { dispositionName } from '../../common/net/file-names';
import { type Exchange, Listener, Refusal, sendJson } from '../../common/serving/listener';
import { evaluatePreconditions, preconditionFailed } from '../../common/serving/preconditions';
import { Intake, NAME_TAKEN, type Received, refusalFor } from './intake';
import { TusInbox } from './tus';
import { UPLOAD_PAGE, UPLOAD_PAGE_HEADERS } from './upload-page';
import { requirePlainBody, wholeSize } from './whole-bodies';

/** For all the text fields of one form together. */
const MAX_TEXT_BYTES = 100_000;
/** Bodies that can only be meant as a file, even with no name. */
const FILE_TYPE = /^(application\/(octet-stream|zip|gzip|pdf)|text\/csv|(image|audio|video)\/)/i;
const EXPIRY_CHECK_MS = 250;

const tooMuchText = () => new Refusal(413, 'The text fields of a form may be at most 100 KB.');

/** The source of a job that receives. It lists each upload as it arrives, and answers its sender when it has settled. */
class Inbox {
  readonly #listener: Listener;
  readonly #intake: Intake;
  readonly #tus: TusInbox;

  constructor(
    private readonly spec: SourceOf<'inbox'>,
    private readonly context: StepContext,
  ) {
    this.#listener = new Listener(spec, context, (exchange) =>
      this.#route(exchange).catch((error: unknown) => Promise.reject(refusalFor(error))),
    );
    this.#intake = new Intake(spec, this.#listener, context);
    this.#tus = new TusInbox(
      this.#intake,
      this.#listener.idleMs,
      spec.maxConnections ?? inbox.options.maxConnections.default,
    );
  }

  async *list(): AsyncIterable<Entry> {
    const [listener, { waiting }] = [this.#listener, this.#intake];
    await this.#intake.load();
    await listener.open();
    const timer = setInterval(() => this.#tus.expire(listener.ended), EXPIRY_CHECK_MS);
    this.context.shared('tus expiry', () => ({ close: () => clearInterval(timer) }));
    while (!listener.ended || !listener.isIdle || waiting.length > 0) {
      const entry = waiting.shift();
      if (entry) yield entry;
      else
        await listener.changed
          .wait()
          .finally(listener.isIdle ? this.context.waiting('Waiting for someone to send a file.') : undefined);
    }
  }

  async #route(exchange: Exchange): Promise<void> {
    const { request, response, path } = exchange;
    const tusId = /^tus(?:\/(\w*))?$/.exec(path);
    if (tusId && request.method !== 'PUT') return this.#tus.handle(exchange, tusId[1] ?? '');
    if (request.method === 'GET' || request.method === 'HEAD') {
      if (path !== '') throw new Refusal(404, 'This link only receives.');
      if (evaluatePreconditions(request) === 'not-modified') return void response.writeHead(304).end();
      return void response
        .writeHead(200, { ...UPLOAD_PAGE_HEADERS, 'content-length': Buffer.byteLength(UPLOAD_PAGE) })
        .end(UPLOAD_PAGE);
    }
    if (request.method !== 'PUT' && request.method !== 'POST')
      throw new Refusal(405, 'Send files by PUT, POST or tus.', { allow: 'GET, HEAD, PUT, POST' });
    requirePlainBody(request);
    // An inbox shows nothing under any name, so no tag can match. And it never replaces a file.
    if (request.headers['if-match'] !== undefined) throw preconditionFailed();
    const files = await this.#takeBody(exchange).catch((error: unknown) => {
      const isTaken = error instanceof SluiceError && error.code === 'already-exists';
      throw isTaken && request.headers['if-none-match'] === '*' ? new Refusal(412, NAME_TAKEN) : error;
    });
    sendJson(response, 201, { files });
  }

  async #takeBody(exchange: Exchange): Promise<Received[]> {
    const { request, path } = exchange;
    const { 'content-type': type = '' } = request.headers;
    const name = percentDecode(path) || dispositionName(request.headers['content-disposition'] ?? '');
    if (request.method === 'POST' && /^multipart\/form-data/i.test(type)) return this.#takeForm(exchange, type);
    const length = wholeSize(request.headers);
    // With a name, the body is the file whatever it is called: curl calls every body a form.
    if (!name && (request.method === 'PUT' || !FILE_TYPE.test(type))) {
      if ((length ?? 0) > MAX_TEXT_BYTES && /urlencoded|json/i.test(type)) throw tooMuchText();
      throw new Refusal(415, 'Send multipart/form-data here, or put the name of the file at the end of the link.');
    }
    const named = name || `upload.${mime.getExtension(type) ?? 'bin'}`;
    return [await this.#intake.take(named, this.#intake.body(exchange), length)];
  }

  async #takeForm(exchange: Exchange, type: string): Promise<Received[]> {
    const { 'content-length': length = 0, ...aboutFile } = exchange.request.headers;
    // Uploaders that send forms in pieces state the file's range on the request, also when one piece holds it all.
    const size = wholeSize(aboutFile);
    const boundary = boundaryOf(type);
    if (!boundary) throw new Refusal(400, 'The form has no boundary.');
    this.#intake.requireRoom(0, Math.max(0, Number(length) - MAX_TEXT_BYTES));
    const form = new MultipartReader(
      this.#intake.body(exchange),
      boundary,
      'The form',
      this.spec.maxParts ?? inbox.options.maxParts.default,
    );
    const files: Received[] = [];
    let textBytes = 0;
    for await (const { headers, body } of form.parts()) {
      const name = dispositionName(headers['content-disposition'] ?? '');
      if (name) files.push(await this.#intake.take(name, body, headers['content-range'] ? wholeSize(headers) : size));
      for await (const chunk of name ? [] : body) {
        textBytes += chunk.length;
        if (textBytes > MAX_TEXT_BYTES) throw tooMuchText();
      }
    }
    if (files.length === 0) throw new Refusal(400, 'The form holds no file.');
    return files;
  }
}

export function inboxSource(spec: SourceOf<'inbox'>, context: StepContext): Source {
  return { many: true, list: () => new Inbox(spec, context).list() };
}
