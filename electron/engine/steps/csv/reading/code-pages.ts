/**
 * Tells a legacy code page by how many bits its reading of the text would take to write down: the right one gives
 * common letters in the usual case. Written here because detectors that count pairs of letters need sentences, and a
 * table may hold only a few names.
 */
import type Iconv from 'iconv-lite';
import { COMMON } from './common-letters';

export const LATIN = /^(windows-125[0247]|iso-8859-(2|15)|macintosh|cp850)$/;
const BYTES_JUDGED = 8000;
/** Bits for a letter of an alphabet, for an ideograph or a syllable, and for what no writer would put there. */
const BITS = { ascii: 4, accent: 5, letter: 7.5, commonWide: 9, wide: 14, odd: 12, rareWide: 21, invalid: 40 };

/** The cost of a character that is not ASCII, between two others. */
type Cost = (character: string, before: string, after: string) => number;

const isLatin = (character: string) => /[A-Za-z]/.test(character);
const breaksCase = (character: string, before: string, after: string) =>
  /\p{Ll}\p{Lu}/u.test(before + character) || /\p{Lu}{2}\p{Ll}/u.test(before + character + after);

function symbolCost(character: string, before: string, after: string): number {
  if (/[\ufffd\p{Cc}\p{Co}]/u.test(character)) return BITS.invalid;
  if (/[’´–—\u00a0°º]/.test(character)) return BITS.accent + (before > '\x7f' || after > '\x7f' ? 3 : 0);
  const isUsual = /[€£¥°§©®™±µ²³¼½¾×·•…«»„“”‘№¿¡ºª،]/.test(character);
  const isAmongOthers = /\p{L}{2}/u.test(before + after) || (before !== character && /[^\0-\x7f\p{L}]/u.test(before));
  return isUsual && !isAmongOthers ? BITS.accent + (before > '\x7f' || after > '\x7f' ? 3 : 0) : BITS.odd + 3;
}

/** Accents stand among ASCII letters. Other alphabets make whole words of their own. */
function latin(accents: string): Cost {
  return (character, before, after) => {
    if (!/[\p{Lu}\p{Ll}]/u.test(character) || /[µƒ]/.test(character)) return symbolCost(character, before, after);
    const isCrowded = [before, after].every((each) => each > '\x7f');
    const company = isCrowded ? 5 : isLatin(before) || isLatin(after) ? 0 : 3;
    const isOwn = accents.includes(character.toLowerCase().charAt(0));
    return BITS.accent + company + (isOwn ? 0 : 4) + (breaksCase(character, before, after) ? BITS.letter : 0);
  };
}

/** `misplaced` finds, in a letter and the character after it, what the language never writes. */
function alphabet(letters: RegExp, common: string, misplaced = /$^/): Cost {
  return (character, before, after) => {
    if (!letters.test(character)) return symbolCost(character, before, after);
    const isOdd =
      isLatin(before) || isLatin(after) || breaksCase(character, before, after) || misplaced.test(character + after);
    const rank = /\p{L}/u.test(before + after) ? common.indexOf(character.toLowerCase()) : -1;
    return (
      (rank < 0 ? BITS.letter : 3.2 + rank / 8) +
      (/\P{L}\p{Ll}/u.test(before + character) ? 0.7 : 0) +
      (isOdd ? BITS.odd : 0)
    );
  };
}

/** `everyday`: the range of codes in which the standard put its everyday characters. */
function ideographs(name: string, iconv: typeof Iconv, common: string, everyday: [first: number, last: number]): Cost {
  return (character, before, after) => {
    if (/[\ufffd\p{Cc}\p{Co}]/u.test(character)) return BITS.invalid;
    const company = /[a-z]/.test(before) || /[a-z]/.test(after) ? 6 : isLatin(before) || isLatin(after) ? 3 : 0;
    if (common.includes(character)) return BITS.commonWide + company;
    // Japanese banks write names in half-width kana, which are one byte each in Shift JIS.
    if (/[ｦ-ﾟ]/.test(character) && name === 'shift_jis') {
      const fits = /[^ﾞﾟｦ-ｰ]$|[ｳｶ-ﾄﾊ-ﾎ]ﾞ|[ﾊ-ﾎ]ﾟ|[ｱ-ﾟ][ｧ-ｰ]/.test(before + character);
      return (/[ﾞﾟ]/.test(character) ? 2 : 6.5) + (fits ? 0 : BITS.odd) + company;
    }
    const code = iconv.encode(character, name).reduce((sum, byte) => sum * 256 + byte, 0);
    const isUsual =
      /[\u3000-\u3011！-～￥]/.test(character) ||
      (code >= everyday[0] && code <= everyday[1] && isStandard(name, code));
    return (isUsual ? BITS.wide : BITS.rareWide) + company;
  };
}

