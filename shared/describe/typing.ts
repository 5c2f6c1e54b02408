/** How each type of value is typed, on the command line and in the form alike. */
import { CHECKSUM_FORM, checksumText, readChecksum } from '../checksums';
import { durationText, parseDuration, parseSize, sizeText } from '../units';
import type { Option, ValueTypes } from './option';

interface Typing<Value> {
  /** What the help calls it. */
  argument: string;
  /** Ends the sentence "It must be ...". */
  expected?(option: Option): string;
  /** Undefined for what is no such value. */
  read(text: string, option: Option): Value | undefined;
  show(value: Value): string;
  /** It is given in pieces: the flag several times, or one to a line. */
  repeats?: true;
}

const text = (argument: string): Typing<string> => ({ argument, read: (typed) => typed, show: (value) => value });

const size: Typing<number> = {
  argument: 'size',
  expected: () => 'a size such as 500K, 5M or 1G',
  read: (typed) => parseSize(typed),
  show: sizeText,
};

function pairs(argument: string, joint: string, example: string): Typing<Record<string, string>> {
  return {
    argument,
    repeats: true,
    expected: () => `written as ${example}`,
    read(typed) {
      const at = typed.indexOf(joint.trim());
      const value = typed.slice(at + 1);
      return at < 1 ? undefined : { [typed.slice(0, at).trim()]: joint === '=' ? value : value.trim() };
    },
    show: (value) =>
      Object.entries(value)
        .map((pair) => pair.join(joint))
        .join('\n'),
  };
}

/** Reads `0-999`, `1M-2M` or `1000-`. */
function readRange(typed: string): ValueTypes['byteRange'] | undefined {
  const [from = '', to, ...more] = typed.split('-');
  const [first, last] = [parseSize(from), parseSize(to ?? '')];
  const valid = first !== undefined && to !== undefined && more.length === 0 && (to === '' || (last ?? -1) >= first);
  return valid ? { first, last } : undefined;
}

/** `Date.parse` would take 31 February for a day in March. */
function readMoment(typed: string): number | undefined {
  const [, month, day] = /^(\d{4}-\d\d)-(\d\d)/.exec(typed) ?? [];
  const isDay = !day || new Date(`${month}-${day}`).getUTCDate() === Number(day);
  return (/^\d{4}-/.test(typed) && isDay && Date.parse(typed)) || undefined;
}

/** A toggle is not typed, and a Table Schema comes from a file or from the editor. */
const TYPINGS: { [Type in Exclude<keyof ValueTypes, 'toggle' | 'tableSchema'>]: Typing<ValueTypes[Type]> } = {
  text: text('name'),
  longText: text('text'),
  choice: text('style'),
  localPath: text('file'),
  server: text('address'),
  link: text('link'),
  links: {
    argument: 'url',
    repeats: true,
    expected: () => 'an http:// or https:// address',
    read: (typed) => (/^https?:\/\/\S/i.test(typed.trim()) ? [typed.trim()] : undefined),
    show: (links) => links.join('\n'),
  },
  checksum: {
    argument: 'algorithm:hex',
    expected: () => CHECKSUM_FORM,
    read(typed) {
      const checksum = readChecksum(typed);
      return checksum && checksumText(checksum);
    },
    show: (value) => value,
  },
  secret: text('secret'),
  names: { argument: 'names', read: (typed) => typed.split(/\s*,\s*/), show: (names) => names.join(', ') },
  patterns: {
    argument: 'glob',
    repeats: true,
    expected: () => 'a name or a pattern such as *.jpg',
    read: (typed) => (typed === '' ? undefined : [typed]),
    show: (patterns) => patterns.join('\n'),
  },
  count: {
    argument: 'n',
    expected: ({ min = 1, max }) =>
      max === undefined ? `a whole number of ${min} or more` : `a whole number from ${min} to ${max}`,
    read(typed, { min = 1, max = Number.MAX_SAFE_INTEGER }) {
      return /^\d+$/.test(typed) && Number(typed) >= min && Number(typed) <= max ? Number(typed) : undefined;
    },
    show: String,
  },
  size,
  rate: { ...size, read: (typed) => parseSize(typed.replace(/\/s\s*$/, '')) },
  duration: {
    argument: 'time',
    expected: () => 'a time such as 30s, 5m or 1h',
    read: (typed) => parseDuration(typed) || undefined,
    show: durationText,
  },
  moment: {
    argument: 'time',
    expected: () => 'a date and time such as 2027-01-31T22:00',
    read: readMoment,
    // A job that is edited and tried again starts at once.
    show: () => '',
  },
  byteRange: {
    argument: 'a-b',
    expected: () => 'the first and last byte, such as 0-999, or 1000- for the rest',
    read: readRange,
    show: ({ first, last }) => `${first}-${last ?? ''}`,
  },
  headers: pairs('header', ': ', "'Name: value'"),
  fields: pairs('field', '=', 'NAME=VALUE'),
};

export function typingOf({ type }: Option): Typing<unknown> | undefined {
  return type === 'toggle' || type === 'tableSchema' ? undefined : TYPINGS[type];
}

/** Reads what was typed, piece by piece. `refuse` is told what was expected, and never the text, which may be a secret. */
export function readTyped(option: Option, pieces: string[], refuse: (expected: string) => never): unknown {
  const typing = typingOf(option);
  const values = pieces.map((piece) => typing?.read(piece, option) ?? refuse(typing?.expected?.(option) ?? 'valid'));
  if (!typing?.repeats) return values[0];
  if (option.type === 'links' || option.type === 'patterns') return values.flat();
  const entries = values.flatMap(Object.entries);
  const merged = Object.fromEntries(entries);
  // A later header overrides an earlier one, but a field is data, and a job holds one value for each name.
  if (option.type === 'fields' && entries.some(([name, value]) => merged[name] !== value))
    refuse('given a name of its own: a field cannot have several values');
  return merged;
}

/** The default as it would be typed, or in words. */
export function defaultText(option: Option): string | undefined {
  return option.default === undefined ? option.unset : typingOf(option)?.show(option.default);
}
