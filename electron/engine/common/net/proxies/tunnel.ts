import type { Socket } from 'node:net';
import { version } from '../../../../../package.json';
import { CONNECT_TIMEOUT_MS } from '../connecting';
import { stalled } from '../errors';
import type { ProxyAddress } from './address';
import { refusal, unreachable, wrongKind } from './failures';
import type { ProxyPassword } from './password';

const MOST_HEAD_BYTES = 256 * 1024;
const INTERIM = /^\s*(HTTP\/\S+\s+1\d\d.*?\n\r?\n\s*)*/is;

/** The head of the final reply. Whatever follows it is dropped, since no TLS server speaks first. */
function readHead(socket: Socket, proxy: ProxyAddress, signal: AbortSignal): Promise<string> {
  return new Promise((resolve, reject) => {
    let text = '';
    const end = (result: string | Error) => {
      clearTimeout(timer);
      signal.removeEventListener('abort', closed);
      socket.off('readable', read).off('close', closed);
      if (typeof result === 'string') resolve(result);
      else reject(result);
    };
    const rest = () => text.replace(INTERIM, '');
    // Some proxies hang up on a refusal without ending its head.
    const closed = () => end(/^HTTP\/\S+\s+[3-5]\d\d/i.test(rest()) ? rest() : unreachable(proxy, socket.errored));
    const read = () => {
      for (let chunk: Buffer | null = socket.read(); chunk; chunk = socket.read()) text += chunk.toString('latin1');
      const head = rest();
      const length = head.search(/\n\r?\n/);
      if (text.length > MOST_HEAD_BYTES || !'HTTP/'.startsWith(head.slice(0, 5).toUpperCase())) end(wrongKind(proxy));
      else if (length >= 0) end(head.slice(0, length));
    };
    const timer = setTimeout(() => end(unreachable(proxy, stalled(proxy.origin))), CONNECT_TIMEOUT_MS);
    signal.addEventListener('abort', closed);
    socket.on('readable', read).on('close', closed);
  });
}

/** A connection to `server`, a `host:port`, through an HTTP proxy. */
export async function tunnel(
  server: string,
  proxy: ProxyAddress,
  password: ProxyPassword,
  reach: () => Promise<Socket>,
  signal: AbortSignal,
): Promise<Socket> {
  for (let round = 0; ; round++) {
    const sent = await password.header('CONNECT', server);
    const lines = [`CONNECT ${server} HTTP/1.1`, `Host: ${server}`, `User-Agent: Sluice/${version}`];
    if (sent) lines.push(`Proxy-Authorization: ${sent}`);
    const socket = await reach();
    socket.write(`${lines.join('\r\n')}\r\nProxy-Connection: Keep-Alive\r\n\r\n`, 'latin1');
    const head = await readHead(socket, proxy, signal).catch((error: unknown) => {
      socket.destroy();
      throw error;
    });
    const status = Number(/^\S+\s+(\d{3})/.exec(head)?.[1]);
    if (status >= 200 && status < 300) return socket;
    socket.destroy();
    if (!status) throw wrongKind(proxy);
    // Tinyproxy answers a wrong password with 401.
    if (status !== 407 && status !== 401) throw refusal(proxy, status, server, 'a tunnel to');
    const offer = [...head.matchAll(/^proxy-authenticate\s*:(.*)/gim)].map(([, value = '']) => value);
    password.challenged(offer, sent, round);
  }
}
