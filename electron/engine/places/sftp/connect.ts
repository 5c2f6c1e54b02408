import type { Socket } from 'node:net';
import type { Duplex } from 'node:stream';
import type { Client, SFTPWrapper } from 'ssh2';
import { SluiceError } from '../../../../shared/errors';
import type { StepContext } from '../../common/contracts';
import { type Endpoint, hostAndPort } from '../../common/net/connecting';
import { networkError, stalled } from '../../common/net/errors';
import { Sockets } from '../../common/net/sockets';
import { TransientError } from '../../common/stream/retry';
import { unlessAborted } from '../../common/stream/waiting';
import type { Gate } from './gate';
import { Session, STALL_MS } from './session';
import { freeBehind } from './thrift';

/** The reason for which SSH says that a channel is not allowed. */
const PROHIBITED = 1;

type ChannelError = Error & { reason?: number };

function tunnelError({ reason, message }: ChannelError, jump: string, server: string): SluiceError {
  if (reason === PROHIBITED)
    return new SluiceError('permission-denied', `The jump host ${jump} does not allow connections on to ${server}.`);
  return new TransientError('connection-refused', `The jump host ${jump} could not reach ${server} (${message}).`);
}

function startError(error: ChannelError, server: string): SluiceError {
  // The first four letters of the text were read as a length.
  if (/^(Packet length|Unknown packet|Expected VERSION|Invalid packet)/.test(error.message)) {
    return new SluiceError(
      'bad-reply',
      `${server} sent text in place of SFTP. The account's login shell prints something, as from .bashrc, or the account may not log in. Make it silent for sessions with no terminal.`,
    );
  }
  if (/subsystem|exit code/.test(error.message))
    return new SluiceError('rejected', `${server} took the sign-in, but does not offer SFTP to this account.`);
  return error.reason
    ? new TransientError('server-busy', `${server} took the sign-in, but allows no more sessions.`)
    : networkError(error, server);
}

/** Opens a connection of its own through each jump host, and starts SFTP on the last server. */
export async function connect(gates: Gate[], context: StepContext): Promise<Session> {
  let socket: Socket | undefined;

  function channel<T>(
    { client, name: server }: { client: Client; name: string },
    open: (done: (error: Error | undefined, channel: T) => void) => void,
    word: (error: Error) => SluiceError,
  ): Promise<T> {
    let timer: NodeJS.Timeout;
    const opening = new Promise<T>((resolve, reject) => {
      timer = setTimeout(() => reject(stalled(server)), context.options.stallMs ?? STALL_MS);
      const hungUp = () => reject(networkError(new Error('it hung up'), server));
      socket?.once('close', hungUp);
      // This comes first. Then ssh2 calls what it was waiting for refused, or hands over a channel that is dead.
      client.once('close', hungUp);
      try {
        open((error, opened) => (error ? reject(word(error)) : resolve(opened)));
      } catch (error) {
        reject(networkError(error, server));
      }
    });
    return unlessAborted(opening, context.signal).finally(() => clearTimeout(timer));
  }

  async function reach(to: Endpoint, from?: { client: Client; name: string }): Promise<Duplex> {
    if (!from) {
      socket = await Sockets.of(context).connect(to);
      return socket;
    }
    return channel<Duplex>(
      from,
      (done) => from.client.forwardOut('127.0.0.1', 0, to.host, to.port, done),
      (error) => tunnelError(error, from.name, hostAndPort(to)),
    );
  }

  try {
    let last: { client: Client; name: string } | undefined;
    for (const gate of gates) {
      const { hop } = gate;
      const from = last;
      const { client, transport } = await gate.enter(() => reach(hop, from));
      freeBehind(transport);
      last = { client, name: hostAndPort(hop) };
    }
    const { client, name } = last as NonNullable<typeof last>;
    const sftp = await channel<SFTPWrapper>(
      { client, name },
      (done) => client.sftp(done),
      (error) => startError(error, name),
    );
    return new Session(sftp, client, socket as Socket, name, context);
  } catch (error) {
    socket?.destroy();
    throw error;
  }
}
