import type { Socket } from 'node:net';
import type { TLSSocket } from 'node:tls';
import type { StepContext } from '../../contracts';
import type { Server } from './peer';

export type { Server };

/** TLS to a server whose certificate is trusted. `dial` opens a way to it, through any proxy, and may be called again. */
export async function secured(
  server: Server,
  dial: () => Promise<Socket>,
  context: StepContext,
  signal: AbortSignal,
): Promise<TLSSocket> {
  const { Peer } = await import('./peer');
  return Peer.of(server, context).connect(dial, signal);
}
