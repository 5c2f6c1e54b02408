import type { SluiceError } from '../../../../shared/errors';
import type { StepContext } from '../../common/contracts';
import { StaleConnection } from '../../common/net/errors';
import { discard, isRedirect } from '../../common/net/redirects';
import type { Reply } from '../../common/net/reply';
import { Site, type SiteRequest } from '../../common/net/site';
import { encodePath, isSameName, namesInHref, startsWith } from './hrefs';
import { isDescribed, type Resource, readMultistatus } from './multistatus';
import { ABOUT_FILES } from './properties';
import { hiddenByIndex, notWebDav, refusal, statusError } from './refusals';

const XML = 'application/xml; charset=utf-8';
/** How servers answer a method that they do not know. */
const UNKNOWN_METHOD = [400, 405, 501];
const MOST_STALE_CONNECTIONS = 16;

export interface Account {
  /** With no path. */
  origin: string;
  user?: string;
  password?: string;
}

export interface DavRequest extends Omit<SiteRequest, 'url'> {
  /** The address ends in a slash. */
  asFolder?: boolean;
}

/** Requests to one server. Its paths are lists of names, from the top of the host. */
export class DavClient {
  readonly site: Site;
  #speaksDav = false;
  #first: Promise<unknown> | undefined;
  /** A reverse proxy may show under one prefix what its server has under another. */
  #prefixes: { outer: string[]; inner: string[] } = { outer: [], inner: [] };

  constructor(
    readonly account: Account,
    readonly context: StepContext,
    readonly addressOf: (names: string[]) => string,
  ) {
    const { origin, user = '', password = '' } = account;
    const url = new URL(origin);
    url.username = encodeURIComponent(user);
    url.password = encodeURIComponent(password);
    // A server that asks by Digest must not be shown the password in the clear first.
    this.site = new Site({ url: url.href, askFirst: url.protocol === 'http:' || password === '' }, context);
  }

  get host(): string {
    return this.site.url.host;
  }

  urlOf(names: string[], asFolder = false): URL {
    return new URL(this.site.url.origin + encodePath(names, asFolder));
  }

  /** The path as the server itself knows it, as far as its answers have shown. */
  innerPathOf(names: string[]): string[] {
    const { outer, inner } = this.#prefixes;
    return startsWith(names, outer) ? [...inner, ...names.slice(outer.length)] : names;
  }

  /** The first request goes alone, so that a wrong password is tried once. */
  async send(names: string[], request: DavRequest): Promise<Reply> {
    if (this.#first) return this.#first.then(() => this.#send(names, request));
    const sending = this.#send(names, request);
    this.#first = sending.catch(() => {});
    return sending;
  }

  refusal(reply: Reply, verb: string, names: string[]): Promise<SluiceError> {
    return refusal(reply, { verb, address: this.addressOf(names) }, this.site);
  }

  /** Throws unless all was done. To a change, a 207 lists what failed. */
  async requireDone(reply: Reply, verb: string, names: string[]): Promise<void> {
    if (!reply.ok) throw await this.refusal(reply, verb, names);
    if (reply.status !== 207) return discard(reply);
    const address = this.addressOf(names);
    for await (const resources of readMultistatus(reply, address)) {
      const failed = resources.find((resource) => !isDescribed(resource));
      if (failed) throw statusError(failed.status, { verb, address });
    }
  }

  async *propfind(names: string[], depth: 0 | 1, body = ABOUT_FILES): AsyncIterable<Resource[]> {
    const headers = { depth: String(depth), 'content-type': XML, 'accept-encoding': 'identity' };
    const request = { method: 'PROPFIND', body, headers };
    let reply = await this.send(names, { ...request, asFolder: depth === 1 });
    if (depth === 0 && addsSlash(reply, names)) {
      await discard(reply);
      reply = await this.send(names, { ...request, asFolder: true });
    }
    const address = this.addressOf(names);
    const isXml = reply.status === 207 || (reply.ok && /[/+]xml/.test(reply.header('content-type') ?? ''));
    this.#speaksDav ||= reply.status === 207;
    if (isXml) return yield* readMultistatus(reply, address);
    if (!reply.ok && !UNKNOWN_METHOD.includes(reply.status))
      throw await this.refusal(reply, depth === 1 ? 'list' : 'look at', names);
    await discard(reply);
    throw this.#speaksDav && reply.status === 405 ? hiddenByIndex(address) : notWebDav(address, reply.status);
  }

  proppatch(names: string[], body: string): Promise<Reply> {
    return this.send(names, { method: 'PROPPATCH', body, headers: { 'content-type': XML } });
  }

  /** `inner` is what the server called the path that it was asked about. */
  notePrefixes(outer: string[], inner: string[]): void {
    let shared = 0;
    while (shared < Math.min(outer.length, inner.length) && isSameName(outer.at(-1 - shared), inner.at(-1 - shared)))
      shared++;
    if (shared === 0) return;
    this.#prefixes = { outer: outer.slice(0, -shared), inner: inner.slice(0, -shared) };
  }

  async #send(names: string[], { asFolder, ...request }: DavRequest): Promise<Reply> {
    const url = this.urlOf(names, asFolder);
    for (let tries = 1; ; tries++) {
      try {
        return await this.site.send({ ...request, url });
      } catch (error) {
        const isHarmless = request.method === 'PROPFIND' && error instanceof StaleConnection;
        if (!isHarmless || tries >= MOST_STALE_CONNECTIONS) throw error;
      }
    }
  }
}

/** Behind a proxy the rest of such a redirect is often wrong, so it is not used. */
function addsSlash(reply: Reply, names: string[]): boolean {
  const location = (isRedirect(reply) && reply.header('location')) || '';
  return location.endsWith('/') && isSameName(namesInHref(location).at(-1), names.at(-1));
}
