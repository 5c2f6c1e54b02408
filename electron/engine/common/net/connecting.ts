import { setMaxListeners } from 'node:events';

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
