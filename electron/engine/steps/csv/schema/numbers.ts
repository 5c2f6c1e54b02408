/** Numbers are read as text into one spelling, and compared as text, so that no digit is lost. */
import { isCurrency, MINUS, signAround } from './affixes';

export interface NumberOptions {
  decimalChar?: string;
  groupChar?: string;
  bareNumber?: boolean;
}

/** Marks that look alike, and that programs exchange for one another. */
export const [SPACES, APOSTROPHES] = [' \u00a0\u202f\u2009', "'\u2019\u02bc"];
const SPECIAL = new Map(Object.entries({ nan: 'NaN', inf: 'INF', '+inf': 'INF', '-inf': '-INF' }));
/** Full-width digits and marks, and the invisible marks of right-to-left text. */
const UNUSUAL = /[０-９．，\u200e\u200f\u061c\u202a-\u202e\u2066-\u2069]/g;
const usual = (character: string) => (character > '\uff00' ? character.normalize('NFKC') : '');
const BARE_SIGN = new RegExp(`^[+${MINUS}]?$`);
const AFFIX_LENGTH = 100;
/** Keys with more digits than this on one side of the point are written with an exponent. */
const PLAIN_DIGITS = 30;

const literal = (text: string) => text.replace(/[^\w\s]/g, '\\$&');

/** Digits in threes, or in India's twos before the last three. */
export function groupedDigits(groupChar: string): string {
  const alike = [SPACES, APOSTROPHES].find((marks) => marks.includes(groupChar));
  const indian = groupChar === ',' ? '|[1-9]\\d?(?:,\\d\\d){1,20},\\d{3}' : '';
  return `[1-9]\\d{0,2}(?:${alike ? `[${alike}]` : literal(groupChar)}\\d{3}){1,100}${indian}`;
}

type Reading = { value: string; fault?: undefined } | { value?: undefined; fault?: string };

/** Gives a cell's number, or else the reason why not, where there is more to say than that it is none. */
export function numberReader(options: NumberOptions, whole: boolean): (cell: string) => Reading {
  const { decimalChar = '.', groupChar, bareNumber = true } = options;
  const point = whole || decimalChar === groupChar ? '(?!)' : literal(decimalChar);
  const grouped = groupChar ? `(?:${groupedDigits(groupChar)})(?!\\d)|` : '';
  const spaced = groupChar && SPACES.includes(groupChar) ? `(?:\\d{3}[${SPACES}]){1,100}\\d{1,3}(?!\\d)|` : '';
  const exponent = whole ? '' : `(?:([eE])([+${MINUS}]?)(\\d{1,9}))?`;
  const shape = new RegExp(`(?=(?:${point})?\\d)(${grouped}\\d*)(?:${point}(?![${MINUS}])(${spaced}\\d*))?${exponent}`);
  const strayMark = `its marks do not fit the decimalChar "${decimalChar}" and ${groupChar ? `the groupChar "${groupChar}"` : 'no groupChar'}`;
  const bare = (part: string) => (groupChar && part.length > 3 ? part.replace(/\D/g, '') : part);
  return (cell) => {
    let text = (cell.search(UNUSUAL) < 0 ? cell : cell.replace(UNUSUAL, usual)).trim();
    const special = whole || text.length > 4 ? undefined : SPECIAL.get(text.toLowerCase());
    if (special) return { value: special };
    // The point of "Rs.500" or "S/.500" ends the abbreviation.
    if (!bareNumber && text.indexOf('.') < 5)
      text = text.replace(/^(\P{L}?(\p{L}{1,3}\/?))\.(?=\d)/u, (all, lead, word) =>
        isAbbreviation(word) ? `${lead} ` : all,
      );
    const match = shape.exec(text);
    if (!match) return {};
    const [number, digits = '', fraction, e = '', powerSign = '', power = ''] = match;
    const [before, after] = [text.slice(0, match.index), text.slice(match.index + number.length)];
    let negative = before !== '' && before !== '+';
    if (after !== '' || !BARE_SIGN.test(before)) {
      if (before.length + after.length > AFFIX_LENGTH) return {};
      if (/[.,]$/.test(before) || /^[.,'’\s]+\d/.test(after)) return whole && !groupChar ? {} : { fault: strayMark };
      if (digits === '' && /\p{L}$/u.test(before)) return { fault: 'the point may end an abbreviation' };
      const sign = signAround(before, after);
      if ('fault' in sign) return sign;
      if (bareNumber) return { fault: 'text around a number needs "bareNumber": false in the schema' };
      ({ negative } = sign);
    }
    const scale = e && `${e}${powerSign && (powerSign === '+' ? '+' : '-')}${power}`;
    return {
      value: `${negative ? '-' : ''}${bare(digits).replace(/^0+/, '') || '0'}${fraction ? `.${bare(fraction)}` : ''}${scale}`,
    };
  };
}

const isAbbreviation = (word: string) => word.endsWith('/') || (/\p{Ll}/u.test(word) && isCurrency(word));

/** The value is `sign` times 0.`digits` times ten to the `power`. */
function partsOf(value: string): { sign: number; digits: string; power: number } {
  const [mantissa = '', exponent = '0'] = value.split(/e/i);
  const [whole = '', fraction = ''] = mantissa.replace('-', '').split('.');
  const significant = (whole + fraction).replace(/^0+/, '');
  const digits = significant.replace(/(?<!0)0+$/, '');
  if (digits === '') return { sign: 0, digits, power: 0 };
  const power = value.endsWith('INF') ? Number.MAX_VALUE : significant.length - fraction.length + Number(exponent);
  return { sign: value.startsWith('-') ? -1 : 1, digits, power };
}

/** Below zero if `a` is less than `b`. Exact at any length. */
export function compareNumbers(a: string, b: string): number {
  const [x, y] = [partsOf(a), partsOf(b)];
  return x.sign - y.sign || x.sign * (x.power - y.power || Number(x.digits > y.digits) - Number(x.digits < y.digits));
}

/** The same text for every spelling of one value. */
export function numberKey(value: string): string {
  if (value.length <= PLAIN_DIGITS && !/e/i.test(value))
    return (value.includes('.') ? value.replace(/(?<!0)0+$/, '').replace(/\.$/, '') : value).replace(/^-0$/, '0');
  const { sign, digits, power } = partsOf(value);
  const withPoint = (at: number) =>
    digits.length > at ? `${digits.slice(0, at)}.${digits.slice(at)}` : digits.padEnd(at, '0');
  if (sign === 0) return '0';
  const size =
    Math.abs(power) > PLAIN_DIGITS
      ? `${withPoint(1)}e${power - 1}`
      : power > 0
        ? withPoint(power)
        : `0.${'0'.repeat(-power)}${digits}`;
  return sign < 0 ? `-${size}` : size;
}
