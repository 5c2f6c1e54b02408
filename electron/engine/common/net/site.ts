import type { Message } from '../../../../shared/advice';
import { SluiceError } from '../../../../shared/errors';
import { displayUrl, HIDDEN } from '../../../../shared/urls';
import type { Bytes, StepContext } from '../contracts';
import { HttpClient, type HttpRequest } from './client';
import type { Session } from './cookies/session';
import { GivenHeaders, type Trail, withoutBodyHeaders } from './given-headers';
import { discard, isRedirect, locationIn, requestTarget } from './redirects';
import type { Reply } from './reply';
import { Signer } from './sign-in/signer';

const MOST_REDIRECTS = 20;
/** Shorter values would strike out ordinary words and numbers. */
const SHORTEST_SECRET = 6;

export interface SiteRequest extends Omit<HttpRequest, 'url' | 'body' | 'headers'> {
  headers?: Record<string, string | undefined>;
  url?: URL;
  /** A function gives the same bytes at each call. A plain stream is never sent twice. */
  body?: HttpRequest['body'] | (() => Bytes);
}

export interface SiteSpec {
  url: string;
  headers?: Record<string, string>;
  proxy?: string;
  cookies?: string;
  /** The link's password waits for a challenge. */
  askFirst?: boolean;
  /** A mirror or another's choice, and not the address that the user gave. */
  isForeign?: boolean;
}

/** Header bytes arrive as Latin-1. Servers that put raw UTF-8 in them are common enough to look for. */
export function headerText(value: string): string {
  const text = Buffer.from(value, 'latin1').toString();
  return text.includes('\ufffd') || /[^\0-\xff]/.test(value) ? value : text;
}

/** The client encodes text as UTF-8 and leaves a buffer as it is, which is how a server gets its own bytes back. */
const asBytes = (value: string | undefined) =>
  value && /[\x80-\xff]/.test(value) ? Buffer.from(value, 'latin1') : value;

const isStream = (body: SiteRequest['body']) => typeof body === 'object' && Symbol.asyncIterator in body;

/** An address that the user gave, with its credentials. Those go to its own origin, and nowhere else. */
export class Site {
  readonly url: URL;
  /** Where the latest request went, which after a redirect may be another server. */
  lastHost = '';
  readonly #headers: GivenHeaders;
  readonly #signer: Signer;
  /** How each address that `follow` made was reached, so that going straight there sends the same headers. */
  readonly #trails = new WeakMap<URL, Trail>();
  #session: Session | undefined;
  /** A server that wants a password may hang up on an upload before its 401 can be read. */
  #uploadBroke = false;

  constructor(
    private readonly spec: SiteSpec,
    private readonly context: StepContext,
  ) {
    this.url = new URL(spec.url);
    this.url.username = this.url.password = '';
    this.#headers = new GivenHeaders(spec.headers, this.url);
    this.#signer = new Signer(new URL(spec.url), this.#headers.all, spec, context);
  }

  /** For messages. */
  get place(): string {
    return displayUrl(this.spec.url);
  }

  hasHeader(name: string): boolean {
    return name in this.#headers.all;
  }

  /** One request, with no redirect followed. A 401 is answered where there is a password and the body can go again. */
  async send(request: SiteRequest): Promise<Reply> {
    const { url = this.url, method, body } = request;
    const isLong = typeof body === 'function' || isStream(body);
    if (isLong && (this.#uploadBroke || (await this.#signer.holdsBack(url)))) await this.signInFirst(url);
    const send = (authorization?: string) => this.#sendOnce(request, url, authorization);
    const errand = { url, method, hasBody: body !== undefined, isRepeatable: !isStream(body), isOnlyChance: isLong };
    return this.#signer.send({ ...errand, send }).catch((error: unknown) => {
      this.#uploadBroke ||= isLong;
      throw error;
    });
  }

