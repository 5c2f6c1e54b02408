import { randomBytes } from 'node:crypto';
import type { SignIn } from '../network';
import type { Reply } from '../reply';
import { type Challenge, parseChallenges } from './challenges';
import { bestDigest, digestAuthorization } from './digest';

/** How long other requests wait to hear whether a password is right. */
const TRIAL_MS = 5000;

/** What a 401 asks for. */
export interface Demand {
  challenges: Challenge[];
  /** The one to answer, if any can be. */
  chosen?: Challenge;
  realm: string;
}

export function demandIn(reply: Reply): Demand {
  const challenges = parseChallenges(reply.headers['www-authenticate']);
  const chosen = bestDigest(challenges) ?? challenges.find(({ scheme }) => scheme === 'basic');
  return { challenges, chosen, realm: chosen?.params.realm ?? '' };
}

interface Nonce {
  challenge: Challenge;
  count: number;
  /** The key of a `-sess` algorithm is made with the first one, so it must not change. */
  cnonce?: string;
}

/** How one request shows a password: by Digest if it has a nonce, and otherwise by Basic. */
export interface Attempt {
  login: Login;
  nonce?: Nonce;
  encoding: 'utf8' | 'latin1';
  /** It answers what this very request was asked. */
  isAnswer: boolean;
}

/** One name and password at one origin, and what the run has learnt about them. */
export class Login {
  /** The server has taken it, so a later 401 is about one file, and not about the password. */
  isAccepted = false;
  /** Whether it goes with requests that have not been asked for it. Undefined until the server has shown. */
  isWanted: boolean | undefined;
  /** The server has sent a challenge, so its scheme is known. */
  isAsked = false;
  readonly #refusedIn = new Set<string>();
  #nonce: Nonce | undefined;
  #encoding: Attempt['encoding'] = 'utf8';
  #trial: Promise<void> | undefined;

  constructor(readonly signIn: SignIn) {}

  get usesDigest(): boolean {
    return this.#nonce !== undefined;
  }

  /** Older servers compare Latin-1 bytes. */
  get differsInLatin1(): boolean {
    const text = this.signIn.user + this.signIn.password;
    return /[\x80-\xff]/.test(text) && !/[^\0-\xff]/.test(text);
  }

  /** With no realm: anywhere. */
  isRefused(realm?: string): boolean {
    return realm === undefined ? !this.isAccepted && this.#refusedIn.size > 0 : this.#refusedIn.has(realm);
  }

  /**
   * The first request goes alone, so that a wrong password cannot lock the account. It gets the function that lets the
   * others go.
   */
  async turn(): Promise<(() => void) | undefined> {
    if (this.#trial) return void (await this.#trial);
    let end = () => {};
    this.#trial = new Promise((resolve) => {
      const timer = setTimeout(resolve, TRIAL_MS);
      end = () => resolve(clearTimeout(timer));
    });
    return end;
  }

  learn(challenge: Challenge): void {
    this.isAsked = this.isWanted = true;
    const { nonce, algorithm = '' } = challenge.params;
    const known = this.#nonce?.challenge.params.nonce === nonce ? this.#nonce : undefined;
    const cnonce = /-sess$/i.test(algorithm) ? randomBytes(16).toString('hex') : undefined;
    this.#nonce =
      challenge.scheme === 'digest' ? Object.assign(known ?? { count: 0, cnonce }, { challenge }) : undefined;
  }

  attempt(demand?: Demand, encoding = this.#encoding): Attempt {
    if (demand?.chosen) this.learn(demand.chosen);
    return { login: this, nonce: this.#nonce, encoding, isAnswer: demand !== undefined };
  }

  /** Each character stands for a byte. */
  authorization({ nonce, encoding }: Attempt, method: string, uri: string): string {
    const { user, password } = this.signIn;
    if (!nonce) return `Basic ${Buffer.from(`${user}:${password}`, encoding).toString('base64')}`;
    const request = { method, uri, encoding, count: ++nonce.count, cnonce: nonce.cnonce };
    return digestAuthorization(nonce.challenge, this.signIn, request);
  }

  accepted({ nonce, encoding }: Attempt, reply: Reply): void {
    this.isAccepted = this.isWanted = true;
    this.#encoding = encoding;
    const next = nonce && parseChallenges(`info ${reply.header('authentication-info')}`)[0]?.params.nextnonce;
    if (next) this.learn({ scheme: 'digest', params: { ...nonce.challenge.params, nonce: next } });
  }

  refused(realm: string): void {
    if (!this.isAccepted) this.#refusedIn.add(realm);
  }
}
