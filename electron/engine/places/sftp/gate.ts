import type { Duplex } from 'node:stream';
import ssh2, { type Client } from 'ssh2';
import { SluiceError } from '../../../../shared/errors';
import type { StepContext } from '../../common/contracts';
import { hostAndPort } from '../../common/net/connecting';
import { networkError, stalled } from '../../common/net/errors';
import { TransientError } from '../../common/stream/retry';
import { unlessAborted } from '../../common/stream/waiting';
import { Attempt } from './attempt';
import { HostKeys } from './host-keys';
import { type Given, Login } from './login';
import type { Hop } from './route';

const SIGN_IN_MS = 60_000;
const FINAL = /^(bad-credentials|bad-certificate)$/;

interface Entered {
  client: Client;
  transport: Duplex;
}

/** Signs in to one server. Until that has worked once, connections go one by one, so a wrong password is tried once. */
export class Gate {
  /** It took a code that works once, so no other connection should be tried. */
  isSingleUse = false;
  readonly #hostKeys: HostKeys;
  #login: Promise<Login> | undefined;
  #turn: Promise<unknown> = Promise.resolve();
  #hasWorked = false;
  #verdict: SluiceError | undefined;

  static of(hop: Hop, given: Given, isLast: boolean, context: StepContext): Gate {
    return context.shared(`ssh ${JSON.stringify([hop, given, isLast])}`, () => new Gate(hop, given, isLast, context));
  }

  private constructor(
    readonly hop: Hop,
    private readonly given: Given,
    private readonly isLast: boolean,
    private readonly context: StepContext,
  ) {
    this.#hostKeys = new HostKeys(hop, given.hostKeys, context);
  }

  enter(connect: () => Promise<Duplex>): Promise<Entered> {
    if (this.#hasWorked) return this.#enter(connect);
    const turn = this.#turn.then(async () => (this.#hasWorked ? undefined : this.#enter(connect)));
    this.#turn = turn.catch(() => {});
    return turn.then((entered) => entered ?? this.#enter(connect));
  }

  close(): void {}

  async #enter(connect: () => Promise<Duplex>): Promise<Entered> {
    const { hop, given, isLast, context } = this;
    this.#login ??= Login.gather(hop, given, isLast, context);
    const login = await unlessAborted(this.#login, context.signal);
    const hostKeys = this.#hostKeys;
    let unknownKey: SluiceError | undefined;
    for (;;) {
      if (this.#verdict) throw this.#verdict;
      const [socket, refusals, passedOver] = [await connect(), login.refused.size, hostKeys.passedOver.size];
      try {
        const client = await unlessAborted(this.#shakeHands(socket, login), context.signal);
        this.#hasWorked = true;
        return { client, transport: socket };
      } catch (error) {
        socket.destroy();
        // A host may publish the fingerprint of only one of its keys.
        if (error instanceof SluiceError && hostKeys.passedOver.size > passedOver) {
          unknownKey ??= error;
          if (hostKeys.algorithms.length === 0) this.#verdict = unknownKey;
          continue;
        }
        // It has no other. It may say so by hanging up.
        if (unknownKey && !hostKeys.hasAccepted && !context.signal.aborted) {
          this.#verdict = unknownKey;
          continue;
        }
        if (error instanceof SluiceError && FINAL.test(error.code)) this.#verdict = error;
        // A server hangs up after a few refused keys (MaxAuthTries). The next connection goes on with the others.
        if (!(error instanceof TransientError) || login.refused.size === refusals) throw error;
      }
    }
  }

  #shakeHands(sock: Duplex, login: Login): Promise<Client> {
    const server = hostAndPort(this.hop);
    const client = new ssh2.Client();
    let timer: NodeJS.Timeout;
    let hostKey: Buffer | undefined;
    return new Promise<Client>((resolve, reject) => {
      const attempt = new Attempt(login, reject);
      timer = setTimeout(() => reject(stalled(server)), this.context.options.stallMs ?? SIGN_IN_MS);
      const broke = (error: Error) => {
        // Some servers answer a wrong password so, and each retry would count against the account.
        const message = `${server} hung up when it was given the password, which may be wrong.`;
        const isSuspect = attempt.awaitsPasswordVerdict && !this.#hasWorked;
        reject(isSuspect ? new SluiceError('bad-credentials', message) : handshakeError(error, server));
      };
      client.on('error', (error) => {
        // ssh2 goes on to the next key by itself.
        if (error.level === 'agent') return;
        if (/too many auth/i.test(error.message)) attempt.noteRefusal();
        broke(error);
      });
      client.on('close', () => broke(new Error('it hung up while signing in')));
      client.on('change password', () =>
        reject(new SluiceError('bad-credentials', `The password for ${server} has expired. Change it with ssh.`)),
      );
      client.on('ready', () => {
        this.isSingleUse = attempt.usedAnswer !== undefined;
        resolve(client);
      });
      client.connect({
        sock,
        username: login.user,
        readyTimeout: 0,
        algorithms: { serverHostKey: this.#hostKeys.algorithms },
        hostVerifier: (key: Buffer, verdict: (isRight: boolean) => void) => {
          // A server renews the session's keys now and then. While ssh2 waits for a verdict there, it garbles what it sends.
          if (hostKey) return verdict(hostKey.equals(key));
          hostKey = Buffer.from(key);
          this.#hostKeys
            .require(key)
            .then(() => verdict(true))
            .catch(reject);
        },
        authHandler: (methods, isPartlyIn, next) => void attempt.next(methods, isPartlyIn).then(next).catch(reject),
      });
    }).finally(() => clearTimeout(timer));
  }
}

function handshakeError(error: Error, server: string): SluiceError {
  const { message } = error;
  if (/no matching|identification|greeting|header line|protocol version/i.test(message))
    return new SluiceError('bad-reply', `${server} speaks no SSH that Sluice knows (${message}).`);
  if (/signature verification/i.test(message))
    return new SluiceError('bad-certificate', `${server} could not prove that its host key is its own.`);
  if (!/before handshake/.test(message)) return networkError(error, server);
  return new TransientError(
    'connection-lost',
    `${server} hung up before it said that it speaks SSH. It may have too many connections, or be another kind of server.`,
  );
}
