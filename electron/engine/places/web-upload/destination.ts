import { percentDecode } from '../../../../shared/addresses';
import { SluiceError } from '../../../../shared/errors';
import { baseName } from '../../../../shared/names';
import type { DestinationOf } from '../../../../shared/places';
import { form } from '../../../../shared/places/web-upload';
import { KiB } from '../../../../shared/units';
import { displayUrl } from '../../../../shared/urls';
import { alreadyExists, nameUnchecked } from '../../common/conflict';
import type { Bytes, Delivery, Destination, Result, StepContext, Writer } from '../../common/contracts';
import { contentTypeOf } from '../../common/formats/content-type';
import { formData } from '../../common/formats/form-data';
import { Site } from '../../common/net/site';
import { UploadRoute } from '../../common/net/upload-redirects';
import { pageIn } from '../../common/net/web-pages';
import { bytesOf } from '../../common/stream/chunks';
import { trustedRanges } from '../../common/stream/digests';
import { outgoing } from '../../common/stream/outgoing';
import { Retry, StartOver, TransientError } from '../../common/stream/retry';
import { sameVersion } from '../../common/stream/versions';
import { CLOSED } from '../../common/stream/waiting';
import { Occupants, strongTagIn, type WebSight } from './occupants';
import { Stumps } from './stumps';
import type { Tracer } from './trace';
import { requireTaken } from './verdict';

type Spec = DestinationOf<'put' | 'form'>;

/** The query of a link that is good for one method and one name. */
const SIGNATURE = /[?&]([\w-]*signature|sig)=/i;
const LOOK_AGAIN_FROM = 64 * KiB;
const STORES_NOTHING = [301, 302, 307, 308, 401, 403, 404, 405, 409, 411, 412, 423, 429, 503];

function perhapsOwnStump(url: URL): SluiceError {
  return nameUnchecked(
    `${displayUrl(url.href)} exists. It may be what a broken try of this upload left, but the server does not let it be read.`,
    'Remove it',
  );
}

const redirectKey = (name: string) => `redirected ${name}`;
const takesNames = (spec: Spec) => spec.kind === 'put' && spec.method !== 'POST';

/** Where a name goes: under a folder's address, or in the place of a file's own last name if it starts with `../`. */
function addressOf(spec: Spec, site: Site, name: string): URL {
  const url = new URL(site.url);
  const encoded = name.split('/').map(encodeURIComponent).join('/');
  if (takesNames(spec) && (url.pathname.endsWith('/') || name.startsWith('../')))
    url.pathname += url.pathname.endsWith('/') ? encoded : `/${encoded}`;
  return url;
}

/** The whole item in one request. The server commits when the body ends, so that end waits for a clean source. */
class RequestWriter implements Writer {
  readonly #url: URL;
  #sent = 0;
  #attempts = 0;
  #started = false;
  #finished = false;
  /** An earlier try went out whole, so what is under the name may be its work. */
  #wentWhole = false;
  #condition: Record<string, string> = {};
  #tagOfNew: string | undefined;
  #tracer: Tracer | undefined;

  constructor(
    private readonly spec: Spec,
    private readonly site: Site,
    private readonly occupants: Occupants | undefined,
    private readonly stumps: Stumps | undefined,
    private readonly delivery: Delivery,
    private readonly context: StepContext,
  ) {
    this.#url = addressOf(spec, site, delivery.name);
  }

