import { isAscii, isUtf8 } from 'node:buffer';
import iconv from 'iconv-lite';
import type { StepContext } from '../../common/contracts';
import { type Candidate, guessCodePage } from '../csv/reading/code-pages';
import { warnOfGuess } from '../unpacking/old-names';
import type { ZipRecord } from './records';

const MOST_NAMES_JUDGED = 1000;

/** Windows packs names in its DOS code page. These take the place of each that text is written in, with their doubt. */
const PAGES_OF_NAMES: Record<string, Record<string, number>> = {
  cp850: { cp437: 0, cp850: 0.5 },
  'windows-1252': { cp850: 2, 'windows-1252': 2 },
  'windows-1250': { cp852: 2, 'windows-1250': 5 },
  'windows-1254': { cp857: 3, 'windows-1254': 6 },
  macintosh: { macintosh: 7 },
  cp866: { cp866: 1 },
  'windows-1251': { 'windows-1251': 5 },
  'windows-1253': { cp737: 6, 'windows-1253': 9 },
  'windows-1255': { cp862: 7, 'windows-1255': 10 },
  'windows-1256': { cp720: 7, 'windows-1256': 9 },
  'euc-jp': { 'euc-jp': 9 },
};

/** More bits for a letter, between two others, that suggests a misreading: of kana, of Hungarian, of Chinese. */
const MISREADINGS: [RegExp, number][] = [
  [/^.[âéü][A-Z@[\\\]^`{|}~]/, 6],
  [/^[^aeou]ï/i, 6],
  [/^.[ｦ-ﾟ]/, 1.5],
];
const suspicionOf = (three: string) => MISREADINGS.find(([letters]) => letters.test(three))?.[1] ?? 0;

function forNames(candidates: Candidate[]): Candidate[] {
  return candidates.flatMap(([name, doubt, cost]) => {
    const inNames: typeof cost = (letter, before, after) =>
      cost(letter, before, after) + suspicionOf(before + letter + after);
    return Object.entries(PAGES_OF_NAMES[name] ?? { [name]: doubt }).map((page): Candidate => [...page, inNames]);
  });
}

/** A word of a few letters in an old code page can be valid UTF-8 too. */
function mayBeChance(text: string): boolean {
  return new Set(text.match(/\P{ASCII}/gu)).size <= 3 && !/[a-z]([À-ÿ]|\p{M})|[À-ÿ][a-z]/iu.test(text);
}

const ONE_ALPHABET = /^([À-žșțơư]*|[Ά-ώ]*|[Ѐ-џҐ-ӹ]*|[Ա-և]*|[א-ת]*|\p{Script=Arabic}*)$/u;

/** Many everyday Chinese words in GBK are valid UTF-8, in which they mix alphabets. */
function isChineseByChance(raw: Buffer, text: string): boolean {
  if (raw.some((byte) => byte >= 0xe0 || (byte >= 0x80 && byte <= 0xa0))) return false;
  const words = text.replace(/[«»°·´¡¿©®ªº²³]|\p{M}/gu, '').match(/\P{ASCII}{2,}/gu) ?? [];
  return words.some((word) => !ONE_ALPHABET.test(word));
}

function isOld({ rawName, mode }: ZipRecord): boolean {
  return !isUtf8(rawName) || (mode === undefined && isChineseByChance(rawName, rawName.toString()));
}

/** Decodes the names of one zip. macOS writes UTF-8 without saying so, and Windows tools an old code page. */
export class Names {
  #oldEncoding?: Promise<string | undefined>;

  constructor(
    private readonly archive: string,
    private readonly records: () => AsyncIterable<ZipRecord>,
    private readonly given: string | undefined,
    private readonly context: Pick<StepContext, 'log'>,
  ) {}

  async of(record: ZipRecord): Promise<string> {
    const name = record.statedName ?? (await this.#decode(record));
    // Only now, since a wide character's second byte may be a backslash.
    return name.replaceAll('\\', '/').replace(/\0.*/s, '');
  }

  async target(raw: Buffer): Promise<string> {
    return isUtf8(raw) ? raw.toString() : iconv.decode(raw, (await this.#encoding()) ?? this.given ?? 'cp437');
  }

  async #decode(record: ZipRecord): Promise<string> {
    const { rawName, mode } = record;
    const text = rawName.toString();
    if (isAscii(rawName)) return text;
    const valid = !isOld(record);
    if (valid && (mode !== undefined || !mayBeChance(text))) return text;
    const encoding = (await this.#encoding()) ?? (/[\u0800-\uffff]/.test(text) ? undefined : this.given);
    const old = encoding ? iconv.decode(rawName, encoding) : text;
    return valid && /[\ufffd\u2500-\u259f]/.test(old) ? text : old;
  }

  /** Undefined if no name is in an old code page. */
  #encoding(): Promise<string | undefined> {
    this.#oldEncoding ??= this.#choose();
    return this.#oldEncoding;
  }

  async #choose(): Promise<string | undefined> {
    const parts = new Set<string>();
    for await (const record of this.records()) {
      if (record.statedName !== undefined || !isOld(record)) continue;
      if (this.given) return this.given;
      // Without their numbers, so that a long series does not crowd out the names that differ.
      for (const part of record.rawName.toString('latin1').split(/[/\d]+/)) parts.add(part.slice(0, 255));
      if (parts.size > MOST_NAMES_JUDGED) break;
    }
    if (parts.size === 0) return undefined;
    const encoding = guessCodePage(Buffer.from([...parts].join('/'), 'latin1'), iconv, forNames);
    return warnOfGuess(this.archive, encoding, this.context);
  }
}
