import { X509Certificate } from 'node:crypto';
import { isIP } from 'node:net';
import { checkServerIdentity, type PeerCertificate, type TLSSocket } from 'node:tls';
import { hasBrokenSignature } from './der';

const FEWEST_RSA_BITS = 1024;
const MOST_SENT = 16;

/** Node looks for PEM first, even inside DER, where a forger could put a copy of a trusted certificate. */
export function fromDer(der: Buffer): X509Certificate {
  const lines = der.toString('base64').replace(/.{1,64}/g, '$&\n');
  return new X509Certificate(`-----BEGIN CERTIFICATE-----\n${lines}-----END CERTIFICATE-----\n`);
}

/** None, if the bytes are no certificate. */
export function parsed(der: Buffer): X509Certificate[] {
  try {
    return [fromDer(der)];
  } catch {
    return [];
  }
}

/** What the server sent beside its own certificate. The first way follows one line of issuers, the second the order sent. */
export function sentWith(socket: TLSSocket): X509Certificate[] {
  const sent: X509Certificate[] = [];
  let peer = socket.getPeerCertificate(true);
  while (peer.issuerCertificate && peer.issuerCertificate !== peer && sent.length < MOST_SENT) {
    peer = peer.issuerCertificate;
    sent.push(...parsed(peer.raw));
  }
  let next = socket.getPeerX509Certificate()?.issuerCertificate;
  for (; next && sent.length < 2 * MOST_SENT; next = next.issuerCertificate) sent.push(next);
  return sent;
}

/** OpenSSL takes such a one for a root without looking at its signature, and compares names more loosely than text. */
export const isSelfIssued = (certificate: X509Certificate) =>
  certificate.subject === certificate.issuer || certificate.checkIssued(certificate);

export function isSignedBy(certificate: X509Certificate, issuer: X509Certificate): boolean {
  try {
    return certificate.checkIssued(issuer) && certificate.verify(issuer.publicKey);
  } catch {
    return false; // A kind of key that this runtime does not know.
  }
}

export const isInDate = ({ validFrom, validTo }: X509Certificate) =>
  Date.parse(validFrom) <= Date.now() && Date.now() <= Date.parse(validTo);

/** Runtimes draw this line in different places. This is where Chromium does. A root's own signature proves nothing. */
export function isWeak({ raw, modulus, bits = 0, subject, issuer }: PeerCertificate): boolean {
  if (modulus && bits < FEWEST_RSA_BITS) return true;
  return hasBrokenSignature(raw) && JSON.stringify(subject) !== JSON.stringify(issuer);
}

export function isFor(host: string, peer: PeerCertificate): boolean {
  return isIP(host) ? fromDer(peer.raw).checkIP(host) !== undefined : !checkServerIdentity(host, peer);
}
