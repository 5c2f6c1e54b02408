/** Where an upload may follow a server's word to. */
import { SluiceError } from '../../../../shared/errors';
import { displayUrl } from '../../../../shared/urls';
import { locationIn } from './redirects';
import type { Reply } from './reply';
import type { Site, SiteRequest } from './site';
import { leadsToSignIn } from './web-pages';

const MOST_REDIRECTS = 10;

export function sentToSignIn({ place }: Site, where: URL): SluiceError {
  return new SluiceError(
    'rejected',
    `${place} did not take the upload, and asks to sign in at ${displayUrl(where.href)}. Give a fresh cookie, token or password.`,
  );
}

const isUnder = ({ pathname }: URL, folder: URL) =>
  folder.pathname.length > 1 && pathname !== folder.pathname && pathname.startsWith(folder.pathname);

/** A proxy that passes on only the host's name makes the server leave the port out of its own addresses. */
export function withPortKept(to: URL, from: URL): URL {
  const isLost = !to.port && to.protocol === from.protocol && to.hostname === from.hostname && isUnder(to, from);
  return isLost ? Object.assign(new URL(to), { port: from.port }) : to;
}

/**
 * An address that a server gave for an upload, which never drops from https to http. A server behind a proxy often
 * does not know its own scheme or name, so what is plainly its own address is taken at the origin that it was reached by.
 */
export function keptSecure(to: URL, from: URL): URL {
  if (from.protocol !== 'https:' || to.protocol === 'https:') return to;
  if (to.hostname === from.hostname || isUnder(to, from)) return new URL(from.origin + to.pathname + to.search);
  throw new SluiceError(
    'bad-reply',
    `${from.host} wants the upload to go on at http://${to.host}, which is not encrypted. Have the server give https addresses.`,
  );
}

export function locationOf(reply: Reply, from: URL, site: Site): URL | undefined {
  const location = locationIn(reply, site.place);
  return location ? site.resolve(location, from) : undefined;
}

/** The addresses that one request has been to. Only 307 and 308 ask for the same request elsewhere. */
export class UploadRoute {
  #redirects = 0;

  constructor(
    private readonly site: Site,
    public url: URL,
    private readonly fileName?: string,
  ) {}

  /** Moves on, if the reply says so. Throws where the data must not go. */
  follows(reply: Reply): boolean {
    const { site, url } = this;
    const to = (reply.status === 307 || reply.status === 308) && locationOf(reply, url, site);
    if (!to) return false;
    reply.close();
    if (leadsToSignIn(url, to, this.fileName)) throw sentToSignIn(site, to);
    if (++this.#redirects > MOST_REDIRECTS)
      throw new SluiceError('rejected', `${site.place} redirects the upload in a loop.`);
    this.url = keptSecure(to, url);
    return true;
  }
}

/**
 * Sends a request that can be repeated, and follows 307 and 308. `url` is where it ended. A look that may not follow
 * resolves with the redirect, since a server can take uploads and still show them only to those who sign in.
 */
export async function sendFollowing(site: Site, request: SiteRequest): Promise<{ reply: Reply; url: URL }> {
  const route = new UploadRoute(site, request.url ?? site.url);
  for (;;) {
    const reply = await site.send({ ...request, url: route.url });
    try {
      if (route.follows(reply)) continue;
    } catch (error) {
      if (request.method !== 'HEAD') throw error;
    }
    return { reply, url: route.url };
  }
}
