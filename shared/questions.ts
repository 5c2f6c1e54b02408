/** Failures that the user can mend with an answer: a password, or trust in a certificate. */
import type { Advice, Message } from './advice';

export type SignInAdvice = Extract<Advice, { code: 'sign-in' }>;
export type TrustAdvice = Extract<Advice, { code: 'trust-certificate' }>;
export type NetworkQuestion = SignInAdvice | TrustAdvice;

export const questionIn = (message: Message | undefined): NetworkQuestion | undefined =>
  message?.advice?.find((each) => each.code === 'sign-in' || each.code === 'trust-certificate');
