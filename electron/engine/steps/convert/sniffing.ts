/** Tells JSON from CSV by a file's first bytes. */
import { advise } from '../../../../shared/advice';
import { SluiceError } from '../../../../shared/errors';
import { CSV_READING } from '../../../../shared/steps/csv';
import type { Bytes } from '../../common/contracts';
import { bytesOf, readUpTo } from '../../common/stream/chunks';
import { type Codec, chooseCodec } from '../csv/reading/encoding';

/** JSON starts with ASCII, so its zeros show a wide encoding that has no mark. A mark speaks for itself. */
const BY_FIRST_BYTES: [hex: RegExp, encoding: string | undefined][] = [
  [/^(fffe|feff|0000feff)/, undefined],
  [/^000000/, 'utf-32be'],
  [/^..000000/, 'utf-32le'],
  [/^00/, 'utf-16be'],
  [/^..00/, 'utf-16le'],
  [/^/, 'utf-8'],
];

/** Also what Python and JavaScript print, so that it is refused as JSON and not read as a table. */
const PLAINLY_JSON = /^(\{\s*(["}]|'[^'\n]*'\s*:|\w+\s*:\s|$)|(\[\s*)+([{"']|$)|[[{][ \t]*[\r\n])/;
const LIST_OF_SCALARS = /^(\[\s*)+(]|(-?\d+(\.\d*)?([eE][+-]?\d*)?|true|false|null|NaN)\s*([,\]]|$))/;
/** As in `[1],[2]` or `[2024] Sales;Region`: a line that goes on after its bracket, to a further cell. */
const CELL_IN_BRACKETS = /^\[[^[\]{}",\r\n]*](?!\s*[[{])[^\r\n]*?[,;\t|] *\S/;
const QUOTED = /"[^"]*"/g;
const TABLE_LINES = 5;

export const encodingAdvice = [advise.give(CSV_READING.encoding, { lead: 'Name its encoding' })];

export function jsonCodec(start: Buffer, given: string | undefined): Promise<Codec> {
  const hex = start.toString('hex', 0, 4);
  return chooseCodec(start, given ?? BY_FIRST_BYTES.find(([pattern]) => pattern.test(hex))?.[1]);
}

/** UTF-8 itself is judged later, record by record. */
export async function* asUtf8(bytes: Bytes, codec: Codec, name: string): Bytes {
  for await (const chunk of codec.scannable(bytes)) {
    if (codec.name === 'utf-8') yield chunk;
    else if (codec.isValid(chunk)) yield Buffer.from(codec.decode(chunk, 0, chunk.length));
    else throw new SluiceError('invalid-data', `${name} is not valid ${codec.name}.`, { advice: encodingAdvice });
  }
}

/** The start as text, from its first sign. A JSON text sequence leads each value with a control character. */
export async function sampleOf(start: Buffer, codec: Codec): Promise<string> {
  const sample = await readUpTo(codec.scannable(bytesOf(start)), Number.POSITIVE_INFINITY);
  return sample.toString().replace(/^[\s\p{Cc}]+/u, '');
}

/** Several lines with the same number of one delimiter. */
function isTable(sample: string): boolean {
  const lines = sample
    .replace(QUOTED, '"')
    .split(/\r\n?|\n/, TABLE_LINES)
    .filter(Boolean);
  const agreeOn = (delimiter: string) => {
    const [first = 0, ...others] = lines.map((line) => line.split(delimiter).length);
    return first > 1 && others.length > 0 && others.every((count) => count === first);
  };
  return !/^\s*(\/[/*]|[\w$.]*[({<])/.test(sample) && [...',;\t|'].some(agreeOn);
}

/** The name or the content type decides only what the content leaves open, such as lines that are each a number. */
export function isJson(sample: string, isCalledJson: boolean): boolean {
  const startsWithCell = CELL_IN_BRACKETS.test(sample);
  if (!startsWithCell && (PLAINLY_JSON.test(sample) || LIST_OF_SCALARS.test(sample))) return true;
  return isCalledJson && !((startsWithCell || !sample.startsWith('[')) && isTable(sample));
}
