import { discard, isRedirect, requestTarget } from '../redirects';
import type { Reply } from '../reply';
import type { Keyring } from './keyring';
import { type Attempt, type Demand, demandIn, type Login } from './login';
import { type Candidate, isSigned, type Passwords } from './passwords';

/** Bounds a server that calls every nonce stale. */
const MOST_REQUESTS = 8;
/** Parallel requests can overtake each other's nonce or count, and not every server then says `stale`. */
const TRIES_OF_A_GOOD_PASSWORD = 5;
const UNSPOKEN: Demand = { challenges: [], realm: '' };
/** How servers that never ask turn a stranger away. */
const HIDING = [403, 404];
/**
 * After these, a password that went unasked is left out. Some devices take Basic for a bad request, and an outdated
 * line in .netrc must not cost a download that needs no password.
 */
const OBJECTIONS: Partial<Record<Candidate['from'], number[]>> = { link: [400], netrc: [400, 401, 403] };

export interface Errand {
  url: URL;
  method: string;
  hasBody: boolean;
  isRepeatable: boolean;
  /** There will be no second chance, so a password for this host goes along unasked. */
  isOnlyChance: boolean;
  send(authorization: string | undefined): Promise<Reply>;
}

/** Why a 401 was the last word. */
export interface Denial {
  url: URL;
  demand: Demand;
  refused?: Candidate;
  /** There was a password to try, but the request could not be sent again. */
  isTooLate?: boolean;
}

/** One request, sent as often as signing in takes. */
export class Exchange {
  denial: Denial | undefined;
  readonly #failed = new Set<Login>();
  readonly #turns = new Map<Login, (() => void) | undefined>();
  #candidates: Candidate[] = [];
  #requests = 0;
  #wentBare = false;
  #wasChallenged = false;
  /** A password that went unasked and was not liked. */
  #withdrawn: Login | undefined;

  constructor(
    private readonly errand: Errand,
    private readonly passwords: Passwords,
    private readonly keyring: Keyring,
  ) {}

  async run(): Promise<Reply> {
    const { url, method, isRepeatable, isOnlyChance, send } = this.errand;
    try {
      this.#candidates = await this.passwords.for(url, isOnlyChance ? 'likely' : 'none');
      let attempt = await this.#choose();
      for (;;) {
        this.#wentBare ||= !attempt;
        const reply = await send(attempt?.login.authorization(attempt, method, requestTarget(url)));
        this.#requests++;
        const demand = reply.status === 401 ? demandIn(reply) : undefined;
        const next = await (demand ? this.#afterDemand(demand, attempt) : this.#afterOther(reply, attempt));
        const goesOn = next !== undefined || this.#withdraws(reply, attempt);
        if (!goesOn || !isRepeatable || this.#requests >= MOST_REQUESTS) {
          if (demand) this.denial = { url, demand, refused: this.#refused(demand), isTooLate: goesOn && !isRepeatable };
          return reply;
        }
        await discard(reply);
        attempt = next;
      }
    } finally {
      for (const end of this.#turns.values()) end?.();
    }
  }

  get #onlyReads(): boolean {
    return this.errand.method === 'GET' || this.errand.method === 'HEAD';
  }

  #refused({ realm }: Demand): Candidate | undefined {
    return this.#candidates.findLast(({ login }) => this.#failed.has(login) || login.isRefused(realm));
  }

  #goesUnasked({ login, from, isEager }: Candidate): boolean {
    if (from === 'link') return login.isWanted ?? isEager;
    const { url, isOnlyChance } = this.errand;
    return !isSigned(url) && (login.isWanted ?? (isEager || (isOnlyChance && from !== 'default')));
  }

  async #choose(demand?: Demand, among = this.#candidates): Promise<Attempt | undefined> {
    for (const candidate of among) {
      const { login } = candidate;
      const fits = () =>
        !this.#failed.has(login) && !login.isRefused(demand?.realm) && (demand || this.#goesUnasked(candidate));
      if (!fits()) continue;
      // The reply to an upload comes too late for others to wait for.
      if (!this.errand.hasBody && !this.#turns.has(login)) this.#turns.set(login, await login.turn());
      if (fits()) return login.attempt(demand);
    }
    return undefined;
  }

  async #afterDemand(demand: Demand, attempt: Attempt | undefined): Promise<Attempt | undefined> {
    const { url } = this.errand;
    const { chosen, challenges } = demand;
    const again = attempt && this.#again(attempt, demand);
    this.#wasChallenged = chosen !== undefined;
    if (chosen?.scheme === 'digest') this.keyring.latestNonces.set(url.origin, chosen.params.nonce);
    if (again) return again;
    if (attempt) {
      this.#failed.add(attempt.login);
      attempt.login.refused(demand.realm);
    }
    this.#candidates = await this.passwords.for(url, 'asked');
    if (chosen) return this.#choose(demand);
    return challenges.length === 0 ? this.#choose(demand, this.#from('link', 'entered', 'netrc')) : undefined;
  }

  /** The same password in another form, if the 401 may have been about the form. */
  #again({ login, nonce, encoding, isAnswer }: Attempt, demand: Demand): Attempt | undefined {
    const { chosen } = demand;
    const wasWrongForm =
      chosen?.scheme === 'digest'
        ? !nonce ||
          !isAnswer ||
          chosen.params.stale?.toLowerCase() === 'true' ||
          nonce.challenge.params.nonce !== this.keyring.latestNonces.get(this.errand.url.origin) ||
          (login.isAccepted && this.#requests < TRIES_OF_A_GOOD_PASSWORD)
        : chosen && nonce && !isAnswer;
    if (wasWrongForm) return login.attempt(demand, encoding);
    const mayBeLatin1 = encoding === 'utf8' && login.differsInLatin1 && !login.isAccepted && !chosen?.params.charset;
    return mayBeLatin1 ? login.attempt(demand, 'latin1') : undefined;
  }

  async #afterOther(reply: Reply, attempt: Attempt | undefined): Promise<Attempt | undefined> {
    if (attempt) {
      if (this.#showsAcceptance(reply, attempt)) attempt.login.accepted(attempt, reply);
      return undefined;
    }
    if (this.#withdrawn) {
      if (reply.status < 400) this.keyring.withdraw(this.#withdrawn, this.errand.url);
      return undefined;
    }
    const mayHide = HIDING.includes(reply.status) && this.#onlyReads && !isSigned(this.errand.url);
    const unrefused = this.#from('netrc').filter(({ login }) => !login.isRefused());
    return mayHide ? this.#choose(UNSPOKEN, unrefused) : undefined;
  }

  /** A redirect within the site often comes before any look at the password. */
  #showsAcceptance(reply: Reply, { nonce }: Attempt): boolean {
    if (this.#wasChallenged || nonce) return reply.status < 500 && reply.status !== 403;
    if (!isRedirect(reply)) return reply.status < 400;
    const location = reply.header('location') ?? '';
    return /^https?:/.test(location) && !location.startsWith(`${this.errand.url.origin}/`);
  }

  #withdraws({ status }: Reply, attempt: Attempt | undefined): boolean {
    if (!attempt || attempt.login.isAccepted || this.#wentBare || !this.#onlyReads) return false;
    const candidate = this.#candidates.find(({ login }) => login === attempt.login);
    if (!candidate || !OBJECTIONS[candidate.from]?.includes(status)) return false;
    this.#withdrawn = attempt.login;
    return true;
  }

  #from(...sources: Candidate['from'][]): Candidate[] {
    return this.#candidates.filter(({ from }) => sources.includes(from));
  }
}
