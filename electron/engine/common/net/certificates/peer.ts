import type { X509Certificate } from 'node:crypto';
import { isIPv6, type Socket } from 'node:net';
import type { PeerCertificate, TLSSocket } from 'node:tls';
import { SluiceError } from '../../../../../shared/errors';
import type { StepContext } from '../../contracts';
import { unlessAborted } from '../../stream/waiting';
import { lead } from './beside';
import { fromDer, isFor, isWeak, sentWith } from './certificate';
import { authoritiesOf, bestChain } from './chain';
import { faultsOf, refusalText } from './faults';
import { Handshake, type Terms } from './handshake';
import { handshakeError, hasSmallDhKey } from './handshake-errors';
import { fetchIssuers } from './issuers';
import { Recent } from './recent';
import { userTrust } from './trust';

const USUAL_TERMS: Terms = {};
const FTP_TERMS: Terms = { isFtp: true };
/** Behind one name there may be several machines, each with a chain of its own. */
const MOST_HANDSHAKES = 4;
const MOST_AUTHORITIES = 32;

export interface Server {
  /** An IPv6 address has no brackets. */
  host: string;
  port: number;
  /** The request's own proxy, if it has one. A missing certificate is fetched through it too. */
  proxy?: string;
  /** Each connection has a session of its own, which its data connections resume: see `securedBeside`. */
  isFtp?: boolean;
}

/** Why a certificate was accepted. A resumed session shows none, so it is offered only while this still holds. */
type Grounds = { validUntil: number } | { trustedByUser: string };

const without = (all: X509Certificate[], some: X509Certificate[]) =>
  all.filter(({ raw }) => !some.some((other) => other.raw.equals(raw)));

/** What a run has learned about one TLS server. */
export class Peer {
  #terms: Terms;
  #resumable: { session: Buffer; grounds: Grounds } | undefined;
  #hasConnected = false;

  static of({ host: written, port, proxy, isFtp }: Server, context: StepContext): Peer {
    // A final dot is for the resolver. Certificates and SNI have none.
    const host = written.toLowerCase().replace(/\.$/, '');
    const name = `${isIPv6(host) ? `[${host}]` : host}:${port}`;
    const key = `${name} ${proxy} ${isFtp}`;
    const peers = context.shared('tls peers', () => new Recent<Peer>());
    const peer = peers.get(key) ?? new Peer(host, name, proxy, context, isFtp ? FTP_TERMS : USUAL_TERMS);
    peers.set(key, peer);
    return peer;
  }

  private constructor(
    private readonly host: string,
    private readonly name: string,
    private readonly proxy: string | undefined,
    private readonly context: StepContext,
    terms: Terms,
  ) {
    this.#terms = terms;
  }

  async connect(dial: () => Promise<Socket>, signal: AbortSignal): Promise<TLSSocket> {
    for (let count = 1; ; count++) {
      const isLast = count >= MOST_HANDSHAKES;
      const terms = this.#terms;
      const resumable = this.#resumable;
      const offered = resumable && (await this.#stillHold(resumable.grounds)) ? resumable : undefined;
      const handshake = new Handshake(await dial(), this.host, this.name, terms, offered?.session);
      const { socket } = handshake;
      try {
        await handshake.finished(signal);
        // Before judging, since Node gives up the certificates once their chain has been read.
        const keepOwn = terms.isFtp ? lead(socket, this.host, this.name, terms) : undefined;
        const resumed = socket.isSessionReused() ? offered?.grounds : undefined;
        const grounds = resumed ?? (await unlessAborted(this.#judge(socket, terms, isLast), signal));
        if (!grounds) continue;
        this.#hasConnected = true;
        if (keepOwn) return handshake.accept(keepOwn);
        return handshake.accept((session) => {
          this.#resumable = { session, grounds };
        });
      } catch (error) {
        socket.destroy();
        this.#resumable = undefined;
        if (error instanceof SluiceError) throw error;
        // A server that has shaken hands before can do so again, so then no failure is final.
        if (isLast || terms.withoutDhe || !hasSmallDhKey(error))
          throw this.#hasConnected ? error : (handshakeError(error, this.name, terms.isFtp) ?? error);
        this.#terms = { ...this.#terms, withoutDhe: true };
      }
    }
  }

  async #stillHold(grounds: Grounds): Promise<boolean> {
    if ('validUntil' in grounds) return Date.now() <= grounds.validUntil;
    return (await userTrust(this.name, grounds.trustedByUser, this.context)).trusted;
  }

  /** Undefined: the socket is closed, and another handshake will know more authorities. */
  async #judge(socket: TLSSocket, terms: Terms, isLast: boolean): Promise<Grounds | undefined> {
    const peer: PeerCertificate = socket.getPeerCertificate();
    if (!peer.raw) throw new SluiceError('bad-certificate', `${this.name} showed no certificate.`);
    const verified = { validUntil: Date.parse(peer.valid_to) };
    const { authorities: given = [] } = terms;
    if (socket.authorized && given.length === 0 && isFor(this.host, peer) && !isWeak(peer)) return verified;

    const sent = sentWith(socket);
    const { trusted, note } = await userTrust(this.name, peer.fingerprint256, this.context);
    if (trusted) return { trustedByUser: peer.fingerprint256 };

    const leaf = fromDer(peer.raw);
    const chain = await bestChain(leaf, [...given, ...sent], (address) =>
      fetchIssuers(address, this.proxy, this.context),
    );
    const faults = faultsOf(peer, leaf, chain, this.host);
    // A chain of one is itself installed, which BoringSSL accepts only of a certificate that may sign others.
    if (faults.length === 0 && (socket.authorized || chain.links.length === 1)) return verified;

    socket.destroy();
    if (faults.length === 0) {
      const needed = authoritiesOf(chain);
      if (!isLast && without(needed, given).length > 0) {
        const earlier = without(this.#terms.authorities ?? [], needed);
        this.#terms = { ...this.#terms, authorities: [...needed, ...earlier].slice(0, MOST_AUTHORITIES) };
        return undefined;
      }
      faults.push(`its chain breaks a rule, such as a limit on its authority's names (${socket.authorizationError})`);
    }
    const fingerprint = `SHA256:${peer.fingerprint256}`;
    throw new SluiceError('bad-certificate', refusalText(this.name, leaf, chain, faults, note), {
      advice: [{ code: 'trust-certificate', job: this.context.jobId, server: this.name, fingerprint }],
    });
  }
}
