import type { CookieJar } from 'tough-cookie';
import { percentDecode } from '../../../../shared/addresses';
import { SluiceError } from '../../../../shared/errors';
import { displayUrl } from '../../../../shared/urls';
import type { StepContext } from '../contracts';
import { HttpClient, type HttpRequest } from './client';
import type { Reply } from './reply';

const MOST_REDIRECTS = 20;
const REDIRECTS = [301, 302, 303, 307, 308];
const HARMLESS_HEADER = /^(user-agent|accept|accept-language)$/;

export type SiteRequest = Omit<HttpRequest, 'url'> & { url?: URL };

/** Header bytes arrive as Latin-1. Servers that put raw UTF-8 in them are common enough to look for. */
export function headerText(value: string): string {
  const text = Buffer.from(value, 'latin1').toString();
  return text.includes('\ufffd') || /[^\0-\xff]/.test(value) ? value : text;
}

/** An address that the user gave, with its credentials. Those go to its own scheme, host and port, and nowhere else. */
export class Site {
  readonly url: URL;
  /** Where the latest request went, which after a redirect may be another server. */
  lastHost = '';
  readonly #given: string;
  readonly #credentials: Record<string, string>;
  readonly #client: HttpClient;
  #cookies: CookieJar | undefined;

  constructor(spec: { url: string; headers?: Record<string, string> }, context: StepContext) {
    this.url = new URL(spec.url);
    this.#given = spec.url;
    const { username, password } = this.url;
    const basic = `Basic ${Buffer.from(`${percentDecode(username)}:${percentDecode(password)}`).toString('base64')}`;
    const given = Object.entries(spec.headers ?? {}).map(([name, value]) => [name.toLowerCase(), value]);
    this.#credentials = { ...((username || password) && { authorization: basic }), ...Object.fromEntries(given) };
    this.url.username = this.url.password = '';
    this.#client = HttpClient.of(context);
  }

  /** For messages. */
  get place(): string {
    return displayUrl(this.#given);
  }

  hasHeader(name: string): boolean {
    return name in this.#credentials;
  }

  /** One request, with no redirect followed. */
  async send(request: SiteRequest): Promise<Reply> {
    const { url = this.url } = request;
    this.lastHost = url.host;
    const own = url.origin === this.url.origin;
    const given = Object.fromEntries(
      Object.entries(this.#credentials).filter(([name]) => own || HARMLESS_HEADER.test(name)),
    );
    const cookie = [given.cookie, this.#cookies?.getCookieStringSync(url.href)].filter(Boolean).join('; ') || undefined;
    const asked = Object.entries(request.headers ?? {}).filter(([, value]) => value !== undefined);
    const reply = await this.#client.send({
      ...request,
      url,
      headers: { accept: '*/*', ...given, cookie, ...Object.fromEntries(asked) },
    });
    for (const line of [reply.headers['set-cookie'] ?? []].flat()) {
      const { CookieJar } = await import('tough-cookie');
      this.#cookies ??= new CookieJar();
      this.#cookies.setCookieSync(line, url.href, { ignoreError: true });
    }
    return reply;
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
      const location = reply.header('location');
      if (!REDIRECTS.includes(reply.status) || !location) return { reply, url };
      // Waiting for a short body to end keeps the connection for the next request.
      await reply.peek(16 * 1024);
      reply.close();
      url = this.resolve(headerText(location), url);
      if (reply.status === 303 || (reply.status < 303 && request.method === 'POST'))
        request = { ...request, method: 'GET', body: undefined };
    }
    throw new SluiceError('link-dead', `${this.place} redirects in a loop. It may need a sign-in.`);
  }

  /** An address that the server gave. */
  resolve(location: string, base = this.url): URL {
    const url = URL.canParse(location, base.href) ? new URL(location, base) : undefined;
    if (url?.protocol === 'http:' || url?.protocol === 'https:') return url;
    throw new SluiceError('bad-reply', `${this.place} points to something that is not an http(s) address.`);
  }
}
