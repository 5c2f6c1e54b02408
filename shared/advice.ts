/** What to do about a message, as data. The command line words it with its flags, and the window with its labels. */
import type { Option } from './describe/option';
import { capitalised } from './words';

/** The values of each kind of advice. An option goes by its flag, which never changes. Stored problems hold these too. */
interface AdviceValues {
  /** With `to`, to one of these values. */
  set: { option: string; to?: string[] };
  /** In place of what was chosen. */
  use: { option: string; value?: string };
  add: { option: string };
  raise: { option: string };
  check: { options: string[] };
  /** Says only where it is given, after a `lead` that says what. */
  give: { option: string };
  'raise-memory': object;
  'replace-link': { job: string };
  /** `origin` asked for a name and password. With `user` the name is settled, and `secret` names what else is wanted. */
  'sign-in': { job: string; origin: string; proxy?: true; user?: string; secret?: string };
  /** `server` is a `host:port`, and `fingerprint` is as `SHA256:AB:CD:...`. */
  'trust-certificate': { job: string; server: string; fingerprint: string };
  /** `fingerprint` is as OpenSSH shows it. */
  'trust-host-key': { job: string; server: string; fingerprint: string };
  'cancel-job': { job: string };
  'list-jobs': object;
  'enter-secret': { variable: string };
}

/** Words that are the same on every surface, before and after the action. They hold nothing of the user's. */
interface Framing {
  lead?: string;
  purpose?: string;
}

export type Advice = {
  [Code in keyof AdviceValues]: { code: Code } & AdviceValues[Code] & Framing;
}[keyof AdviceValues];

export interface Message {
  /** What happened, and what can be done about it in the same way everywhere. Names no flag, and holds no secret. */
  message: string;
  advice?: Advice[];
}

/** An option, or a part that has a switch. */
type Flagged = Pick<Option, 'flag'> & { switches?: readonly Option[] };

const flagOf = ({ flag, switches }: Flagged) => flag ?? switches?.[0]?.flag ?? '';

const about =
  <Code extends 'set' | 'use' | 'add' | 'raise' | 'give'>(code: Code) =>
  (what: Flagged, more?: Framing & Omit<AdviceValues[Code], 'option'>) =>
    ({ code, option: flagOf(what), ...more }) as Advice;

/** Advice about options, made from their descriptions. */
export const advise = {
  set: about('set'),
  use: about('use'),
  add: about('add'),
  raise: about('raise'),
  give: about('give'),
  check: (options: Flagged[], more?: Framing): Advice => ({ code: 'check', options: options.map(flagOf), ...more }),
};

/** A surface's words for each action, to stand within a sentence. Undefined: there is nothing to say there. */
export type Wording = { [Code in keyof AdviceValues]: (values: AdviceValues[Code]) => string | undefined };

export function wordedWith(wording: Wording, { message, advice = [] }: Message): string {
  const sentences = advice.flatMap((each) => {
    const action = wording[each.code](each as never);
    return action ? `${capitalised([each.lead, action, each.purpose].filter(Boolean).join(' '))}.` : [];
  });
  return [message, ...sentences].join(' ');
}
