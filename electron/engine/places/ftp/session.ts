import type { Socket } from 'node:net';
import { SluiceError } from '../../../../shared/errors';
import type { StepContext } from '../../common/contracts';
import { secured } from '../../common/net/certificates/secure';
import { hostAndPort } from '../../common/net/connecting';
import { networkError } from '../../common/net/errors';
import { Sockets } from '../../common/net/sockets';
import { TransientError } from '../../common/stream/retry';
import { CLOSED } from '../../common/stream/waiting';
import { type Account, type Credentials, credentialsFor, signInRefused, warnOfPlain } from './account';
import { Control, Dismissed } from './control';
import { utf8Wire } from './names';
import { isDone, quoted, type Reply, refusal } from './replies';

const STALL_MS = 30_000;
const CROWDED =
  /too many (?!auth|fail|login (att|fail))|maximum|no more (users|conn)|(connection|user|session)s? limit/i;
const WANTS_TLS = /encrypt|cleartext|\b(TLS|SSL)\b/i;

/** What a server said of itself, and what has shown since. */
export interface Features {
  /** The login folder, as bytes. */
  home: string;
  mlst: boolean;
  mfmt: boolean;
  restarts: boolean;
  /** Pure-FTPd or vsftpd, which take several commands at once, rename over files, and resume if they say so. */
  isFamiliar: boolean;
  /** Known to store a file's name that ends in a space as it is. */
  keepsSpaces: boolean;
  mdtm: boolean;
  epsv: boolean;
}

/** A control connection that is signed in. */
export interface Session {
  control: Control;
  /** The connection below TLS. */
  carrier: Socket;
  features: Features;
}

/** Opens the sessions of one account. The first must be opened alone, so that a wrong password is tried once. */
export class Door {
  readonly host: string;
  features: Features | undefined;
  #accepted: Credentials | undefined;
  #refusal: SluiceError | undefined;
  readonly #refused = new Set<string>();

  constructor(
    readonly account: Account,
    readonly context: StepContext,
  ) {
    this.host = hostAndPort(account);
  }

