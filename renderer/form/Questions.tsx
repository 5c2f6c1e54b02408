/** Lays out the fields of a job's parts: chips for the common steps, menus for rival ones, and folds for the rest. */
import type { Question } from '../../shared/job/asking';
import { Check, Choice } from '../ui/fields';
import { type Answering, OptionField } from './OptionField';

interface Props extends Answering {
  questions: Question[];
}

const WIDE = ['longText', 'checksum', 'links'];

const matesOf = ({ option: { menu } }: Question, questions: Question[]) =>
  questions.filter(({ option }) => menu && option.menu === menu);

/** Turns one switch on and its rivals off. */
const choosing = (rivals: Question[], chosen?: Question) =>
  Object.fromEntries(rivals.map((each) => [each.name, each === chosen]));

export function Chips({ questions, answers, answer }: Props) {
  const chips = questions.filter(({ option }) => option.chip);
  return chips.map((chip) => (
    <Check
      key={chip.name}
      chip
      label={chip.option.chip ?? ''}
      value={answers[chip.name] === true}
      onChange={(on) => answer({ ...(on && choosing(matesOf(chip, questions))), [chip.name]: on })}
    />
  ));
}

function MenuField({ questions: entries, answers, answer }: Props) {
  const keyOf = ({ name }: Question) => name.replace(/^.*[ -]/, '');
  const labelled = (some: Question[]) => [some.map(keyOf).join('+'), some.map(({ option }) => option.label).join(', ')];
  const on = entries.filter(({ name }) => answers[name] === true);
  // One flag with several values has its first as the default. A job file may have several rivals at once.
  const none = entries[0]?.name.includes(' ') ? [] : [['', 'No']];
  const options = [...none, ...entries.map((entry) => labelled([entry])), ...(on.length > 1 ? [labelled(on)] : [])];
  return (
    <Choice<string>
      label={entries[0]?.option.menu?.label ?? ''}
      options={Object.fromEntries(options)}
      value={labelled(on)[0] || (options[0]?.[0] ?? '')}
      onChange={(value) =>
        answer(
          choosing(
            entries,
            entries.find((entry) => keyOf(entry) === value),
          ),
        )
      }
    />
  );
}

/** Menus come first, since they decide which other fields there are. */
export function Fields({ questions, ...answering }: Props) {
  const menus = questions.filter((each) => each.option.menu?.label && matesOf(each, questions)[0] === each);
  const plain = questions.filter(
    ({ name, option }) => !option.menu && !option.chip && (!option.supersededBy || name in answering.answers),
  );
  const [wide, narrow] = [true, false].map((isWide) =>
    plain
      .filter(({ option }) => WIDE.includes(option.type) === isWide)
      .map(({ name, option }) => <OptionField key={name} option={option} {...answering} />),
  );
  return (
    <>
      {wide}
      {menus.length + (narrow?.length ?? 0) > 0 && (
        <div className="grid">
          {menus.map((first) => (
            <MenuField key={first.name} questions={matesOf(first, questions)} {...answering} />
          ))}
          {narrow}
        </div>
      )}
    </>
  );
}

export function Folds({ questions, ...answering }: Props) {
  const titles = new Set(questions.flatMap(({ section }) => section.fold ?? []));
  return (
    <div className="folds">
      {[...titles].map((title) => (
        <details key={title}>
          <summary>{title}</summary>
          <Fields questions={questions.filter(({ section }) => section.fold === title)} {...answering} />
        </details>
      ))}
    </div>
  );
}