  async send(): Promise<void> {
    const retry = new Retry(this.context, this.site.url.host);
    this.#condition = await this.#chooseCondition();
    let route = new UploadRoute(this.site, await this.#firstAddress(), this.#fileName);
    for (;;) {
      try {
        while (!(await this.#attempt(route))) await this.#requireRepeatable(route.url);
        return retry.progress();
      } catch (error) {
        this.#takeBack();
        route = new UploadRoute(this.site, this.#url, this.#fileName);
        this.#wentWhole ||= this.#finished;
        // A POST that arrived whole may have taken effect, and sending it again could store it twice.
        const mayHaveLanded =
          this.#finished && this.#method !== 'PUT' && error instanceof TransientError && error.code !== 'server-busy';
        if (mayHaveLanded)
          throw new SluiceError(
            error.code,
            `${error.message} The whole file was sent, so check the server before retrying.`,
          );
        await retry.after(error);
        if (this.#isSpent) throw new StartOver((error as SluiceError).code, (error as SluiceError).message);
        if (await this.#meetsOwnStump()) this.#condition = {};
      }
    }
  }

  async commit(): Promise<Result> {
    const identity = (await this.occupants?.identityOfNew(this.delivery.name, this.#sent)) ?? this.#tagOfNew;
    await this.stumps?.forget(this.delivery.name);
    return { output: displayUrl(this.#url.href), identity };
  }

  async close(): Promise<{ worthKeeping: boolean }> {
    return { worthKeeping: false };
  }

  get #method(): string {
    return this.spec.kind === 'form' ? 'POST' : (this.spec.method ?? 'PUT');
  }

  get #fileName(): string {
    return baseName(this.delivery.item.name);
  }

  get #isSpent(): boolean {
    return this.#started && !trustedRanges(this.delivery.item);
  }

  #takeBack(): void {
    this.delivery.accepted(-this.#sent);
    this.#sent = 0;
    this.#attempts++;
  }

  /** Where a redirect sent the pass before this one. Such an address may be good for one request, so it is used once. */
  async #firstAddress(): Promise<URL> {
    const { state } = this.context;
    const key = redirectKey(this.delivery.name);
    const redirected = trustedRanges(this.delivery.item) ? undefined : await state.get<string>(key);
    if (redirected) await state.set(key, undefined);
    return redirected ? new URL(redirected) : this.#url;
  }

  /** What came through a step is made again for the new address. */
  async #requireRepeatable(to: URL): Promise<void> {
    if (!this.#isSpent) return;
    const { name, replayable } = this.delivery;
    const pointed = `${this.site.place} wants the upload at ${displayUrl(to.href)}`;
    if (!replayable)
      throw new SluiceError(
        'rejected',
        `${pointed}, but this source cannot be read twice. Use that address, or send a file.`,
      );
    await this.context.state.setSealed(redirectKey(name), to.href);
    throw new StartOver('rejected', `${pointed}.`);
  }

  /** The header that keeps the server from replacing what it must not. */
  async #chooseCondition(): Promise<Record<string, string>> {
    const { replace, name } = this.delivery;
    if (replace === true || !takesNames(this.spec)) return {};
    if (!replace) return (await this.#meetsOwnStump()) ? {} : { 'if-none-match': '*' };
    const found = this.#replaceable(this.occupants ? await this.occupants.at(name) : 'unknown');
    if (found === 'stump') return {};
    if (found === 'doubtful') throw perhapsOwnStump(this.#url);
    const tag = found && (found === 'unknown' ? strongTagIn(replace.identity) : found.tag);
    if (tag) return { 'if-match': tag };
    return found instanceof Object ? {} : { 'if-none-match': '*' };
  }

  async #meetsOwnStump(): Promise<boolean> {
    const { replace, name } = this.delivery;
    if (replace === true || !(await this.stumps?.mayExist(name))) return false;
    return (await this.occupants?.at(name)) === 'stump';
  }

  /** Throws if the name is seen to be another's. */
  #replaceable(found: WebSight): WebSight {
    const { replace } = this.delivery;
    if (!(found instanceof Object)) return found;
    if (replace instanceof Object && sameVersion(replace.identity, found.identity)) return found;
    throw alreadyExists(displayUrl(this.#url.href));
  }

  /** A name can be taken while an upload is on its way, so it is looked at again before the end goes out. */
  async *#lookingAgain(bytes: Bytes): Bytes {
    yield* bytes;
    const { item, name, replace } = this.delivery;
    const wentAtOnce = item.ranges?.local && (item.size ?? 0) < LOOK_AGAIN_FROM;
    if (wentAtOnce || replace === true || this.#wentWhole) return;
    this.#replaceable(await this.occupants?.midway(name));
  }

  async *#content(): Bytes {
    const { item, accepted } = this.delivery;
    const bytes =
      this.#started && item.ranges ? item.ranges.read({ start: 0, end: item.size ?? 0 }, true) : item.read();
    const attempt = this.#attempts;
    this.#started = true;
    const traced = this.#tracer?.through(bytes) ?? bytes;
    for await (const chunk of outgoing(this.#lookingAgain(traced), this.context, item.size)) {
      // The body of a failed try may be asked for one more chunk.
      if (attempt !== this.#attempts) throw CLOSED;
      this.#sent += chunk.length;
      accepted(chunk.length);
      this.#finished = this.#sent === item.size;
      yield chunk;
    }
    this.#finished = true;
  }

  async #request(): Promise<{ headers: Record<string, string | undefined>; body(): Bytes }> {
    const { spec, site } = this;
    const { item } = this.delivery;
    const contentType = contentTypeOf(item.name, item);
    // With nothing to hold back, an empty item must prove itself good before the request begins.
    if (item.size === 0) for await (const _chunk of this.#content());
    const read = () => {
      if (item.size === 0) return bytesOf();
      this.#takeBack();
      this.#finished = false;
      return this.#content();
    };
    if (spec.kind === 'form')
      return formData(spec.fields ?? {}, {
        field: spec.fileField ?? form.options.fileField.default,
        name: baseName(item.name),
        contentType,
        size: item.size,
        read,
      });
    // A presigned link may sign the type. With the old kind of signature, one that was not signed for breaks it.
    const typeIsSettled = site.hasHeader('content-type') || site.url.searchParams.has('Signature');
    return {
      body: read,
      headers: {
        'content-type': typeIsSettled ? undefined : contentType,
        'content-length': item.size?.toString(),
        ...this.#condition,
      },
    };
  }

  /** To skip or number for the job's own stump would leave it standing as if it were the file. */
  async #takenError(): Promise<SluiceError> {
    const { name } = this.delivery;
    const goesAround = ['skip', 'rename'].includes(this.context.options.onConflict ?? 'fail');
    const mayBeOwn =
      goesAround && (await this.stumps?.mayExist(name)) && !((await this.occupants?.at(name)) instanceof Object);
    return mayBeOwn ? perhapsOwnStump(this.#url) : alreadyExists(displayUrl(this.#url.href));
  }

  /** False if the route has moved on. */
  async #attempt(route: UploadRoute): Promise<boolean> {
    const { site } = this;
    const { item, name } = this.delivery;
    const { url } = route;
    const repeats = trustedRanges(item) !== undefined || item.size === 0;
    this.#finished = false;
    if (!repeats) await site.signInFirst(url);
    this.#tracer = await this.stumps?.begin(name, item.size);
    const { headers, body: read } = await this.#request();
    const method = this.#method;
    const reply = await site.send({ method, url, replyMs: 0, headers, body: repeats ? read : read() });
    if (STORES_NOTHING.includes(reply.status)) await this.#tracer?.withdraw();
    if (route.follows(reply)) return false;
    const page = reply.status === 200 ? await pageIn(reply) : '';
    const body = await reply.answer();
    const kept = { status: reply.status, body: site.withoutSecrets(body) };
    this.context.detail('reply', () => kept);
    if (reply.status === 412 && Object.keys(this.#condition).length > 0) throw await this.#takenError();
    await requireTaken({ method, asked: this.#url, url, fileName: this.#fileName, reply, body, page }, site);
    if (!this.#finished)
      throw new SluiceError(
        'bad-reply',
        `${this.site.place} answered ${reply.status} before it had taken the whole file.`,
      );
    if (takesNames(this.spec)) this.#tagOfNew = strongTagIn(reply.header('etag'));
    return true;
  }
}

export function requestDestination(spec: Spec, context: StepContext): Destination {
  const site = new Site(spec, context);
  const isFolder = !takesNames(spec) || site.url.pathname.endsWith('/');
  // A single address that takes a PUT is often no file, so it is looked at only for a user who said what to do about one.
  const { onConflict = 'overwrite' } = context.options;
  const stumps = takesNames(spec) ? new Stumps(site, context) : undefined;
  const looks = stumps && (isFolder || onConflict !== 'overwrite') && !SIGNATURE.test(site.url.search);
  const occupants = looks ? new Occupants(site, (name) => addressOf(spec, site, name), stumps, context) : undefined;
  async function look(name: string) {
    const sight = await occupants?.at(name);
    if (sight !== 'doubtful') return sight === 'stump' ? undefined : sight;
    if (context.options.onConflict === 'overwrite') return 'unknown';
    throw perhapsOwnStump(addressOf(spec, site, name));
  }
  return {
    isFolder,
    ownName: occupants && !isFolder ? percentDecode(baseName(site.url.pathname)) : undefined,
    look: occupants && look,
    open: async (delivery) => new RequestWriter(spec, site, occupants, stumps, delivery, context),
  };
}
