/** The text around a number in a field with `bareNumber: false`. It is dropped only where that cannot change the value. */

/** The hyphen, the minus sign, and the dashes that word processors put in their place. */
export const MINUS = '\\-\u2010-\u2015\u2212\ufe63\uff0d';

const anyOf = (words: string, flags = 'iu') => new RegExp(`^(${words.trim().split(/\s+/).join('|')})$`, flags);

const LOCAL_CURRENCY = anyOf('rs rp kr s?fr zł kč ft lei tl rmb rm r bs tk ksh руб р грн лв 元 円 원');
const MAGNITUDE = anyOf(`
  k m b bn mn mln mld mio mia mrd mdr? mds tn trn tsd tys tis mill? bill? [tm]n?kr [tkm](eur|usd|gbp|chf|sek|nok|dkk|pln)
  hundreds? thousands? tausend mille mila (m|b|tr)ill?i?[oóõa]\\p{L}* milh\\p{L}+ milj\\p{L}+ lakhs? lacs? crores? dozens? grand cents? pence
  тыс\\p{L}* млн млрд трлн к ribu rb juta jt [十百千万萬亿億兆]\\p{L}* [십백천만억조]원?`);
/** Units by themselves, but magnitudes beside money. */
const MAGNITUDE_OF_MONEY = anyOf('mm l t g');
/** Whether a credit is above or below zero depends on whose books these are. */
const SIDE = anyOf('cr dr db od credit debit crédit débit soll haben af bij minus neg negative loss 借方? 贷方? 貸方?');
const SIDE_LETTER = anyOf('C D S H', 'u');
const HARMLESS = /^[\p{L}\p{M}\p{Sc}\s%‰°.,:/#*'"=_№]*$/u;
const SIGN = new RegExp(`[+＋()${MINUS}]`, 'g');
const DASH_IN_WORD = new RegExp(`(?<=\\p{L})[${MINUS}](?=\\p{Ll})`, 'gu');
/** As in 12,- and 1,200/-, where the dash stands for no cents. */
const NO_CENTS = new RegExp(`^[.,:/][${MINUS}]{1,2}`);
const DASH_AFTER_WORD = new RegExp(`(\\p{L}+)(?:[${MINUS}]|\\s+[${MINUS}]\\s)`, 'u');
const DASH_BEFORE_WORD = new RegExp(`[${MINUS}](\\p{L}+)`, 'u');

let codes: Set<string> | undefined;

export function isCurrency(word: string): boolean {
  codes ??= new Set(Intl.supportedValuesOf('currency'));
  return codes.has(word) || LOCAL_CURRENCY.test(word);
}

export type Sign = { negative: boolean } | { fault: string };

const wordsIn = (text: string): string[] => text.match(/°?[\p{L}\p{M}]+/gu) ?? [];

function changesValue(before: string, after: string): string | undefined {
  // In "$5/m" and "5 m/s" the letter is a unit.
  const [leading, trailing] = [wordsIn(before), wordsIn(after.replace(/(\bm)?\/\p{L}+/u, ''))];
  const words = [...leading, ...trailing];
  const isMoney = /\p{Sc}/u.test(before + after) || words.some(isCurrency);
  const magnitude =
    trailing.find((word) => MAGNITUDE.test(word) || word === 'T' || word === 'G') ??
    trailing.find((word) => isMoney && MAGNITUDE_OF_MONEY.test(word)) ??
    leading.find((word) => word.length > 1 && MAGNITUDE.test(word)) ??
    /(?<!\p{L})[TkKM]\p{Sc}/u.exec(before)?.[0];
  if (magnitude) return `"${magnitude}" may multiply it`;
  const side =
    words.find((word) => SIDE.test(word)) ??
    trailing.find((word) => SIDE_LETTER.test(word) && !after.includes(`${word}$`)) ??
    /^([CDSH])\s/.exec(before)?.[1];
  return side && `"${side}" may give it either sign`;
}

function readSign(prefix: string, suffix: string): Sign {
  const tidy = (text: string) => text.replace(/\((\p{L}[\p{L} .]*|\p{Sc})\)/gu, ' $1 ').replace(DASH_IN_WORD, '');
  const [before, after] = [tidy(prefix), tidy(suffix.replace(NO_CENTS, '')).replace(/(?<=\p{L})[²³]/gu, '_')];
  if (/\p{N}/u.test(before + after)) return { fault: 'it has digits that are not part of one number' };
  if (/^(#|Err:)\p{Lu}*\/?$/u.test(before) && before !== '#') return { fault: "it is a spreadsheet's error" };
  const rest = (before + after).replace(SIGN, '');
  const odd = [...rest].find((character) => character === '¢' || !HARMLESS.test(character));
  const fault = odd ? `"${odd}" may change its value` : changesValue(before, after.replace(/\p{L}+_/gu, ''));
  if (fault) return { fault };
  const marks = [before, after].map((text) => (text.match(SIGN) ?? []).join('')).join('0');
  // The dash of "INV-12" or "5-year" is no sign.
  const joined = [DASH_AFTER_WORD.exec(before)?.[1], DASH_BEFORE_WORD.exec(after)?.[1]];
  const isHyphen = joined.some((word) => word !== undefined && !isCurrency(word));
  if (marks === '(0)') return { negative: true };
  if (marks.length > 2 || /[()]/.test(marks) || (marks.length === 2 && isHyphen))
    return { fault: 'its sign is unclear' };
  return { negative: /[^0+＋]/.test(marks) };
}

const SIGNS_KEPT = 500;
/** A column has few different texts around its numbers, however long it is. */
const known = new Map<string, Sign>();

/** The sign that the text before and after a number gives it. */
export function signAround(before: string, after: string): Sign {
  const key = `${before}0${after}`;
  let sign = known.get(key);
  if (sign) return sign;
  sign = readSign(before, after);
  if (known.size >= SIGNS_KEPT) known.clear();
  known.set(key, sign);
  return sign;
}
