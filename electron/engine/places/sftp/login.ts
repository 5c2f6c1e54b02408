import { basename } from 'node:path';
import { type Advice, advise } from '../../../../shared/advice';
import { SluiceError } from '../../../../shared/errors';
import { IDENTITY } from '../../../../shared/places/sftp';
import { secretOrigin } from '../../../../shared/questions';
import { listed } from '../../../../shared/words';
import type { StepContext } from '../../common/contracts';
import { hostAndPort } from '../../common/net/connecting';
import { Keyring } from '../../common/net/sign-in/keyring';
import { localUser } from './config';
import { type Identity, identitiesFor, parseKey } from './keys';
import type { Hop } from './route';

/** What the address or the saved connection says about signing in. */
export interface Given {
  identity?: string;
  password?: string;
  passphrase?: string;
  hostKeys: string[];
}

export interface Password {
  text: string;
  /** For messages. */
  name: string;
}

export type Credential = Identity | Password;

/** What there is to sign in to one server with, and what a run has learnt of it. Nothing that was refused is shown again. */
export class Login {
  readonly refused = new Set<Credential>();
  /** Keys that the server would take, and that no passphrase opens. */
  readonly #shut: Identity[] = [];
  #hadPassphrase = false;

  private constructor(
    private readonly hop: Hop,
    readonly user: string,
    readonly identities: Identity[],
    readonly passwords: Password[],
    private readonly passphrases: (string | undefined)[],
    private readonly notes: string[],
    private readonly context: StepContext,
  ) {}

  static async gather(hop: Hop, given: Given, isLast: boolean, context: StepContext): Promise<Login> {
    const keyring = Keyring.of(context);
    const netrcFor = async (host: string) => {
      const address = `sftp://${hostAndPort({ host, port: hop.port })}`;
      const entry = URL.canParse(address) ? await keyring.netrcEntry(new URL(address), hop.user) : undefined;
      // The default entry is for anonymous FTP.
      return entry?.machine === undefined ? undefined : entry;
    };
    const entered = await keyring.entered(`sftp://${hostAndPort(hop)}`, 'likely');
    const inNetrc = (await netrcFor(hop.alias)) ?? (await netrcFor(hop.host));
    const user = hop.user ?? (entered?.user || inNetrc?.user || localUser());
    const passwords = [
      { text: isLast && given.password, name: 'the password that was given' },
      { text: (entered?.user || user) === user && entered?.password, name: 'the password that was entered' },
      { text: (inNetrc?.user || user) === user && inNetrc?.password, name: 'the password in .netrc' },
    ].filter(
      (each, index, all): each is Password => !!each.text && all.findIndex(({ text }) => text === each.text) === index,
    );
    const { identities, notes } = await identitiesFor(hop, given.identity, context.signal);
    const passphrases = [given.passphrase, given.password, entered?.password];
    return new Login(hop, user, identities, passwords, passphrases, notes, context);
  }

  /** False if no passphrase fits. One that does is never sent to the server as a password. */
  async unlock(identity: Identity): Promise<boolean> {
    const entered = await this.#entered(keyOrigin(identity));
    for (const passphrase of new Set([entered, ...this.passphrases])) {
      if (!passphrase) continue;
      this.#hadPassphrase = true;
      identity.privateKey = parseKey(identity.locked ?? '', passphrase);
      if (!identity.privateKey) continue;
      const index = this.passwords.findIndex(({ text }) => text === passphrase);
      if (index >= 0) this.passwords.splice(index, 1);
      return true;
    }
    this.#shut.push(identity);
    return false;
  }

  /** What the user answered to a question other than that for the password. */
  answerTo(prompt: string): Promise<string | undefined> {
    return this.#entered(this.#promptOrigin(prompt));
  }

  unanswered(prompt: string, wasWrong: boolean): SluiceError {
    const what = wasWrong ? `did not take the answer to "${prompt}"` : `asks "${prompt}", and no answer was given`;
    return this.#error(`${hostAndPort(this.hop)} ${what}.`, { origin: this.#promptOrigin(prompt), secret: prompt });
  }

  /** Words the end of all tries. `methods` are those that the server still offers. */
  denial(methods: string[]): SluiceError {
    const { hop, user } = this;
    const server = hostAndPort(hop);
    const refused = [...this.refused].filter((each) => !this.#shut.includes(each));
    const names = refused.map(({ name }) => name);
    const shown = names.length > 4 ? [`${names.length - 1} other keys`, ...names.slice(-1)] : names;
    const [shut] = this.#shut;
    if (shut) {
      const lack = this.#hadPassphrase ? 'The passphrase is wrong for' : 'A passphrase is needed for';
      const also = refused.some((each) => 'text' in each) ? ' The server refused it as a password too.' : '';
      const question = { origin: keyOrigin(shut), secret: `Passphrase of ${basename(shut.name)}` };
      return this.#error(`${lack} the key ${shut.name}, to sign in to ${server}.${also}`, question);
    }
    const takesPassword = methods.includes('password') || methods.includes('keyboard-interactive');
    const sentences = [
      shown.length > 0
        ? `${server} refused ${listed(shown, 'and')} for the user ${user}.`
        : `${server} did not let the user ${user} sign in.`,
      takesPassword && this.passwords.length === 0 && 'It asks for a password, and none was given.',
      !takesPassword &&
        (methods.includes('publickey') ? 'It takes only keys.' : `It takes only ${methods.join(', ')}.`),
      ...this.notes,
    ];
    const question = takesPassword ? { origin: `sftp://${server}`, user: hop.user } : undefined;
    return this.#error(sentences.filter(Boolean).join(' '), question);
  }

  #error(message: string, question?: { origin: string; user?: string; secret?: string }): SluiceError {
    const advice: Advice = question
      ? { code: 'sign-in', job: this.context.jobId, ...question }
      : advise.set(IDENTITY, { purpose: 'to the right one' });
    return new SluiceError('bad-credentials', message, { advice: [advice] });
  }

  async #entered(origin: string): Promise<string | undefined> {
    return (await Keyring.of(this.context).entered(origin, 'asked'))?.password;
  }

  #promptOrigin(prompt: string): string {
    return secretOrigin('prompt', `${prompt} for ${hostAndPort(this.hop)}`);
  }
}

const keyOrigin = ({ name }: Identity) => secretOrigin('key', name);
