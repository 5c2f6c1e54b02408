import { constants, type X509Certificate } from 'node:crypto';
import { once } from 'node:events';
import { isIP, type Socket } from 'node:net';
import tls, { type SecureContext, type TLSSocket } from 'node:tls';
import { CONNECT_TIMEOUT_MS } from '../connecting';
import { stalled } from '../errors';
import { clientCertificateError } from './handshake-errors';

/** What a server needs beyond the usual. */
export interface Terms {
  /** In place of the runtime's own roots. */
  authorities?: X509Certificate[];
  /** Browsers offer no DHE, so nobody notices a server that prefers it with a weak key. */
  withoutDhe?: boolean;
  /** A server of another protocol may refuse a client that names HTTP. */
  isFtp?: boolean;
}

const contexts = new WeakMap<Terms, SecureContext>();

function contextFor(terms: Terms): SecureContext {
  // Node 24 raised the level past what Chromium asks. BoringSSL has no levels.
  const level = process.versions.electron ? '' : ':@SECLEVEL=1';
  const context =
    contexts.get(terms) ??
    tls.createSecureContext({
      ca: terms.authorities?.map(String),
      ciphers: `${tls.DEFAULT_CIPHERS}${terms.withoutDhe ? ':!kDHE' : ''}${level}`,
      // Browsers connect to a server that does not announce secure renegotiation.
      secureOptions: constants.SSL_OP_LEGACY_SERVER_CONNECT,
    });
  contexts.set(terms, context);
  return context;
}

/** One TLS connection on which nothing has been sent. Whoever makes it judges the certificate, and its name. */
export class Handshake {
  readonly socket: TLSSocket;
  #failure: unknown;
  #session: Buffer | undefined;
  #keep: ((session: Buffer) => void) | undefined;

  constructor(
    carrier: Socket,
    host: string,
    private readonly server: string,
    terms: Terms,
    session?: Buffer,
  ) {
    const options = {
      socket: carrier,
      servername: isIP(host) ? undefined : host,
      secureContext: contextFor(terms),
      session,
      ALPNProtocols: terms.isFtp ? undefined : ['http/1.1'],
      minDHSize: 2048,
      highWaterMark: 64 * 1024,
      rejectUnauthorized: false,
      checkServerIdentity: () => undefined,
    };
    const socket = tls.connect(options);
    this.socket = socket;
    socket.on('error', (error) => {
      this.#failure ??= error;
      // Node leaves it open after an alert, and its end would then be taken for the cause.
      socket.destroy();
    });
    socket.on('session', (fresh) => {
      this.#session = fresh;
      this.#keep?.(fresh);
    });
    // TLS 1.3 asks for a client certificate in a way that fails only once the socket is in other hands.
    socket.once('keylog', () => {
      const emit = socket.emit.bind(socket) as (event: string, ...values: unknown[]) => boolean;
      socket.emit = (event: string, ...values: unknown[]) =>
        event === 'error'
          ? emit(event, clientCertificateError(values[0], server) ?? values[0])
          : emit(event, ...values);
    });
  }

  async finished(signal: AbortSignal): Promise<void> {
    const timer = setTimeout(() => this.socket.destroy(stalled(this.server)), CONNECT_TIMEOUT_MS);
    await once(this.socket, 'secureConnect', { signal }).finally(() => clearTimeout(timer));
  }

  /** The socket, for use. Only from now on are its sessions handed out. */
  accept(keep: (session: Buffer) => void): TLSSocket {
    if (this.#failure || this.socket.destroyed) throw this.#failure ?? new Error('closed after the handshake');
    this.handOutSessions(keep);
    return this.socket;
  }

  handOutSessions(keep: (session: Buffer) => void): void {
    this.#keep = keep;
    if (this.#session) keep(this.#session);
  }
}
