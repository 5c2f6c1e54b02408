/** What the fields of a form hold, and how that becomes a job's values and back. */
import { type Choices, holds, nameOf, type Option } from '../../shared/describe/option';
import type { Part } from '../../shared/describe/part';
import { readTyped, typingOf } from '../../shared/describe/typing';
import { SluiceError } from '../../shared/errors';

/** Under each option's name: the text as it was typed, or the value of a check box or a rich editor. */
export type Answers = Record<string, unknown>;

export const quotedLabel = ({ label }: Option) => `"${label}"`;

export const linesOf = (text: string) =>
  text
    .split('\n')
    .map((line) => line.trim())
    .filter(Boolean);

/** A menu with a default always shows a value, and the job gets what it shows. */
export const answerTo = (option: Option, answers: Answers): unknown =>
  answers[nameOf(option)] ?? option.ticked ?? (option.choices && option.default);

export function isAnswered(option: Option, answers: Answers): boolean {
  const answer = answerTo(option, answers);
  return typeof answer === 'string' ? option.verbatim || answer.trim() !== '' : Boolean(answer);
}

function readValue(option: Option, answer: unknown): unknown {
  if (typeof answer !== 'string' || option.verbatim) return answer;
  const [form, expected] = option.pattern ?? [];
  if (form && !form.test(answer.trim())) throw new SluiceError('invalid-call', `${quotedLabel(option)}: ${expected}.`);
  const { repeats } = typingOf(option) ?? {};
  const pieces = repeats ? linesOf(answer).map((line) => line.replace(/^([^:=]*=)\s+/, '$1')) : [answer.trim()];
  return readTyped(option, pieces, (expected) => {
    throw new SluiceError(
      'invalid-call',
      `${repeats ? 'Each line of ' : ''}${quotedLabel(option)} must be ${expected}.`,
    );
  });
}

/** Throws with a sentence for the user if one of these options has an answer that cannot be read. */
export function choicesOf(options: Option[], answers: Answers): Choices {
  const answered = options.filter((option) => isAnswered(option, answers));
  return Object.fromEntries(answered.map((option) => [nameOf(option), readValue(option, answerTo(option, answers))]));
}

/** The answers that would make this part of a job again. */
export function answersOf({ switches = [], options }: Part, spec: object): Answers {
  const values: Choices = { ...spec };
  for (const [key, { when = {} }] of Object.entries(options)) {
    // A field that has a value must show, so what it depends on is set to fit.
    for (const [other, wanted] of Object.entries(values[key] === undefined ? {} : when))
      if (typeof wanted !== 'boolean' && !options[other]?.required) values[other] = wanted[0];
  }
  for (const [key, { ticked, onlyWith }] of Object.entries(options))
    if (ticked && holds(onlyWith, (other) => values[other])) values[key] ??= false;
  for (const [key, { supersededBy: later }] of Object.entries(options))
    if (later && values[later] === undefined) [values[later], values[key]] = [values[key], undefined];
  const shown = (option: Option, value: unknown) => [nameOf(option), typingOf(option)?.show(value) ?? value];
  const chosen = switches.findLast(({ sets = {} }) =>
    Object.entries(sets).every(([key, value]) => values[key] === value),
  );
  return Object.fromEntries([
    ...(chosen ? [shown(chosen, chosen.type === 'toggle' || values)] : []),
    ...Object.entries(options).flatMap(([key, option]) =>
      nameOf(option) && values[key] !== undefined ? [shown(option, values[key])] : [],
    ),
  ]);
}
