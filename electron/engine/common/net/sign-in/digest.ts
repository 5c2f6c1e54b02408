import { createHash, getHashes, randomBytes } from 'node:crypto';
import type { SignIn } from '../network';
import type { Challenge } from './challenges';

/** Strongest first. */
const HASHES = new Map([
  ['SHA-512-256', 'sha512-256'],
  ['SHA-256', 'sha256'],
  ['MD5', 'md5'],
]);

export interface DigestRequest {
  method: string;
  /** As in the request's first line: the path and query, or a tunnel's `host:port`. */
  uri: string;
  /** How many requests have used this nonce, this one included. */
  count?: number;
  cnonce?: string;
  /** How the name and password become bytes. */
  encoding?: 'utf8' | 'latin1';
}

const hashOf = ({ params }: Challenge) => HASHES.get((params.algorithm || 'MD5').toUpperCase().replace(/-SESS$/, ''));
const offersAuth = ({ params }: Challenge) => /(^|[\s,])auth($|[\s,])/i.test(params.qop ?? '');
const quoted = (value: string) => `"${value.replace(/["\\]/g, '\\$&')}"`;

/** The strongest of the Digest challenges that can be answered. `auth-int` alone cannot: it needs the body first. */
export function bestDigest(challenges: Challenge[]): Challenge | undefined {
  const usable = challenges.filter(
    (each) => each.scheme === 'digest' && each.params.nonce !== undefined && (!each.params.qop || offersAuth(each)),
  );
  return [...HASHES.values()]
    .flatMap((hash) => usable.filter((each) => hashOf(each) === hash && getHashes().includes(hash)))
    .at(0);
}

/** Answers a challenge that `bestDigest` chose. As in the challenge, each character of the answer stands for a byte. */
export function digestAuthorization(challenge: Challenge, signIn: SignIn, request: DigestRequest): string {
  const { method, uri, count = 1, cnonce = randomBytes(16).toString('hex'), encoding = 'utf8' } = request;
  const { realm = '', nonce = '', opaque, algorithm, userhash } = challenge.params;
  const hash = (...parts: string[]) =>
    createHash(hashOf(challenge) ?? 'md5')
      .update(parts.join(':'), 'latin1')
      .digest('hex');
  const bytes = (text: string) => Buffer.from(text, encoding).toString('latin1');
  const user = bytes(signIn.user);
  const isSession = /-sess$/i.test(algorithm ?? '');
  const hidesUser = userhash?.toLowerCase() === 'true';
  const isCounted = offersAuth(challenge);
  const nc = count.toString(16).padStart(8, '0');
  const secret = hash(user, realm, bytes(signIn.password));
  const key = isSession ? hash(secret, nonce, cnonce) : secret;
  const response = hash(key, nonce, ...(isCounted ? [nc, cnonce, 'auth'] : []), hash(method, uri));
  const fields = [
    `username=${quoted(hidesUser ? hash(user, realm) : user)}`,
    `realm=${quoted(realm)}`,
    `nonce=${quoted(nonce)}`,
    `uri=${quoted(uri)}`,
    algorithm && `algorithm=${algorithm}`,
    `response="${response}"`,
    opaque !== undefined && `opaque=${quoted(opaque)}`,
    isCounted && `qop=auth, nc=${nc}`,
    (isCounted || isSession) && `cnonce="${cnonce}"`,
    hidesUser && 'userhash=true',
  ];
  return `Digest ${fields.filter(Boolean).join(', ')}`;
}
