/** A command's flags and their help, made from descriptions. */
import { type Command, Option as Flag, InvalidArgumentError } from 'commander';
import type { Choices, Option } from '../../../shared/describe/option';
import type { Part } from '../../../shared/describe/part';
import { defaultText, readTyped, typingOf } from '../../../shared/describe/typing';
import { SluiceError } from '../../../shared/errors';
import { type Question, questionsOf } from '../../../shared/job/asking';
import { readTableSchema } from './files';

/** Reads the text of one flag. Commander puts the flag and the text before the reason. */
export const parserOf = (option: Option) => (text: string) =>
  readTyped(option, [text], (expected) => {
    throw new InvalidArgumentError(`Expected ${expected}.`);
  });

export function helpOf(option: Option): string {
  const usual = defaultText(option);
  const example = option.example && !typingOf(option)?.repeats && option.type !== 'longText';
  return [
    option.help,
    example && `, such as ${option.example}`,
    typingOf(option)?.repeats && '; may be repeated',
    usual && ` (default: ${usual})`,
  ]
    .filter(Boolean)
    .join('');
}

function plainFlag(syntax: string, help: string): Flag {
  const flag = new Flag(syntax, help);
  // Left as a negation, --no-header would switch --header off.
  flag.negate = false;
  return flag;
}

export function flagOf(option: Option): Flag {
  const typing = typingOf(option);
  const argument = option.type === 'toggle' ? '' : ` <${option.argument ?? typing?.argument ?? 'file'}>`;
  const flag = plainFlag(`${option.shortFlag ? `${option.shortFlag}, ` : ''}${option.flag}${argument}`, helpOf(option));
  if (option.choices) return flag.choices(Object.keys(option.choices));
  // These may hold secrets, which Commander would repeat, so they are read later.
  if (typing?.repeats) return flag.argParser((text, earlier: string[] = []) => [...earlier, text]);
  return typing ? flag.argParser(parserOf(option)) : flag;
}

function readValue(option: Option, given: unknown): unknown {
  if (option.type === 'tableSchema') return readTableSchema(String(given));
  if (!Array.isArray(given) || !typingOf(option)?.repeats) return given;
  return readTyped(option, given, (expected) => {
    throw new SluiceError('invalid-call', `Each ${option.flag} must be ${expected}.`);
  });
}

/** One option of a part, for a command that takes no other of it, or words it in its own way. */
export function only(part: Part, option: Option | undefined, changes: Partial<Option> = {}): Question {
  const question = questionsOf([part]).find((each) => each.option === option) as Question;
  return { ...question, option: { ...question.option, ...changes } };
}

/** What was given on the command line. */
export interface Given {
  choices: Choices;
  /** The questions that were answered, each under the flag that did it. */
  answered: Map<string, Question>;
}

/** Adds the flags of these questions to a command. Call the result in the command's action. */
export function addFlags(command: Command, questions: Question[]): () => Given {
  const readers: ((given: Given) => void)[] = [];
  const add = (flag: Flag, { section }: Question) =>
    command.addOption(section.heading ? flag.helpGroup(`${section.heading}:`) : flag);
  const on = (flag: Flag, name: string, question: Question, read: (typed: unknown) => unknown) =>
    readers.push(({ choices, answered }) => {
      const typed: unknown = command.getOptionValue(flag.attributeName());
      const value = typed === undefined ? undefined : read(typed);
      if (value === undefined) return;
      choices[question.name] = value;
      answered.set(name, question);
    });
  const menus = new Map<string, Flag>();

  for (const question of questions) {
    const { option } = question;
    const [menuName = '', entry] = option.flag?.split(' ') ?? [];
    if (entry) {
      const menu = menus.get(menuName) ?? new Flag(`${menuName} <style>`, `${option.menu?.help} (default: ${entry})`);
      if (!menus.has(menuName)) add(menu, question);
      menus.set(menuName, menu.choices([...(menu.argChoices ?? []), entry]));
      on(menu, question.name, question, (typed) => typed === entry || undefined);
    } else if (option.flag) {
      const flag = flagOf(option);
      add(flag, question);
      on(flag, option.flag, question, (typed) => readValue(option, typed));
    }
    for (const shortcut of option.shortcuts ?? []) {
      const flag = plainFlag(shortcut.flag, shortcut.help);
      add(flag, question);
      on(flag, shortcut.flag, question, () => shortcut.value);
    }
  }

  return () => {
    const given: Given = { choices: {}, answered: new Map() };
    for (const read of readers) read(given);
    return given;
  };
}