  async open(): Promise<Session> {
    for await (const credentials of this.#accepted ? [this.#accepted] : credentialsFor(this.account, this.context)) {
      const key = JSON.stringify(credentials);
      if (this.#refused.has(key)) continue;
      const session = await this.#openWith(credentials).catch((error: unknown) => {
        this.context.signal.throwIfAborted();
        throw error instanceof Dismissed ? this.#turnedAway(error.reply) : networkError(error, this.host);
      });
      if (session) return session;
      this.#refused.add(key);
      this.#refusal = signInRefused(this.account, credentials, this.context);
    }
    throw this.#refusal;
  }

  /** Undefined if they are wrong. */
  async #openWith(credentials: Credentials): Promise<Session | undefined> {
    const { control, carrier, greeting } = await this.#connect();
    try {
      if (!(await this.#signIn(control, credentials))) return void control.close(CLOSED);
      this.#accepted = credentials;
      const settings = [...(this.account.scheme === 'ftp' ? [] : ['PBSZ 0', 'PROT P']), 'TYPE I'];
      for (const command of settings) {
        const reply = await control.ask(command);
        const what = `${command === 'TYPE I' ? 'send exact bytes' : 'encrypt the data'} with ${this.host}`;
        if (!isDone(reply) && command !== 'PBSZ 0') throw refusal(reply, { what });
      }
      await control.ask('OPTS UTF8 ON');
      this.features ??= await featuresOf(control, greeting);
      return { control, carrier, features: this.features };
    } catch (error) {
      control.close(CLOSED);
      throw error;
    }
  }

  async #connect(): Promise<{ control: Control; carrier: Socket; greeting: string }> {
    const { account, context, host } = this;
    const controlOn = (socket: Socket) => new Control(socket, host, context.options.stallMs ?? STALL_MS);
    let [carrier, greeting] = [undefined as Socket | undefined, ''];
    const greeted = async (control: Control) => {
      const reply = await control.inTime(control.finalReply());
      if (!isDone(reply)) throw this.#turnedAway(reply);
      greeting = reply.text;
      return control;
    };
    const dial = async () => {
      carrier = await Sockets.of(context).connect({ host: account.host, port: account.port });
      if (account.scheme !== 'ftpes') return carrier;
      const plain = await greeted(controlOn(carrier));
      const reply = await plain.ask('AUTH TLS');
      if (reply.code === 234) return plain.handOver();
      throw new SluiceError('bad-reply', `${host} does not offer TLS ${quoted(reply)}, so no password was sent.`);
    };
    try {
      const server = { host: account.host, port: account.port, isFtp: true };
      const control = controlOn(
        await (account.scheme === 'ftp' ? dial() : secured(server, dial, context, context.signal)),
      );
      if (account.scheme !== 'ftpes') await greeted(control);
      return { control, carrier: carrier ?? control.socket, greeting };
    } catch (error) {
      carrier?.destroy();
      throw error;
    }
  }

  async #signIn(control: Control, { user, password, from }: Credentials): Promise<boolean> {
    let reply = await control.ask(`USER ${utf8Wire(user)}`);
    if (reply.code === 331) {
      if (password === undefined) return false;
      if (from && this.account.scheme === 'ftp') warnOfPlain(this.context);
      const secret = utf8Wire(password);
      reply = await control.ask(`PASS ${secret}`).catch((error: unknown) => {
        if (error instanceof Dismissed) return error.reply;
        throw error;
      });
      if (secret) reply = { ...reply, text: reply.text.slice(0, 4) + reply.text.slice(4).replaceAll(secret, '***') };
    }
    if (isDone(reply)) return true;
    // A password that has worked is not wrong: some servers say this of one connection too many.
    if (this.#accepted) throw this.#busy(reply);
    const isAboutPassword =
      [430, 530].includes(reply.code) || /(login|authentication) (incorrect|fail)/i.test(reply.text);
    if (isAboutPassword && !CROWDED.test(reply.text) && !this.#wantsTls(reply)) return false;
    throw this.#turnedAway(reply);
  }

  #wantsTls({ text }: Reply): boolean {
    return this.account.scheme === 'ftp' && WANTS_TLS.test(text);
  }

  #busy(reply: Reply): SluiceError {
    return new TransientError('server-busy', `${this.host} takes no more connections now ${quoted(reply)}.`);
  }

  #turnedAway(reply: Reply): SluiceError {
    if (CROWDED.test(reply.text)) return this.#busy(reply);
    if (this.#wantsTls(reply))
      return new SluiceError('bad-reply', `${this.host} takes only FTP with TLS ${quoted(reply)}. Use ftpes://.`);
    if (reply.code >= 400 && reply.code < 500) return this.#busy(reply);
    return new SluiceError('permission-denied', `${this.host} does not let this account in ${quoted(reply)}.`);
  }
}

async function featuresOf(control: Control, greeting: string): Promise<Features> {
  const { text } = await control.ask('FEAT');
  const names = (feature: string) => new RegExp(`^(211-)? *${feature}\\b`, 'im').test(text);
  const home = /^257[^"]*"(\/(?:[^"]|"")*)"/.exec((await control.ask('PWD')).text)?.[1] ?? '/';
  return {
    home: home.replaceAll('""', '"').replace(/(?<=.)\/$/, ''),
    mlst: names('MLS[TD]'),
    mfmt: names('MFMT'),
    // An account may be denied what the server announces.
    restarts: (await control.ask('REST 0')).code === 350,
    isFamiliar: /Pure-FTPd|vsFTPd/.test(greeting),
    keepsSpaces: /vsFTPd/.test(greeting),
    mdtm: true,
    epsv: true,
  };
}

/** The reply to each, in as few round trips as the server is known to stand. */
export async function askAll({ control, features }: Session, commands: string[]): Promise<Reply[]> {
  const replies: Reply[] = [];
  if (features.isFamiliar) control.send(...commands);
  for (const command of commands)
    replies.push(await (features.isFamiliar ? control.inTime(control.finalReply()) : control.ask(command)));
  return replies;
}
