/** Says in plain words why a certificate is refused. */
import type { X509Certificate } from 'node:crypto';
import type { PeerCertificate } from 'node:tls';
import { isFor, isInDate, isSelfIssued, isWeak } from './certificate';
import { type Chain, servesTls } from './chain';

const LONGEST_NAME = 200;

/** Names are the server's own words, so they are kept short and free of control characters. */
function shown(name = 'no name'): string {
  const line = name.replaceAll('\n', ', ').replace(/\p{C}/gu, '?');
  return line.length > LONGEST_NAME ? `${line.slice(0, LONGEST_NAME)}...` : line;
}

function dateFault({ validFrom, validTo }: X509Certificate): string {
  const day = (date: string) => new Date(date).toJSON()?.slice(0, 10) ?? 'an unreadable date';
  return Date.now() < Date.parse(validFrom)
    ? `is not yet valid (only from ${day(validFrom)}), so check this computer's clock`
    : `expired on ${day(validTo)}`;
}

function nameFault({ subjectAltName, subject }: X509Certificate, host: string): string {
  const names = subjectAltName?.replace(/\b(DNS|IP Address):/g, '');
  const common = /^CN=(.*)/m.exec(subject ?? '')?.[1];
  if (!names && common === host) return `it does not list ${host} among its alternative names`;
  return `it is for another name (${shown(names ?? common)}), not for ${host}`;
}

function chainFault({ links, rooted, unfit }: Chain, top: X509Certificate): string | undefined {
  if (rooted && !unfit) return undefined;
  if (rooted && unfit) {
    const fault = isInDate(unfit) ? 'may not issue it, or is weakly signed' : dateFault(unfit);
    return `the certificate of its authority (${shown(unfit.subject)}) ${fault}`;
  }
  const authority = `it comes from an unknown authority (${shown(top.issuer)})`;
  if (isSelfIssued(top)) return links.length === 1 ? 'it is self-signed' : authority;
  return `${authority}, or its chain is incomplete because the server leaves out an intermediate certificate`;
}

/** Each is a clause. There are none if only the runtime's word is still needed. */
export function faultsOf(peer: PeerCertificate, leaf: X509Certificate, chain: Chain, host: string): string[] {
  return [
    chainFault(chain, chain.links.at(-1) ?? leaf),
    !isInDate(leaf) && `it ${dateFault(leaf)}`,
    !isFor(host, peer) && nameFault(leaf, host),
    isWeak(peer) && 'its key or its signature is too weak',
    !servesTls(leaf) && 'it is not meant for a server',
  ].filter((fault) => typeof fault === 'string');
}

/** The sentences of a refusal. `note` says what became of earlier trust. */
export function refusalText(
  server: string,
  leaf: X509Certificate,
  chain: Chain,
  faults: string[],
  note?: string,
): string {
  return [
    `The certificate of ${server} cannot be trusted: ${faults.join('; ')}.`,
    note,
    !chain.rooted && chain.hindrances?.join(' '),
    `Its subject is "${shown(leaf.subject)}", and its fingerprint is SHA256:${leaf.fingerprint256}.`,
    !chain.rooted && 'If it comes from your own authority, name that in NODE_EXTRA_CA_CERTS.',
  ]
    .filter(Boolean)
    .join(' ');
}
