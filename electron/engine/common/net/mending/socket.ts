import type { Socket } from 'node:net';

/** The connection as undici reads it. */
export function mended(socket: Socket): Socket {
  return socket;
}
