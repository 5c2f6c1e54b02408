import type { Socket } from 'node:net';
import { TLSSocket } from 'node:tls';
import { SluiceError } from '../../../../shared/errors';
import { securedBeside } from '../../common/net/certificates/beside';
import { networkError, stalled } from '../../common/net/errors';
import { Sockets } from '../../common/net/sockets';
import { TransientError } from '../../common/stream/retry';
import { CLOSED, onAbort } from '../../common/stream/waiting';
import type { Control } from './control';
import { type Deed, isDone, quoted, type Reply, refusal } from './replies';
import type { Door, Session } from './session';

/** How long a server has to answer for a data connection that has ended early. */
const LAST_WORD_MS = 3000;

/** The server will not begin this transfer. Nothing has moved, and the session can be used again. */
export class Declined extends Error {
  constructor(readonly reply: Reply) {
    super(reply.text);
  }
}

/** The address that PASV names is not used: behind NAT it is a private one, and it could point anywhere. */
async function dataConnection({ account, context, host }: Door, session: Session): Promise<Socket> {
  const { control, carrier, features } = session;
  let failure: SluiceError | undefined;
  for (const command of features.epsv ? ['EPSV', 'PASV'] : ['PASV', 'EPSV']) {
    const reply = await control.ask(command);
    const [, whole, high, low] = /^229.*\(\D{3}(\d+)\D\)|^227.*?(?:\d+, ?){4}(\d+), ?(\d+)/s.exec(reply.text) ?? [];
    const port = whole ? Number(whole) : Number(high) * 256 + Number(low);
    if (!(port > 0 && port < 65_536)) {
      const Failure = reply.code >= 400 && reply.code < 500 ? TransientError : SluiceError;
      failure ??= new Failure('bad-reply', `${host} does not offer passive mode ${quoted(reply)}, which Sluice needs.`);
      continue;
    }
    try {
      const socket = await Sockets.of(context).connect({ host: account.host, port }, carrier);
      features.epsv = command === 'EPSV';
      return socket;
    } catch (error) {
      if (!(error instanceof TransientError)) throw error;
      failure = new TransientError(
        'connection-lost',
        `${host} answers, but its data port ${port} cannot be reached. A firewall may block its passive ports.`,
      );
    }
  }
  throw failure;
}

/** Pure-FTPd ends a download that broke off with a second 150, which gives its speed. */
async function lastWord(control: Control): Promise<Reply> {
  for (;;) {
    const reply = await control.reply();
    if (reply.code >= 200) return reply;
    if (reply.text.includes('(measured here)')) return { ...reply, code: 426 };
  }
}

/** One command with its data connection. It must be ended by `finish` or `abandon` before its session is used again. */
export class Transfer {
  /** A lost control connection shows only here, so data that still flows is not given up. */
  readonly #final: Promise<Reply>;
  readonly #stopListening: () => void;
  #chunks: AsyncIterator<Buffer> | undefined;
  #isOver = false;

  static async begin(door: Door, session: Session, command: string, deed: Deed, offset = 0): Promise<Transfer> {
    const { control } = session;
    const carrier = await dataConnection(door, session);
    try {
      const restart = offset > 0 ? await control.ask(`REST ${offset}`) : undefined;
      if (restart && restart.code !== 350) throw new Declined(restart);
      control.send(command);
      // Some servers shake hands before their first reply, and others after it.
      const securing =
        control.socket instanceof TLSSocket ? securedBeside(control.socket, carrier, door.context.signal) : undefined;
      securing?.catch(() => {});
      const first = await control.inTime(control.reply());
      if (first.code >= 300) {
        // A server may keep the offset for its next transfer.
        if (offset > 0) await control.ask('REST 0');
        throw new Declined(first);
      }
      const final = isDone(first) ? Promise.resolve(first) : lastWord(control);
      final.catch(() => {});
      const socket = await securing?.catch(async (error: unknown) => {
        carrier.destroy();
        const said = await control.inTime(final, LAST_WORD_MS).catch(() => undefined);
        throw said?.code === 522 && !(error instanceof SluiceError) ? refusal(said, deed) : error;
      });
      return new Transfer(door, session, socket ?? carrier, deed, final);
    } catch (error) {
      carrier.destroy();
      if (error instanceof Declined) throw error;
      control.close(CLOSED);
      door.context.signal.throwIfAborted();
      throw networkError(error, door.host);
    }
  }

  private constructor(
    private readonly door: Door,
    private readonly session: Session,
    private readonly socket: Socket,
    private readonly deed: Deed,
    final: Promise<Reply>,
  ) {
    this.#final = final;
    this.#stopListening = onAbort(door.context.signal, () => socket.destroy());
    final.then(
      (reply) => isDone(reply) || socket.destroy(),
      () => {},
    );
  }

  /** Undefined at the end, which only `finish` can vouch for. */
  async read(): Promise<Buffer | undefined> {
    this.#chunks ??= this.socket[Symbol.asyncIterator]();
    return (await this.#moving(this.#chunks.next())).value;
  }

  write(piece: Buffer): Promise<void> {
    return this.#moving(
      new Promise((resolve, reject) => this.socket.write(piece, (error) => (error ? reject(error) : resolve()))),
    );
  }

  /** Ends the data cleanly, and requires the server's word that all of it has passed. */
  async finish(): Promise<Reply> {
    const { control } = this.session;
    // Closing with something unread, such as a TLS ticket, would reset the connection and lose the last bytes.
    // Node loses TLS's own farewell if the handshake is still being written, which an empty write waits for.
    this.socket.resume().write('', () => this.socket.end());
    try {
      // What the system has buffered may still be on its way.
      const reply = await control.inTime(this.#final, 2 * control.stallMs);
      if (!isDone(reply)) throw refusal(reply, this.deed);
      return reply;
    } catch (error) {
      control.close(CLOSED);
      throw error;
    } finally {
      this.#end();
    }
  }

  /** Never fails. Servers answer ABOR in too many ways, so it closes the data, and then finds its place by a PWD. */
  async abandon(): Promise<void> {
    if (this.#isOver) return;
    this.#end();
    const { control } = this.session;
    const realign = async () => {
      await this.#final;
      control.send('PWD');
      while ((await control.reply()).code !== 257);
    };
    await control.inTime(realign(), LAST_WORD_MS).catch(() => {});
  }

  #end(): void {
    this.#isOver = true;
    this.#stopListening();
    this.socket.destroy();
  }

  /** When the data breaks off, the control connection may tell why. */
  async #moving<T>(step: Promise<T>): Promise<T> {
    const { control } = this.session;
    const { host, context } = this.door;
    let silence: SluiceError | undefined;
    const timer = setTimeout(() => {
      silence = stalled(host);
      this.socket.destroy(silence);
    }, control.stallMs);
    try {
      return await step.finally(() => clearTimeout(timer));
    } catch (error) {
      if (this.#isOver) throw CLOSED;
      this.#end();
      const said = silence ? undefined : await control.inTime(this.#final, LAST_WORD_MS).catch(() => undefined);
      control.close(CLOSED);
      context.signal.throwIfAborted();
      throw silence ?? (said && !isDone(said) ? refusal(said, this.deed) : networkError(error, host));
    }
  }
}
