/** Failures that the user can mend with an answer: a password, or trust in a certificate or a host key. */
import { percentDecode } from './addresses';
import type { Advice, Message } from './advice';

export type SignInAdvice = Extract<Advice, { code: 'sign-in' }>;
export type TrustAdvice = Extract<Advice, { code: 'trust-certificate' }>;
export type HostKeyAdvice = Extract<Advice, { code: 'trust-host-key' }>;
export type NetworkQuestion = SignInAdvice | TrustAdvice | HostKeyAdvice;

/** As OpenSSH shows it. A certificate's is in hex, with colons. */
export const HOST_KEY_FINGERPRINT = /^SHA256:[A-Za-z\d+/]{43}$/;

export const questionIn = (message: Message | undefined): NetworkQuestion | undefined =>
  message?.advice?.find(
    (each) => each.code === 'sign-in' || each.code === 'trust-certificate' || each.code === 'trust-host-key',
  );

/** One answer settles all the questions with the same subject. An origin has a scheme, and a server has none. */
export const subjectOf = (question: NetworkQuestion): string =>
  question.code === 'sign-in' ? question.origin : question.server;

/** The origin under which a key's passphrase, or the answer to a server's own question, is kept apart from passwords. */
export const secretOrigin = (kind: 'key' | 'prompt', name: string) => `${kind}://${encodeURIComponent(name)}`;

export function shownOrigin(origin: string): string {
  const [, name] = /^(?:key|prompt):\/\/(.*)/.exec(origin) ?? [];
  return name === undefined ? origin : percentDecode(name);
}
