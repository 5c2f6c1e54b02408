import { lookup } from 'node:dns/promises';
import { isIPv6, type Socket } from 'node:net';
import { SocksClient } from 'socks';
import { messageOf, SluiceError } from '../../../../../shared/errors';
import { TransientError } from '../../stream/retry';
import { CONNECT_TIMEOUT_MS, dial, type Endpoint, hostAndPort } from '../connecting';
import { stalled } from '../errors';
import type { SignIn } from '../network';
import type { ProxyAddress } from './address';
import { about, unreachable, wantsPassword, wrongKind } from './failures';

const MOST_SIGN_IN_BYTES = 255;

/** A name that is not known here may still be known to the proxy. */
async function addressOf(host: string, { scheme }: ProxyAddress): Promise<string> {
  if (scheme !== 'socks4' && scheme !== 'socks5') return host;
  const found = await lookup(host, { all: true }).catch(() => []);
  const usable = found.find(({ family }) => family === 4) ?? (scheme === 'socks5' ? found[0] : undefined);
  return usable?.address ?? host;
}

/** The package's errors hold the password, and differ only in their words. */
function worded(text: string, proxy: ProxyAddress, server: string, denied: SluiceError): SluiceError {
  if (/authentication|RejectedIdent/i.test(text)) return denied;
  if (/invalid|undefined/i.test(text)) return wrongKind(proxy);
  const reason = /rejected connection - \(?(\w+)/i.exec(text)?.[1];
  if (!reason) return unreachable(proxy, /timed out/.test(text) ? stalled(proxy.origin) : undefined);
  const words = reason.replace(/(?<=[a-z])(?=[A-Z])/g, ' ').toLowerCase();
  if (/NotAllowed|NotSupported/.test(reason))
    return new SluiceError('bad-credentials', about(proxy, `refused a tunnel to ${server} (${words})`));
  const code = reason === 'ConnectionRefused' ? 'connection-refused' : 'server-error';
  return new TransientError(code, about(proxy, `could not reach ${server} (${words})`));
}

export async function throughSocks(
  server: Endpoint,
  proxy: ProxyAddress,
  signIn: SignIn | undefined,
  job: string,
  signal: AbortSignal,
): Promise<Socket> {
  const type = proxy.scheme.startsWith('socks4') ? 4 : 5;
  if (type === 4 && isIPv6(server.host))
    throw new SluiceError('invalid-job', about(proxy, 'cannot reach an IPv6 address, which needs SOCKS5'));
  if (Object.values(signIn ?? {}).some((text) => Buffer.byteLength(text) > MOST_SIGN_IN_BYTES))
    throw new SluiceError(
      'invalid-job',
      about(proxy, `takes a name and password of ${MOST_SIGN_IN_BYTES} bytes each at most`),
    );
  const host = await addressOf(server.host, proxy);
  const socket = await dial(proxy, signal).catch((error: unknown) => {
    throw unreachable(proxy, error);
  });
  try {
    await SocksClient.createConnection({
      command: 'connect',
      proxy: { host: proxy.host, port: proxy.port, type, userId: signIn?.user, password: signIn?.password },
      destination: { host, port: server.port },
      existing_socket: socket,
      timeout: CONNECT_TIMEOUT_MS,
    });
    return socket;
  } catch (error) {
    socket.destroy();
    throw worded(messageOf(error), proxy, hostAndPort(server), wantsPassword(proxy, job, signIn !== undefined));
  }
}