/** GBK and Windows-949 put their rare characters between the everyday ones, with a low second byte. */
const isStandard = (name: string, code: number) => name === 'shift_jis' || name === 'big5' || code % 256 > 0xa0;

/** `doubt` is the bits that it takes to believe in it: the rarer a code page is, the more. */
export type Candidate = [name: string, doubt: number, cost: Cost];

function candidates(iconv: typeof Iconv): Candidate[] {
  const cyrillic = alphabet(/[А-яЁёІіЇїЄєЎўҐґЈјЉљЊњЋћЂђЏџ]/, COMMON.cyrillic, /[аеиоуыэюяйьъ][ьъы]/i);
  const greek = alphabet(/[Ά-ώ]/, COMMON.greek, /ς\p{L}|σ\P{L}|[άέήίόύώ]{2}/u);
  const arabic = alphabet(/[ء-ْپچژکگ]/, COMMON.arabic, /[ةى]\p{L}/u);
  const wide = (name: string, doubt: number, common: string, first: number, last: number): Candidate => [
    name,
    doubt,
    ideographs(name, iconv, common, [first, last]),
  ];
  const western = latin('àáâãäåæçèéêëìíîïñòóôõöøùúûüßœ');
  return [
    ['windows-1252', 0, western],
    ['windows-1252', 1, latin('áæðéíóöúýþ')],
    ['windows-1252', 1, latin('áâãäåçéëíîñóôõöúüšž')],
    ...['ąćęłńóśźż', 'áäčďéěíľňóôřšťúůýž', 'áéíóöőúüű', 'čćđšž', 'ăâîşţ'].flatMap((accents): Candidate[] => [
      ['windows-1250', 2, latin(accents)],
      ['iso-8859-2', 4, latin(accents)],
    ]),
    ['windows-1257', 5, latin('ąčęėįšųūž')],
    ['windows-1257', 5, latin('āčēģīķļņšūž')],
    ['iso-8859-15', 6, western],
    ['windows-1254', 0.5, latin('âçğıiöşü')],
    ['macintosh', 3, western],
    ['cp850', 3, western],
    ['windows-1251', 3, cyrillic],
    ['koi8-r', 8, cyrillic],
    ['cp866', 8, cyrillic],
    ['iso-8859-5', 12, cyrillic],
    ['windows-1253', 5, greek],
    ['iso-8859-7', 6, greek],
    ['windows-1255', 7, alphabet(/[א-ת]/, COMMON.hebrew, /[ךםןףץ]\p{L}|[כמנ]\P{L}/u)],
    ['windows-1256', 7, arabic],
    ['iso-8859-6', 12, arabic],
    ['windows-874', 10, alphabet(/[ก-์]/, COMMON.thai, /[เ-ไ][^ก-ฮ]|[^ก-ฮ][ัิ-ู]/)],
    wide('shift_jis', 3, COMMON.japanese, 0x889f, 0x9872),
    wide('euc-jp', 6, COMMON.japanese, 0xb0a1, 0xcfd3),
    wide('gb18030', 3, COMMON.simplified, 0xb0a1, 0xd7f9),
    wide('big5', 4, COMMON.traditional, 0xa440, 0xc67e),
    wide('euc-kr', 4, COMMON.korean, 0xb0a1, 0xc8fe),
  ];
}

function bitsOf(text: string, cost: Cost): number {
  let bits = 0;
  for (let at = 0; at < text.length; at++) {
    const character = text.charAt(at);
    // ASCII counts too, since a wide character may take one as its second byte.
    if (character <= '\x7f') bits += /[A-Za-z\d\s]/.test(character) ? BITS.ascii : BITS.odd;
    else bits += cost(character, text[at - 1] ?? ' ', text[at + 1] ?? ' ');
  }
  return bits;
}

/** `adapt` is for text that comes in other code pages than tables do. */
export function guessCodePage(sample: Buffer, iconv: typeof Iconv, adapt = (all: Candidate[]) => all): string {
  // None of these bytes is ever part of a wide character. A word that is repeated tells nothing new.
  const words = new Set(sample.toString('latin1').split(/[\0-/:-?]+/));
  const high = [...words].filter((word) => /[\x80-\xff]/.test(word));
  const evidence = Buffer.from(
    high
      .map((word) => word.replace(/^[\0-\x7f]+(?=[\0-\x7f]{8})/, ''))
      .join(' ')
      .slice(0, BYTES_JUDGED),
    'latin1',
  );
  const readings = adapt(candidates(iconv)).map(([name, doubt, cost]) => ({
    name,
    bits: doubt + bitsOf(iconv.decode(evidence, name), cost),
  }));
  return readings.reduce((best, each) => (each.bits < best.bits ? each : best)).name;
}
