/** Advice in the window's terms. */
import { type Message, type Wording, wordedWith } from '../../shared/advice';
import { messageOf, SluiceError } from '../../shared/errors';
import { optionWithFlag } from '../../shared/job/asking';
import { listed } from '../../shared/words';

const field = (flag: string) => `"${optionWithFlag(flag)?.label}"`;

function set(flag: string, values: string[] | undefined): string {
  const shown = values?.map((value) => `"${optionWithFlag(flag)?.choices?.[value] ?? (value || 'none')}"`);
  return shown ? `set ${field(flag)} to ${listed(shown)}` : `set ${field(flag)}`;
}

function turnOn(flag: string, value?: string): string {
  const { type, menu } = optionWithFlag(flag) ?? {};
  if (type !== 'toggle') return set(flag, value === undefined ? undefined : [value]);
  return menu?.label ? `choose ${field(flag)} for "${menu.label}"` : `tick ${field(flag)}`;
}

const WORDING: Wording = {
  set: ({ option, to }) => set(option, to),
  use: ({ option, value }) => turnOn(option, value),
  add: ({ option }) => turnOn(option),
  raise: ({ option }) => `raise ${field(option)}`,
  check: ({ options }) => `check ${listed(options.map(field), 'and')}`,
  give: ({ option }) => `in ${field(option)}`,
  'raise-memory': () => 'raise it in Settings',
  'replace-link': () => 'use Replace link',
  'sign-in': () => 'use Sign in',
  'trust-certificate': () => 'use Trust certificate',
  'trust-host-key': () => 'use Trust host key',
  'cancel-job': () => 'cancel it',
  'list-jobs': () => undefined,
  'enter-secret': () => 'edit the connection, and enter it again',
};

export const worded = (message: Message): string => wordedWith(WORDING, message);

export const wordedError = (error: unknown): string =>
  error instanceof SluiceError ? worded(error) : messageOf(error);
