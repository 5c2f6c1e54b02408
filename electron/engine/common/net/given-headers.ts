/** Which of the user's headers go where, as they would from a browser. */
import { isOwnOrigin } from './redirects';
import type { Reply } from './reply';

type Headers = Record<string, string | undefined>;

/** Any other header may be a credential. */
const HARMLESS =
  /^(user-agent|accept(-language|-encoding|-charset)?|cache-control|pragma|priority|dnt|origin|upgrade-insecure-requests|x-requested-with|sec-(ch-.+|fetch-.+|gpc|purpose))$/;
const ABOUT_BODY = /^content-(type|length|encoding|language|location)$/i;

type Share = 'whole' | 'origin' | 'none';
/** What a policy shows of the Referer: to its own origin, to another, and from https to http. */
const POLICIES = new Map<string, [Share, Share, Share]>([
  ['no-referrer', ['none', 'none', 'none']],
  ['no-referrer-when-downgrade', ['whole', 'whole', 'none']],
  ['same-origin', ['whole', 'none', 'none']],
  ['origin', ['origin', 'origin', 'origin']],
  ['strict-origin', ['origin', 'origin', 'none']],
  ['origin-when-cross-origin', ['whole', 'origin', 'origin']],
  ['strict-origin-when-cross-origin', ['whole', 'origin', 'none']],
  ['unsafe-url', ['whole', 'whole', 'whole']],
]);

/** What the redirects so far have changed. */
export interface Trail {
  policy?: string;
  /** A third origin has chosen where the request goes, so it no longer speaks for the first. */
  isTainted?: boolean;
  becameGet?: boolean;
}

export const withoutBodyHeaders = (headers: Headers = {}): Headers =>
  Object.fromEntries(Object.entries(headers).filter(([name]) => !ABOUT_BODY.test(name)));

/** Good enough for a hint that is no credential, and needs no list of suffixes. */
const roughSite = ({ protocol, hostname }: URL) => protocol + hostname.split('.').slice(-2).join('.');

export class GivenHeaders {
  readonly all: Headers;
  readonly #spellings: Map<string, string>;

  constructor(
    headers: Record<string, string> = {},
    private readonly own: URL,
  ) {
    this.all = Object.fromEntries(Object.entries(headers).map(([name, value]) => [name.toLowerCase(), value]));
    this.#spellings = new Map(Object.keys(headers).map((name) => [name.toLowerCase(), name]));
  }

  /** With each name as the user wrote it, since some scripts know a header only so. */
  spelled<Value>(headers: Record<string, Value>): Record<string, Value> {
    return Object.fromEntries(
      Object.entries(headers).map(([name, value]) => [this.#spellings.get(name) ?? name, value]),
    );
  }

  for(url: URL, trail: Trail, hasBody: boolean): Headers {
    const isOwn = isOwnOrigin(url, this.own);
    const goes = (name: string) => isOwn || HARMLESS.test(name) || (hasBody && ABOUT_BODY.test(name));
    const headers = Object.fromEntries(Object.entries(this.all).filter(([name]) => goes(name)));
    headers.referer = this.#referer(url, isOwn, trail.policy);
    if (headers.origin && trail.isTainted) headers.origin = 'null';
    if (!isOwn && headers['sec-fetch-site']?.startsWith('same-'))
      headers['sec-fetch-site'] = roughSite(url) === roughSite(this.own) ? 'same-site' : 'cross-site';
    return trail.becameGet ? { ...withoutBodyHeaders(headers), origin: undefined } : headers;
  }

  after(redirect: Reply, from: URL, to: URL, trail: Trail): Trail {
    const named = [redirect.headers['referrer-policy'] ?? []]
      .join()
      .toLowerCase()
      .split(/[\s,]+/);
    return {
      ...trail,
      policy: named.findLast((name) => POLICIES.has(name)) ?? trail.policy,
      isTainted: trail.isTainted || (!isOwnOrigin(to, from) && from.origin !== this.all.origin),
    };
  }

  #referer(url: URL, isOwn: boolean, policy: string | undefined): string | undefined {
    const given = this.all.referer?.replace(/^(\w+:\/\/)[^/?#]*@/, '$1');
    if (!given || (isOwn && !policy)) return given;
    if (!/^https?:/i.test(given) || !URL.canParse(given)) return undefined;
    const page = new URL(given);
    const [same, other, downgraded] = POLICIES.get(policy ?? 'strict-origin-when-cross-origin') ?? [];
    const isDowngrade = page.protocol === 'https:' && url.protocol === 'http:';
    const share = page.origin === url.origin ? same : isDowngrade ? downgraded : other;
    if (share === 'whole') return page.origin + page.pathname + page.search;
    return share === 'origin' ? `${page.origin}/` : undefined;
  }
}
