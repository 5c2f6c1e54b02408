import { SluiceError } from '../../../../../shared/errors';
import type { StepContext } from '../../contracts';
import type { SignIn } from '../network';
import { type Challenge, parseChallenges } from '../sign-in/challenges';
import { bestDigest, digestAuthorization } from '../sign-in/digest';
import type { ProxyAddress } from './address';
import { about, wantsPassword } from './failures';

const UNSPOKEN = new Map([
  ['ntlm', 'NTLM'],
  ['negotiate', 'Negotiate'],
  ['kerberos', 'Kerberos'],
]);

/** Signs in to one proxy. Basic goes unasked, as with curl, until the proxy asks for Digest. */
export class ProxyPassword {
  #signIn?: Promise<SignIn | undefined>;
  #digest?: { challenge: Challenge; count: number };

  constructor(
    private readonly proxy: ProxyAddress,
    private readonly context: StepContext,
  ) {}

  signIn(): Promise<SignIn | undefined> {
    const { signIn, origin } = this.proxy;
    this.#signIn ??= signIn?.password
      ? Promise.resolve(signIn)
      : this.context.network.signIn(origin).then((entered) => entered ?? signIn);
    return this.#signIn;
  }

  /** The value of Proxy-Authorization. */
  async header(method: string, uri: string): Promise<string | undefined> {
    const signIn = await this.signIn();
    if (!signIn) return undefined;
    if (!this.#digest) return `Basic ${Buffer.from(`${signIn.user}:${signIn.password}`).toString('base64')}`;
    return digestAuthorization(this.#digest.challenge, signIn, { method, uri, count: ++this.#digest.count });
  }

  /** Takes a 407, and throws unless asking again may help. `round` counts the request's earlier 407s. */
  challenged(offer: string | string[] | undefined, sent: string | undefined, round: number): void {
    const challenges = parseChallenges(offer);
    const challenge = bestDigest(challenges);
    // A proxy that has restarted has forgotten its nonce, and does not always call it stale.
    if (sent && challenge && (round === 0 || (round < 3 && challenge.params.stale?.toLowerCase() === 'true'))) {
      this.#digest = { challenge, count: 0 };
      return;
    }
    const unspoken = challenges.flatMap(({ scheme }) => UNSPOKEN.get(scheme) ?? []);
    if (challenge || unspoken.length === 0 || challenges.some(({ scheme }) => scheme === 'basic'))
      throw wantsPassword(this.proxy, this.context.jobId, sent !== undefined);
    const what = `asks for ${unspoken.join(' or ')} sign-in, which Sluice does not have. Use a local relay such as Px or Cntlm`;
    throw new SluiceError('bad-credentials', about(this.proxy, what));
  }
}
