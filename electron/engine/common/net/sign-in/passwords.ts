import { isLoopback } from '../../../../../shared/urls';
import type { SignIn } from '../network';
import { isOwnOrigin } from '../redirects';
import { utf8OrLatin1 } from '../small-files';
import type { Keyring, Need } from './keyring';
import type { Login } from './login';

/** Stores refuse a signed address that comes with a password too. */
export const isSigned = (url: URL) => /[?&]([\w-]*signature|sig)=/i.test(url.search);

export interface Candidate {
  login: Login;
  from: 'link' | 'entered' | 'netrc' | 'default';
  /** It goes as Basic before the server has asked, since some servers never do. */
  isEager: boolean;
}

export interface LinkTraits {
  /** The user gave a cookie for the link, and so has signed in another way. */
  hasSession: boolean;
  askFirst?: boolean;
  isForeign?: boolean;
}

const unescaped = (text: string) =>
  utf8OrLatin1(
    Buffer.from(
      text.replace(/%([\da-f]{2})/gi, (_, hex: string) => String.fromCharCode(Number.parseInt(hex, 16))),
      'latin1',
    ),
  );

/** The passwords that one link may show, and to whom. */
export class Passwords {
  /** From `user:password@` in the link, or in an address that it led to. */
  readonly #inLinks = new Map<string, SignIn>();

  constructor(
    private readonly own: URL,
    private readonly traits: LinkTraits,
    private readonly keyring: Keyring,
  ) {
    this.#note(own);
  }

  /** In the order in which they are tried. */
  async for(url: URL, need: Need): Promise<Candidate[]> {
    const { keyring, own } = this;
    const { hasSession, askFirst, isForeign } = this.traits;
    const { origin } = url;
    this.#note(url);
    const isOwn = isOwnOrigin(url, own);
    const inLink = this.#inLinks.get(origin) ?? (isOwn ? this.#inLinks.get(own.origin) : undefined);
    const entry = await keyring.netrcEntry(url, inLink?.user);
    const isNamed = entry?.machine !== undefined;
    const enteredFor = (at: string) => keyring.entered(at, isNamed && need === 'none' ? 'likely' : need);
    const isUpgraded = isOwn && origin !== own.origin;
    const entered = (await enteredFor(origin)) ?? (isUpgraded ? await enteredFor(own.origin) : undefined);
    const candidates: Candidate[] = [];
    const add = (signIn: SignIn | undefined, from: Candidate['from'], isEager = false) =>
      signIn && candidates.push({ login: keyring.login(origin, signIn), from, isEager });
    const isOnlyName = inLink !== undefined && !inLink.password && isNamed;
    const isPrivate = url.protocol === 'https:' || isLoopback(url.hostname);
    if (!isOnlyName) add(inLink, 'link', !askFirst);
    add(entered, 'entered');
    if (isNamed) add(entry, 'netrc', !entered && (isOnlyName || (isPrivate && !(isOwn && hasSession))));
    // Any server could collect `default` by redirecting to itself or a friend, so it is for the link's own origin alone.
    else if (isOwn && !isForeign) add(entry, 'default');
    return candidates;
  }

  #note({ origin, username, password }: URL): void {
    if (username || password) this.#inLinks.set(origin, { user: unescaped(username), password: unescaped(password) });
  }
}
