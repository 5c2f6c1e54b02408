/** Failures that the user can mend with an answer: a password, or trust in a certificate. */
import type { Advice, Message } from './advice';

export type SignInAdvice = Extract<Advice, { code: 'sign-in' }>;
export type TrustAdvice = Extract<Advice, { code: 'trust-certificate' }>;
export type NetworkQuestion = SignInAdvice | TrustAdvice;

export const questionIn = (message: Message | undefined): NetworkQuestion | undefined =>
  message?.advice?.find((each) => each.code === 'sign-in' || each.code === 'trust-certificate');

/** One answer settles all the questions with the same subject. An origin has a scheme, and a server has none. */
export const subjectOf = (question: NetworkQuestion): string =>
  question.code === 'sign-in' ? question.origin : question.server;
