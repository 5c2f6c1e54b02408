import type { Message } from '../../../../../shared/advice';
import type { StepContext } from '../../contracts';
import { discard, isOwnOrigin } from '../redirects';
import type { Reply } from '../reply';
import { wordDenial } from './denials';
import { type Denial, type Errand, Exchange } from './exchange';
import { Keyring } from './keyring';
import { type Demand, demandIn } from './login';
import { isSigned, type LinkTraits, Passwords } from './passwords';

/** Neither changes anything. The second is for a share that anyone may read. */
const PROBES = ['HEAD', 'PROPFIND'];

export type Probe = (method: string, authorization?: string) => Promise<Reply>;

/** Signs one link's requests in. */
export class Signer {
  readonly keyring: Keyring;
  readonly #passwords: Passwords;
  readonly #denials = new WeakMap<Reply, Denial>();
  /** Origins where probes met no challenge. */
  readonly #silent = new Set<string>();

  /** `own` still has its `user:password@`. */
  constructor(
    private readonly own: URL,
    private readonly headers: { authorization?: string; cookie?: string },
    { askFirst, isForeign }: Omit<LinkTraits, 'hasSession'>,
    private readonly context: StepContext,
  ) {
    this.keyring = Keyring.of(context);
    this.#passwords = new Passwords(
      own,
      { askFirst, isForeign, hasSession: headers.cookie !== undefined },
      this.keyring,
    );
  }

  async send(errand: Errand): Promise<Reply> {
    const { url } = errand;
    const exchange = this.#hasHeader(url) ? undefined : new Exchange(errand, this.#passwords, this.keyring);
    const reply = await (exchange?.run() ?? errand.send(undefined));
    if (reply.status === 401) this.#denials.set(reply, exchange?.denial ?? { url, demand: demandIn(reply) });
    return reply;
  }

  /** Whether a password is at hand that would wait to be asked for. */
  async holdsBack(url: URL): Promise<boolean> {
    const [first] = this.#hasHeader(url) ? [] : await this.#passwords.for(url, 'likely');
    return first !== undefined && !first.isEager && first.login.isWanted === undefined;
  }

  /** Learns how the server wants a password, and which, and leaves an unused nonce for the next request. */
  async prepare(url: URL, probe: Probe): Promise<void> {
    if (this.#hasHeader(url) || isSigned(url) || this.#silent.has(url.origin)) return;
    const logins = (await this.#passwords.for(url, 'likely'))
      .map(({ login }) => login)
      .filter((each) => !each.isRefused());
    const [first] = logins;
    if (!first || (first.isAccepted && first.isAsked && !first.usesDigest)) return;
    const challenge = async (method: string): Promise<Demand | undefined> => {
      const reply = await probe(method);
      await discard(reply);
      const demand = reply.status === 401 ? demandIn(reply) : undefined;
      for (const login of logins) if (demand?.chosen) login.learn(demand.chosen);
      return demand;
    };
    for (const method of PROBES) {
      const demand = await challenge(method);
      if (!demand) continue;
      if (!demand.chosen) break;
      if (first.isAccepted) return;
      const send = (authorization?: string) => probe(method, authorization);
      await discard(await this.send({ url, method, hasBody: false, isRepeatable: true, isOnlyChance: false, send }));
      if (first.usesDigest) await challenge(method);
      return;
    }
    this.#silent.add(url.origin);
  }

  problem(reply: Reply): Message | undefined {
    const denial = this.#denials.get(reply);
    return denial && wordDenial(denial, this.context.jobId, this.#hasHeader(denial.url));
  }

  #hasHeader(url: URL): boolean {
    return this.headers.authorization !== undefined && isOwnOrigin(url, this.own);
  }
}
