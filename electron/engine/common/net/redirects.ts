/** How a browser writes an address on the wire, and reads the one that a redirect gives. */
import { SluiceError } from '../../../../shared/errors';
import type { Reply } from './reply';

const SHORT_BODY = 16 * 1024;
const SHORT_BODY_MS = 250;

export const isRedirect = ({ status }: Reply) => [301, 302, 303, 307, 308].includes(status);

const escaped = (byte: string) => `%${byte.charCodeAt(0).toString(16).toUpperCase()}`;

/** The path and query. `URL` leaves `|` alone, `^` too in some runtimes, and forgets a `?` that nothing follows. */
export function requestTarget({ pathname, search, href }: URL): string {
  return pathname.replace(/[|^]/g, escaped) + (search || (/^[^#]*\?/.test(href) ? '?' : ''));
}

/** For an address in a header: the server expects its raw bytes back in its own encoding. */
export const withBytesEscaped = (address: string) => address.replace(/[\x80-\xff]/g, escaped);

export function locationIn(reply: Reply, place: string): string | undefined {
  const [location, other] = new Set([reply.headers.location ?? []].flat().filter(Boolean));
  if (other) throw new SluiceError('bad-reply', `${place} redirects to two different addresses at once.`);
  return location && withBytesEscaped(location);
}

/** The same origin, or its upgrade from http to https on the usual ports. */
export function isOwnOrigin(url: URL, own: URL): boolean {
  return url.origin === own.origin || (url.protocol === 'https:' && !url.port && url.host === own.host);
}

/** Letting a short body end keeps the connection for the next request. One that does not end is not waited for. */
export async function discard(reply: Reply): Promise<void> {
  const timer = setTimeout(() => reply.close(), SHORT_BODY_MS);
  await reply.peek(SHORT_BODY);
  clearTimeout(timer);
  reply.close();
}
