import { once } from 'node:events';
import { isIP, type Socket } from 'node:net';
import type { TLSSocket } from 'node:tls';
import { messageOf, SluiceError } from '../../../../../shared/errors';
import type { StepContext } from '../../contracts';
import { codeOf } from '../../system/errors';
import { CONNECT_TIMEOUT_MS } from '../connecting';
import { stalled } from '../errors';

const CERTIFICATE_FAULT = /CERT|SELF_SIGNED|UNABLE_TO_(VERIFY|GET)|INVALID_CA/;

export interface Server {
  /** An IPv6 address has no brackets. */
  host: string;
  port: number;
}

/** TLS to a server whose certificate is trusted. `dial` opens a way to it, through any proxy, and may be called again. */
export async function secured(
  { host, port }: Server,
  dial: () => Promise<Socket>,
  _context: StepContext,
  signal: AbortSignal,
): Promise<TLSSocket> {
  const { connect } = await import('node:tls');
  const servername = isIP(host) ? undefined : host;
  const socket = connect({ socket: await dial(), host, servername, ALPNProtocols: ['http/1.1'] });
  const timer = setTimeout(() => socket.destroy(stalled(`${host}:${port}`)), CONNECT_TIMEOUT_MS);
  try {
    await once(socket, 'secureConnect', { signal });
    return socket;
  } catch (error) {
    socket.destroy();
    if (!CERTIFICATE_FAULT.test(codeOf(error) ?? '')) throw error;
    throw new SluiceError(
      'bad-certificate',
      `The certificate of ${host}:${port} cannot be trusted: ${messageOf(error)}. If it comes from your own authority, name that in NODE_EXTRA_CA_CERTS.`,
    );
  } finally {
    clearTimeout(timer);
  }
}
