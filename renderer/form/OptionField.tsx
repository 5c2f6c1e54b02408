import { ALGORITHMS, readChecksum } from '../../shared/checksums';
import { nameOf, type Option } from '../../shared/describe/option';
import { defaultText, typingOf } from '../../shared/describe/typing';
import { capitalised } from '../../shared/words';
import { Check, Choice, Lines, Text } from '../ui/fields';
import { type Answers, answerTo } from './answers';

export interface Answering {
  answers: Answers;
  /** Changes these answers, and leaves the others. */
  answer(change: Answers): void;
}

function placeholderOf(option: Option): string | undefined {
  const usual = option.unset ? capitalised(option.unset) : defaultText(option);
  return [usual, option.example].filter(Boolean).join(', or ') || undefined;
}

/** The field that an option's description calls for. */
export function OptionField({ option, answers, answer }: Answering & { option: Option }) {
  const { type, label = '', choices } = option;
  const onChange = (value: unknown) => answer({ [nameOf(option)]: value });
  const given = answerTo(option, answers);
  if (type === 'toggle') return <Check label={label} value={given === true} onChange={onChange} />;
  const bound = { label, value: String(given ?? ''), onChange };
  if (choices) {
    const none = option.default === undefined && { '': capitalised(option.unset ?? 'no') };
    return <Choice<string> options={{ ...none, ...choices }} {...bound} />;
  }
  if (type === 'longText' || typingOf(option)?.repeats) return <Lines placeholder={placeholderOf(option)} {...bound} />;
  if (type === 'checksum') {
    const { algorithm } = readChecksum(bound.value) ?? {};
    return (
      <Text placeholder="MD5, SHA-1 or SHA-2" {...bound}>
        {algorithm && <output>{ALGORITHMS[algorithm].label}</output>}
      </Text>
    );
  }
  const inputType = type === 'moment' ? 'datetime-local' : type === 'secret' ? 'password' : undefined;
  return <Text type={inputType} placeholder={placeholderOf(option)} {...bound} />;
}
