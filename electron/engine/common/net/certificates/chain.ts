/** Finds the way from a server's certificate to an installed root, where the runtime alone found none. */
import type { X509Certificate } from 'node:crypto';
import { isInDate, isSelfIssued, isSignedBy } from './certificate';
import { authoritiesAllowedBelow, hasBrokenSignature } from './der';
import { FETCH_MS, type Fetched, issuerAddresses } from './issuers';
import { installedCertificates } from './roots';

const MOST_FETCHES = 5;
const LONGEST_CHAIN = 10;
const SERVER_PURPOSE = '1.3.6.1.5.5.7.3.1';

export const servesTls = ({ keyUsage: purposes }: X509Certificate) => !purposes || purposes.includes(SERVER_PURPOSE);

export interface Chain {
  /** From the server's certificate upwards. */
  links: X509Certificate[];
  /** The last link is an installed root. */
  rooted: boolean;
  /** The first authority that may not stand where it does. */
  unfit?: X509Certificate;
  /** Sentences on what may have kept a root or an intermediate away. */
  hindrances?: string[];
}

/** BoringSSL leaves these checks out for certificates that it is given beside the roots. */
function mayIssue(issuer: X509Certificate, authoritiesBelow: number): boolean {
  const { ca, raw } = issuer;
  return ca && servesTls(issuer) && !hasBrokenSignature(raw) && authoritiesAllowedBelow(raw) >= authoritiesBelow;
}

/** Every chain that signatures bear out, shortest first. Each certificate is reached once, so circles end. */
function chainsFrom(leaf: X509Certificate, known: X509Certificate[], roots: Set<string>, onlyFit: boolean): Chain[] {
  const chains: Chain[] = [{ links: [leaf], rooted: roots.has(leaf.fingerprint256) }];
  const reached = new Set([leaf.fingerprint256]);
  for (const { links, rooted, unfit } of chains) {
    if (rooted || links.length >= LONGEST_CHAIN) continue;
    for (const issuer of known) {
      if (reached.has(issuer.fingerprint256) || !isSignedBy(links.at(-1) ?? leaf, issuer)) continue;
      const isRoot = roots.has(issuer.fingerprint256);
      const fit = isInDate(issuer) && (isRoot || mayIssue(issuer, links.length - 1));
      if (onlyFit && !fit) continue;
      reached.add(issuer.fingerprint256);
      chains.push({ links: [...links, issuer], rooted: isRoot, unfit: unfit ?? (fit ? undefined : issuer) });
    }
  }
  return chains;
}

/** A sound chain if there is one, and otherwise the one that shows best what is wrong. */
export async function bestChain(
  leaf: X509Certificate,
  sent: X509Certificate[],
  fetch: (address: string) => Promise<Fetched>,
): Promise<Chain> {
  const { certificates: installed, faults } = await installedCertificates();
  const roots = new Set(installed.filter(isSelfIssued).map(({ fingerprint256 }) => fingerprint256));
  const known = [...installed, ...sent];
  const asked = new Set<string>();
  const lastStart = Date.now() + FETCH_MS;
  let fetchFailure: string | undefined;
  for (;;) {
    const chains = chainsFrom(leaf, known, roots, true);
    const sound = chains.find(({ rooted }) => rooted);
    if (sound) return sound;
    const address = chains
      .map(({ links }) => links.at(-1) ?? leaf)
      .filter((top) => !isSelfIssued(top))
      .reverse()
      .flatMap(issuerAddresses)
      .find((each) => !asked.has(each));
    if (!address || asked.size >= MOST_FETCHES || Date.now() >= lastStart) break;
    asked.add(address);
    const { certificates, failure } = await fetch(address);
    known.push(...certificates);
    fetchFailure ??= failure;
  }
  const chains = chainsFrom(leaf, known, roots, false);
  const hindrances = fetchFailure ? [fetchFailure, ...faults] : faults;
  return { links: [leaf], rooted: false, ...(chains.find(({ rooted }) => rooted) ?? chains.at(-1)), hindrances };
}

/** What the runtime needs to verify a sound chain. Only its installed root is of a kind that a chain can end in. */
export function authoritiesOf({ links }: Chain): X509Certificate[] {
  return links.filter((link, at) => at === links.length - 1 || (at > 0 && !isSelfIssued(link)));
}
