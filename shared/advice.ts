/** What to do about a message, as data. The command line words it with its flags, and the window with its labels. */
import type { Option } from './describe/option';
import { capitalised } from './words';

/** The values of each kind of advice. An option goes by its flag, which never changes. Stored problems hold these too. */
export interface AdviceValues {
  /** With `to`, to one of these values. */
  set: { option: string; to?: string[] };
  raise: { option: string };
  check: { options: string[] };
  'turn-on': { option: string };
  'raise-memory': object;
  'replace-link': { job: string };
  'cancel-job': { job: string };
  'list-jobs': object;
  'enter-secret': { connection: string; variable: string };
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
  /** What happened, and whatever can be done about it in the same way everywhere. Holds no secret. */
  message: string;
  advice?: Advice[];
}

type Flagged = Pick<Option, 'flag'> | { switches?: readonly Option[] };

const flagOf = (what: Flagged) => ('switches' in what ? what.switches?.[0]?.flag : (what as Option).flag) ?? '';

/** Advice about options, made from their descriptions. */
export const advise = {
  set: (option: Option, more?: Framing & { to?: string[] }): Advice => ({
    code: 'set',
    option: flagOf(option),
    ...more,
  }),
  raise: (option: Option, more?: Framing): Advice => ({ code: 'raise', option: flagOf(option), ...more }),
  check: (...options: Option[]): Advice => ({ code: 'check', options: options.map(flagOf) }),
  turnOn: (part: Flagged, more?: Framing): Advice => ({ code: 'turn-on', option: flagOf(part), ...more }),
};

/** A surface's words for each action, to stand within a sentence. Undefined: there is nothing to say there. */
export type Wording = { [Code in keyof AdviceValues]: (values: AdviceValues[Code]) => string | undefined };

export function wordedWith(wording: Wording, { message, advice = [] }: Message): string {
  const sentences = advice.flatMap((each) => {
    const action = wording[each.code]?.(each as never);
    return action ? `${capitalised([each.lead, action, each.purpose].filter(Boolean).join(' '))}.` : [];
  });
  return [message, ...sentences].join(' ');
}
