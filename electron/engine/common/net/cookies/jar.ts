/**
 * Matching, dates and public suffixes are tough-cookie's. Its jar is not used: it trims bytes of 8-bit values, unescapes
 * paths, and takes no Domain on a local name.
 */

import { isIP } from 'node:net';
import { defaultPath, getPublicSuffix, parseDate, pathMatch } from 'tough-cookie';
import { isLoopback } from '../../../../../shared/urls';
import { serverOf } from '../connecting';

/** Both as in Chromium. */
const MOST_FOR_A_DOMAIN = 180;
const LONGEST_PAIR = 4096;
/** Leaves room for every attribute at its longest. */
export const LONGEST_LINE = 4 * LONGEST_PAIR;

/** In the name and value, each character stands for a byte. */
export interface Cookie {
  name: string;
  value: string;
  domain: string;
  /** Only wget's files tie a cookie to one. */
  port?: string;
  subdomains: boolean;
  path: string;
  secure: boolean;
  /** In milliseconds. Infinite for a session's. */
  expires: number;
  isFromFile?: boolean;
}

const isSecure = (url: URL) => url.protocol === 'https:' || isLoopback(url.hostname);
const trimmed = (text: string) => text.replace(/^[ \t]+|[ \t]+$/g, '');

export const keyOf = ({ name, domain, subdomains, path }: Cookie) => [name, domain, subdomains, path].join(';');
export const isLive = ({ expires }: Cookie) => expires > Date.now();
export const pairOf = ({ name, value }: Cookie) => (name ? `${name}=${value}` : value);

/** Whether one owner has all the names under it, unlike `com`, `co.uk` or an IP address. */
export const mayHaveSubdomains = (domain: string) =>
  !isIP(domain) && Boolean(getPublicSuffix(domain, { allowSpecialUseDomain: true, ignoreError: true }));

export const isForHost = ({ domain, subdomains }: Cookie, { hostname }: URL) =>
  hostname === domain || (subdomains && hostname.endsWith(`.${domain}`));

export const isFor = (cookie: Cookie, url: URL) =>
  isForHost(cookie, url) &&
  pathMatch(url.pathname, cookie.path) &&
  (!cookie.secure || isSecure(url)) &&
  (!cookie.port || Number(cookie.port) === serverOf(url).port);

function split(pair: string): [string, string] | undefined {
  const at = pair.indexOf('=');
  return at < 0 ? undefined : [trimmed(pair.slice(0, at)), trimmed(pair.slice(at + 1))];
}

/** An expiry counts from the server's own clock, which on a device may be years off. */
function expiryOf(maxAge = '', expires = '', serverDate = ''): number {
  if (/^[-+]?\d+$/.test(maxAge)) return Date.now() + Number(maxAge) * 1000;
  const date = parseDate(expires)?.getTime();
  if (date === undefined) return Number.POSITIVE_INFINITY;
  return date + Date.now() - (parseDate(serverDate)?.getTime() ?? Date.now());
}

/** These names promise the server that no other host, and no plain connection, has set them. */
function keepsPrefix({ name, secure, subdomains, path }: Cookie): boolean {
  if (/^__Host-/i.test(name)) return secure && !subdomains && path === '/';
  return secure || !/^__Secure-/i.test(name);
}

/** Undefined for a line that a browser would not take from this address. */
export function parseSetCookie(line: string, url: URL, serverDate?: string): Cookie | undefined {
  if (line.length > LONGEST_LINE) return undefined;
  const [pair = '', ...rest] = line.split(';');
  const [name, value] = split(pair) ?? ['', trimmed(pair)];
  const attributes = new Map(
    rest.map((each) => split(each) ?? [trimmed(each), '']).map(([key = '', text]) => [key.toLowerCase(), text]),
  );
  const domain = attributes.get('domain')?.replace(/^\./, '').toLowerCase();
  const path = attributes.get('path');
  const cookie = {
    name,
    value,
    domain: domain || url.hostname,
    subdomains: Boolean(domain && mayHaveSubdomains(domain)),
    path: path?.startsWith('/') ? path : defaultPath(url.pathname),
    secure: attributes.has('secure'),
    expires: expiryOf(attributes.get('max-age'), attributes.get('expires'), serverDate),
  };
  const isAllowed = isForHost(cookie, url) && (!cookie.secure || isSecure(url));
  const isWellFormed = (name || /^[^=]+$/.test(value)) && (name + value).length <= LONGEST_PAIR && isSendable(cookie);
  return isAllowed && isWellFormed && keepsPrefix(cookie) ? cookie : undefined;
}

export const isSendable = ({ name, value }: Cookie) => !/[^ -~\x80-\xff]/.test(name + value);

export class Jar {
  readonly #byDomain = new Map<string, Map<string, Cookie>>();

  /** `listed`: those of a file. */
  constructor(readonly listed: Cookie[] = []) {
    for (const cookie of listed.filter(isLive)) this.#at(cookie.domain).set(keyOf(cookie), cookie);
  }

  /** One that has expired deletes its namesake. */
  set(cookie: Cookie): void {
    const cookies = this.#at(cookie.domain);
    // Files are often wrong about subdomains, and the stale twin would be sent first.
    const twin = keyOf({ ...cookie, subdomains: !cookie.subdomains });
    if (cookies.get(twin)?.isFromFile) cookies.delete(twin);
    if (!isLive(cookie)) return void cookies.delete(keyOf(cookie));
    const [oldest = ''] = cookies.keys();
    if (!cookies.has(keyOf(cookie)) && cookies.size >= MOST_FOR_A_DOMAIN) cookies.delete(oldest);
    cookies.set(keyOf(cookie), cookie);
  }

  /** Longer paths first, then older cookies. */
  for(url: URL): Cookie[] {
    const labels = url.hostname.split('.');
    return labels
      .flatMap((_, index) => [...(this.#byDomain.get(labels.slice(-index - 1).join('.'))?.values() ?? [])])
      .filter((cookie) => isLive(cookie) && isFor(cookie, url))
      .sort((a, b) => b.path.length - a.path.length);
  }

  #at(domain: string): Map<string, Cookie> {
    const cookies = this.#byDomain.get(domain) ?? new Map<string, Cookie>();
    this.#byDomain.set(domain, cookies);
    return cookies;
  }
}
