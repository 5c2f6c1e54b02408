import { once, setMaxListeners } from 'node:events';
import { connect, type Socket } from 'node:net';
import { stalled } from './errors';

export interface Endpoint {
  /** An IPv6 address has no brackets. */
  host: string;
  port: number;
}

export const CONNECT_TIMEOUT_MS = 15_000;

/**
 * Stops sockets that are still connecting, which destroying their pool does not. Node never takes a socket's listener
 * off such a signal, and would keep every socket of a long job alive, so each is dropped once its time to connect is over.
 */
export function connectingController(): AbortController {
  const controller = new AbortController();
  const { signal } = controller;
  setMaxListeners(0, signal);
  const add = signal.addEventListener.bind(signal);
  signal.addEventListener = (...[type, listener, options]: Parameters<typeof add>) => {
    add(type, listener, options);
    setTimeout(() => signal.removeEventListener(type, listener), CONNECT_TIMEOUT_MS + 1000).unref();
  };
  return controller;
}

export const withoutBrackets = (host: string) => host.replace(/^\[(.*)\]$/, '$1');

export const hostAndPort = ({ host, port }: Endpoint) => `${host.includes(':') ? `[${host}]` : host}:${port}`;

export function serverOf({ protocol, hostname, port }: Pick<URL, 'protocol' | 'hostname' | 'port'>): Endpoint {
  return { host: withoutBrackets(hostname), port: Number(port) || (protocol === 'https:' ? 443 : 80) };
}

export async function dial(server: Endpoint, signal: AbortSignal): Promise<Socket> {
  signal.throwIfAborted();
  const tuning = { noDelay: true, keepAlive: true, keepAliveInitialDelay: 60_000, highWaterMark: 64 * 1024 };
  // The socket changes hands before it is used, and an error between two of them must not end the thread.
  const socket = connect({ host: server.host, port: server.port, signal, ...tuning }).on('error', () => {});
  const timer = setTimeout(() => socket.destroy(stalled(hostAndPort(server))), CONNECT_TIMEOUT_MS);
  await once(socket, 'connect').finally(() => clearTimeout(timer));
  return socket;
}