  /** Before a body that cannot go twice: if there is a password, gets the challenge with requests that change nothing. */
  signInFirst(url = this.url): Promise<void> {
    return this.#signer.prepare(url, (method, authorization) =>
      this.#sendOnce({ method, headers: { depth: method === 'HEAD' ? undefined : '0' } }, url, authorization),
    );
  }

  /** Why a reply is a 401, in whole sentences. Undefined for any other. */
  signInProblem(reply: Reply): Message | undefined {
    return this.#signer.problem(reply);
  }

  /** To follow the words of a refusal: a space and a sentence about the cookie file, or nothing. */
  get cookieHint(): string {
    const hint = this.#session?.hint();
    return hint ? ` ${hint}` : '';
  }

  /** For a server's words, which may repeat a cookie or a password that the job's description does not hold. */
  withoutSecrets(text: string, url = this.url): string {
    return [...(this.#session?.values(url) ?? []), ...this.#signer.keyring.passwords]
      .filter((secret) => secret.length >= SHORTEST_SECRET)
      .reduce((rest, secret) => rest.replaceAll(secret, HIDDEN), text);
  }

  /** A GET that follows redirects. `url` is where it ended. */
  get(request: Omit<SiteRequest, 'method' | 'body'>): Promise<{ reply: Reply; url: URL }> {
    return this.follow({ ...request, method: 'GET' });
  }

  /** Follows redirects as a browser does: after a 303, or a 301 or 302 to a POST, comes a GET with no body. */
  async follow(first: SiteRequest & { body?: Uint8Array | string }): Promise<{ reply: Reply; url: URL }> {
    let request = first;
    let { url = this.url } = request;
    for (let redirects = 0; redirects <= MOST_REDIRECTS; redirects++) {
      const reply = await this.send({ ...request, url });
      if (!isRedirect(reply) || ![reply.headers.location].flat().some(Boolean)) return { reply, url };
      await discard(reply);
      const to = this.resolve(locationIn(reply, this.place) ?? '', url);
      const trail = this.#headers.after(reply, url, to, this.#trails.get(url) ?? {});
      const { method, headers } = request;
      if (reply.status === 303 ? method !== 'GET' && method !== 'HEAD' : reply.status < 303 && method === 'POST') {
        request = { ...request, method: 'GET', body: undefined, headers: withoutBodyHeaders(headers) };
        trail.becameGet = true;
      }
      this.#trails.set(to, trail);
      url = to;
    }
    throw new SluiceError('link-dead', `${this.place} redirects in a loop. It may need a sign-in.${this.cookieHint}`);
  }

  /** An address that the server gave. */
  resolve(location: string, base = this.url): URL {
    const url = URL.canParse(location, base.href) ? new URL(location, base) : undefined;
    if (url?.protocol === 'http:' || url?.protocol === 'https:') return url;
    throw new SluiceError('bad-reply', `${this.place} points to something that is not an http(s) address.`);
  }

  async #sendOnce({ body, ...request }: SiteRequest, url: URL, authorization: string | undefined): Promise<Reply> {
    this.lastHost = url.host;
    if (this.#cookieFile || this.hasHeader('cookie')) await this.#openSession();
    const given = this.#headers.for(url, this.#trails.get(url) ?? {}, body !== undefined);
    const asked = Object.entries(request.headers ?? {}).filter(([, value]) => value !== undefined);
    const reply = await HttpClient.of(this.context).send({
      proxy: this.spec.proxy,
      path: requestTarget(url),
      ...request,
      url,
      body: typeof body === 'function' ? body() : body,
      headers: this.#headers.spelled({
        accept: '*/*',
        ...given,
        authorization: asBytes(authorization) ?? given.authorization,
        cookie: asBytes(this.#session?.header(url)),
        ...Object.fromEntries(asked),
      }),
    });
    if (reply.headers['set-cookie']) (await this.#openSession()).receive(reply, url);
    return reply;
  }

  get #cookieFile(): string | undefined {
    return this.spec.cookies ?? this.context.options.cookies;
  }

  /** Most downloads meet no cookie, and do not load the code for them. */
  async #openSession(): Promise<Session> {
    if (this.#session) return this.#session;
    const { Session } = await import('./cookies/session');
    const sources = { own: this.url, header: this.#headers.all.cookie, file: this.#cookieFile };
    const session = await Session.of(sources, this.context);
    this.#session ??= session;
    return this.#session;
  }
}
