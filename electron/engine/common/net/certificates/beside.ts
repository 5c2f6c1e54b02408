/** FTP's data connections prove whose they are by resuming the TLS session of their control connection. */
import type { Socket } from 'node:net';
import type { TLSSocket } from 'node:tls';
import { SluiceError } from '../../../../../shared/errors';
import { Handshake, type Terms } from './handshake';

interface Leader {
  host: string;
  name: string;
  terms: Terms;
  fingerprint: string;
  session?: Buffer;
}

const leaders = new WeakMap<TLSSocket, Leader>();

/** For a control connection. Returns what keeps its sessions. */
export function lead(socket: TLSSocket, host: string, name: string, terms: Terms): (session: Buffer) => void {
  const leader: Leader = { host, name, terms, fingerprint: socket.getPeerCertificate().fingerprint256 };
  leaders.set(socket, leader);
  return (session) => {
    leader.session = session;
  };
}

/** TLS with the very server of `control`: it resumes that session, or else shows the same certificate. */
export async function securedBeside(control: TLSSocket, carrier: Socket, signal: AbortSignal): Promise<TLSSocket> {
  const leader = leaders.get(control);
  if (!leader) throw new Error('a data connection beside one that was not judged');
  const handshake = new Handshake(carrier, leader.host, leader.name, leader.terms, leader.session);
  const { socket } = handshake;
  try {
    await handshake.finished(signal);
    if (socket.isSessionReused()) {
      // A ticket of TLS 1.3 may be good only once, and then each data connection brings the next.
      handshake.handOutSessions((session) => {
        leader.session = session;
      });
    } else if (socket.getPeerCertificate().fingerprint256 !== leader.fingerprint) {
      const message = `A data connection to ${leader.name} showed another certificate than the server's own.`;
      throw new SluiceError('bad-certificate', message);
    }
    return socket;
  } catch (error) {
    socket.destroy();
    throw error;
  }
}
