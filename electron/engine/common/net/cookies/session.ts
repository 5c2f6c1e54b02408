import type { StepContext } from '../../contracts';
import { isOwnOrigin } from '../redirects';
import type { Reply } from '../reply';
import { readCookieFile } from './file';
import { type Cookie, isFor, isForHost, isLive, Jar, keyOf, pairOf, parseSetCookie } from './jar';

const nameIn = (pair: string) => /^([^=]*?) *=/.exec(pair)?.[1] ?? '';

export interface CookieSources {
  own: URL;
  /** The user's Cookie header. */
  header?: string;
  file?: string;
}

/** The cookies of a link: a jar, and the user's header, which servers may renew but which stays with its origin. */
export class Session {
  readonly #header: string;
  readonly #given: string[];
  /** What servers have since said of the header's names, newest last. Deletions stay, to keep the old value away. */
  readonly #renewals = new Map<string, Cookie>();

  /** Links with the same file or header are one visitor. Others are not: a cookie may say which file comes next. */
  static async of(sources: CookieSources, context: StepContext): Promise<Session> {
    const { own, header, file } = sources;
    const once = <T>(key: string, make: () => T) =>
      context.shared(`cookies ${key}`, () => ({ made: make(), close() {} })).made;
    const fromFile = file && (await once(`in ${file}`, async () => new Jar(await readCookieFile(file, context))));
    const make = () => new Session(sources, fromFile || new Jar());
    return header ? once(JSON.stringify([own.origin, header, file]), make) : make();
  }

  private constructor(
    private readonly sources: CookieSources,
    private readonly jar: Jar,
  ) {
    this.#header = Buffer.from(sources.header ?? '').toString('latin1');
    this.#given = this.#header.split(/; */).filter(Boolean);
  }

  /** The Cookie header. Each character stands for a byte. */
  header(url: URL): string | undefined {
    const given = isOwnOrigin(url, this.sources.own) ? this.#given : [];
    const names = given.map(nameIn);
    const renewals = [...this.#renewals.values()].filter((cookie) => isFor(cookie, url));
    const current = given.flatMap((pair, index) => {
      const later = renewals.filter(({ name }) => name === names[index]);
      if (later.length === 0) return pair;
      return names.indexOf(nameIn(pair)) === index ? later.filter(isLive).slice(-1).map(pairOf) : [];
    });
    const others = this.jar.for(url).filter(({ name }) => !names.includes(name));
    const own = given.length > 0 && renewals.length === 0 ? [this.#header] : current;
    return [...own, ...others.map(pairOf)].join('; ') || undefined;
  }

  receive(reply: Reply, url: URL): void {
    for (const line of [reply.headers['set-cookie'] ?? []].flat()) {
      const cookie = parseSetCookie(line, url, reply.header('date'));
      if (!cookie) continue;
      this.jar.set(cookie);
      if (!this.#given.some((pair) => nameIn(pair) === cookie.name)) continue;
      this.#renewals.delete(keyOf(cookie));
      this.#renewals.set(keyOf(cookie), cookie);
    }
  }

  /** What the cookie file may have to do with a refusal. */
  hint(): string | undefined {
    const { own, file } = this.sources;
    if (!file) return undefined;
    const listed = this.jar.listed.filter((cookie) => isForHost(cookie, own));
    if (listed.length === 0) return `${file} has no cookies for ${own.hostname}.`;
    const expired = listed.length - listed.filter(isLive).length;
    const verb = expired > 1 ? 'have' : 'has';
    return expired > 0
      ? `In ${file}, ${expired} of the cookies for ${own.hostname} ${verb} expired. Export them again.`
      : undefined;
  }

  values(url: URL): string[] {
    return this.jar.for(url).map(({ value }) => value);
  }
}
