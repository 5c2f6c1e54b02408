/** The servers that an address names, and how one is dialled. */
import { once } from 'node:events';
import { existsSync } from 'node:fs';
import { connect, isIP, type Socket } from 'node:net';
import { isAbsolute, join } from 'node:path';
import { type ConnectionOptions, connect as connectTls } from 'node:tls';
import { messageOf, SluiceError } from '../../../../shared/errors';
import { onAbort } from '../../common/stream/waiting';
import { badAddress, type Parameters } from './parameters';

const DEFAULT_PORT = 5432;
/** Where the usual builds of libpq look. */
export const SOCKET_FOLDERS = ['/var/run/postgresql', '/tmp'];
const TLS_REQUEST_CODE = 80877103;

export interface Server {
  /** A name, an IP address or a socket's folder. Certificates and the password file are matched against it. */
  host: string;
  port: number;
  /** Where to connect by TCP. */
  address?: string;
  socket?: string;
}

export const labelOf = ({ host, port, socket }: Server) =>
  socket?.replace('\0', '@') ?? `${isIP(host) === 6 ? `[${host}]` : host}:${port}`;

/** Its words of 32 bits, after their length. */
export function packet(...words: number[]): Buffer {
  const bytes = Buffer.alloc(4 + words.length * 4);
  for (const [index, word] of [bytes.length, ...words].entries()) bytes.writeInt32BE(word, index * 4);
  return bytes;
}

function serverAt(given: string | undefined, address: string | undefined, portText: string | undefined): Server {
  const port = portText ? Number(/^\s*\d+\s*$/.exec(portText)?.[0]) : DEFAULT_PORT;
  if (!(port >= 1 && port <= 65535))
    badAddress('a port must be a number from 1 to 65535. Percent-encode any special characters in its password');
  if (address)
    return isIP(address) ? { host: given || address, port, address } : badAddress('hostaddr must be an IP address');
  const socketIn = (folder: string) => join(folder, `.s.PGSQL.${port}`);
  const host = given || SOCKET_FOLDERS.find((folder) => existsSync(socketIn(folder))) || 'localhost';
  const isSocket = isAbsolute(host) || host.startsWith('@');
  return isSocket ? { host, port, socket: socketIn(host).replace(/^@/, '\0') } : { host, port, address: host };
}

/** In the order in which they are tried. */
export function serversOf(parameters: Parameters): Server[] {
  const [hosts, addresses, ports = []] = (['host', 'hostaddr', 'port'] as const).map((name) =>
    parameters.get(name)?.split(','),
  );
  const length = (addresses ?? hosts)?.length ?? 1;
  if ((hosts && hosts.length !== length) || (ports.length > 1 && ports.length !== length))
    badAddress('its lists of hosts, addresses and ports differ in length');
  const isShuffled = parameters.choice('load_balance_hosts', ['disable', 'random']) === 'random';
  return Array.from({ length }, (_, index) => ({
    server: serverAt(hosts?.[index], addresses?.[index], ports[index] ?? ports[0]),
    rank: isShuffled ? Math.random() : index,
  }))
    .sort((a, b) => a.rank - b.rank)
    .map(({ server }) => server);
}

export interface Encryption {
  options: ConnectionOptions;
  /** The handshake starts at once, with no request before it. */
  isDirect: boolean;
  /** If the server offers none, the connection goes on without. */
  isOptional: boolean;
}

export class HandshakeFailed extends SluiceError {}

function handshakeFailed(error: unknown, server: Server, isRefused: boolean): HandshakeFailed {
  const why = (error as { reason?: string }).reason ?? messageOf(error);
  return isRefused
    ? new HandshakeFailed(
        'bad-certificate',
        `The certificate of ${labelOf(server)} cannot be trusted: ${why}. The address's sslmode says what is checked, and sslrootcert names the authority.`,
      )
    : new HandshakeFailed('bad-reply', `The TLS handshake with ${labelOf(server)} failed: ${why}.`);
}

async function offersTls(socket: Socket, server: Server, signal: AbortSignal): Promise<boolean> {
  socket.write(packet(TLS_REQUEST_CODE));
  const [reply = Buffer.alloc(0)]: Buffer[] = await Promise.race([
    once(socket, 'data', { signal }),
    once(socket, 'end', { signal }),
  ]);
  if (reply.length === 0) throw new Error('it closed the connection at once');
  // Anything after the one letter was sent in the clear, and could be anyone's.
  const answer = reply.toString('latin1');
  if (answer === 'S' || answer === 'N') return answer === 'S';
  throw new SluiceError(
    answer.startsWith('E') ? 'server-error' : 'bad-reply',
    `${labelOf(server)} ${answer.startsWith('E') ? 'answered the request for TLS with an error' : 'does not answer as PostgreSQL does'}.`,
  );
}

/** A socket that is ready for the first message. */
export async function dial(server: Server, encryption: Encryption | undefined, signal: AbortSignal): Promise<Socket> {
  const plain = server.socket ? connect(server.socket) : connect(server.port, server.address);
  // Whoever uses the socket also hears of its errors.
  plain.on('error', () => {});
  const stopListening = onAbort(signal, () => plain.destroy());
  try {
    await once(plain, 'connect', { signal });
    if (!encryption) return plain;
    if (!encryption.isDirect && !(await offersTls(plain, server, signal))) {
      if (encryption.isOptional) return plain;
      throw new SluiceError(
        'bad-certificate',
        `${labelOf(server)} does not support TLS (SSL), which the sslmode requires.`,
      );
    }
    const secure = connectTls({ ...encryption.options, socket: plain }).on('error', () => {});
    await once(secure, 'secureConnect', { signal }).catch((error: unknown) => {
      throw handshakeFailed(error, server, Boolean(encryption.options.rejectUnauthorized && secure.authorizationError));
    });
    if (encryption.isDirect && secure.alpnProtocol !== 'postgresql')
      throw handshakeFailed('it does not speak PostgreSQL over direct TLS', server, false);
    return secure;
  } catch (error) {
    plain.destroy();
    signal.throwIfAborted();
    throw error;
  } finally {
    stopListening();
  }
}
