import ssh2, { type AnyAuthMethod, type ParsedKey, type Prompt } from 'ssh2';
import type { SluiceError } from '../../../../shared/errors';
import type { Identity } from './keys';
import type { Credential, Login, Password } from './login';

const NO_PASSWORD = /code|token|one.time|\botp\b|new .*password/i;
const LONGEST_PROMPT = 200;

type Sign = (key: ParsedKey, data: Buffer, options: { hash?: string }, done: Signed) => void;
type Signed = (error?: Error | null, signature?: Buffer) => void;

/** As an agent, a key is offered by its public half, and needs its passphrase only once the server wants it. */
const agentOf = (key: ParsedKey, sign: Sign) =>
  Object.assign(Object.create(ssh2.BaseAgent.prototype) as ssh2.BaseAgent, {
    getIdentities: (done: (error: null, keys: ParsedKey[]) => void) => done(null, [key]),
    sign,
  });

/** The tries to sign in on one connection: keys first, as in ssh, and then passwords. */
export class Attempt {
  /** It took an answer that may work only once. */
  usedAnswer: string | undefined;
  readonly #tried = new Set<Credential>();
  #current: Credential | undefined;
  #methods: string[] = [];
  /** After an agent's signature ssh2 does not pass on what the server said, which may be "go on with a password". */
  #signed = false;
  /** Without PAM, OpenSSH offers keyboard-interactive and then asks nothing. */
  #keyboard: 'untried' | 'asked' | 'mute' = 'untried';

  constructor(
    private readonly login: Login,
    private readonly fail: (error: SluiceError) => void,
  ) {}

  get awaitsPasswordVerdict(): boolean {
    return this.#current !== undefined && 'text' in this.#current;
  }

  /** The server hung up on what was shown last. */
  noteRefusal(): void {
    if (this.#current) this.login.refused.add(this.#current);
    this.#current = undefined;
  }

  async next(methods: string[] | null, isPartlyIn: boolean): Promise<AnyAuthMethod> {
    const { login } = this;
    const username = login.user;
    if (!methods) return { type: 'none', username };
    if (this.#signed) {
      this.#signed = false;
      return { type: 'none', username };
    }
    const hasMovedOn = isPartlyIn || methods.join() !== this.#methods.join();
    if (hasMovedOn) this.#current = undefined;
    else if (this.usedAnswer) throw login.unanswered(this.usedAnswer, true);
    this.noteRefusal();
    this.#methods = methods;

    const isFresh = (each: Credential) => !login.refused.has(each) && !this.#tried.has(each);
    for (const identity of methods.includes('publickey') ? login.identities.filter(isFresh) : []) {
      this.#tried.add(identity);
      if (!identity.publicKey && !identity.privateKey && !(await login.unlock(identity))) continue;
      this.#current = identity;
      return this.#offer(identity);
    }
    const password = login.passwords.find(isFresh);
    const mayAsk = this.#keyboard === 'untried' || (this.#keyboard === 'asked' && password);
    if (methods.includes('keyboard-interactive') && mayAsk) return this.#converse(password);
    if (!password || !methods.includes('password')) throw login.denial(this.#usable(methods));
    return { type: 'password', username, password: this.#spend(password) };
  }

  #usable(methods: string[]): string[] {
    return methods.filter((method) => method !== 'keyboard-interactive' || this.#keyboard !== 'mute');
  }

  #spend(password: Password): string {
    this.#tried.add(password);
    this.#current = password;
    return password.text;
  }

  #offer(identity: Identity): AnyAuthMethod {
    const { login } = this;
    const { agent, publicKey, privateKey } = identity;
    if (privateKey) return { type: 'publickey', username: login.user, key: privateKey };
    const sign: Sign = async (key, data, { hash }, done) => {
      const signed: Signed = (error, signature) => {
        this.#signed = !error;
        done(error, signature);
      };
      if (agent) return ssh2.createAgent(agent).sign(key, data, { hash } as ssh2.SigningRequestOptions, signed);
      const isOpen = await login.unlock(identity).catch(() => false);
      signed(isOpen ? null : new Error('locked'), identity.privateKey?.sign(data, hash));
    };
    return { type: 'agent', username: login.user, agent: agentOf(publicKey as ParsedKey, sign) };
  }

  #converse(password: Password | undefined): AnyAuthMethod {
    const { login } = this;
    let hasSentPassword = false;
    const answer = async ({ prompt, echo }: Prompt) => {
      this.#keyboard = 'asked';
      if (!echo && !NO_PASSWORD.test(prompt) && (!hasSentPassword || /password/i.test(prompt))) {
        // Some servers ask again within one exchange.
        this.noteRefusal();
        if (!password || hasSentPassword) throw login.denial(this.#methods);
        hasSentPassword = true;
        return this.#spend(password);
      }
      const question = prompt
        .replace(/[\p{C}\s]+/gu, ' ')
        .replace(/^ |[: ]+$/g, '')
        .slice(0, LONGEST_PROMPT);
      const given = await login.answerTo(question);
      if (given === undefined || this.usedAnswer === question) throw login.unanswered(question, given !== undefined);
      this.usedAnswer = question;
      return given;
    };
    this.#keyboard = 'mute';
    return {
      type: 'keyboard-interactive',
      username: login.user,
      prompt: (_name, _instructions, _language, prompts, finish) =>
        void Promise.all(prompts.map(answer)).then(finish, this.fail),
    };
  }
}
