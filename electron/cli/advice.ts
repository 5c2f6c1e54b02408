/** Advice in the command line's terms. */

import { type Message, type Wording, wordedWith } from '../../shared/advice';
import type { Problem } from '../../shared/errors';
import { optionWithFlag } from '../../shared/job/asking';
import { listed } from '../../shared/words';

const forShell = (value: string) => (/^\w+$/.test(value) ? value : `"${value}"`);

const WORDING: Wording = {
  set: ({ option, to }) =>
    to ? `set ${option}${optionWithFlag(option)?.choices ? ' to' : ''} ${listed(to.map(forShell))}` : `set ${option}`,
  use: ({ option, value }) => (value ? `use ${option} ${value}` : `use ${option}`),
  add: ({ option }) => `add ${option}`,
  raise: ({ option }) => `raise ${option}`,
  check: ({ options }) => `check ${listed(options, 'and')}`,
  give: ({ option }) => `with ${option}`,
  'raise-memory': () => 'raise it with --memory or in Settings',
  'replace-link': ({ job }) => `go on from a fresh link with "sluice resume ${job} --link NEW-LINK"`,
  'sign-in': ({ proxy, origin, secret }) => {
    if (proxy) return 'write the proxy as name:password@host:port';
    if (origin.startsWith('key:'))
      return 'run this on a terminal with no pipe, add the key to ssh-agent, or put name:passphrase@ in the address';
    return secret
      ? 'run this on a terminal with no pipe, which will ask for it'
      : 'put name:password@ in the link, or a line for its host in ~/.netrc';
  },
  'trust-certificate': ({ fingerprint }) => `add --trust-certificate ${fingerprint}`,
  'trust-host-key': ({ fingerprint }) => `add --trust-host-key ${fingerprint}`,
  'cancel-job': ({ job }) => `end it with "sluice cancel ${job}"`,
  'list-jobs': () => '"sluice jobs" lists them',
  'enter-secret': ({ variable }) => `enter it again in the window, or set ${variable}`,
};

export const worded = (message: Message): string => wordedWith(WORDING, message);

/** For JSON, where the advice is part of the message. */
export function withAdviceWorded<T extends Message>(said: T): Omit<T, 'advice'> {
  const { advice: _, ...rest } = said;
  return { ...rest, message: worded(said) };
}

export const withErrorWorded = <T extends { error?: Problem }>(holder: T): T =>
  holder.error ? { ...holder, error: withAdviceWorded(holder.error) } : holder;
