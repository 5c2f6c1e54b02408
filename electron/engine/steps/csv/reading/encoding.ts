import { isAscii, isUtf8 } from 'node:buffer';
import type Iconv from 'iconv-lite';
import { SluiceError } from '../../../../../shared/errors';
import type { Bytes } from '../../../common/contracts';
import { guessCodePage, LATIN } from './code-pages';

/** How a file's bytes become text. The scanner needs delimiters to be single bytes, so wider encodings go through UTF-8. */
export interface Codec {
  name: string;
  /** No mark or structure proved it. */
  guessed: boolean;
  /** The bytes that the scanner sees, which have no byte-order mark. */
  scannable(bytes: Bytes): Bytes;
  /** Scanned bytes as the file had them. */
  restore(bytes: Buffer): Buffer;
  mark: Buffer;
  isValid(bytes: Buffer): boolean;
  decode(bytes: Buffer, start: number, end: number): string;
}

const MARKS: [name: string, mark: Buffer][] = Object.entries({
  'utf-32le': 'fffe0000',
  'utf-32be': '0000feff',
  'utf-8': 'efbbbf',
  'utf-16le': 'fffe',
  'utf-16be': 'feff',
}).map(([name, hex]) => [name, Buffer.from(hex, 'hex')]);

export const A_ZIP = 'a zip archive';

const BINARY_KINDS: [signature: RegExp, what: string][] = [
  [/^PK\p{Cc}{2}.*(xl\/|\[Content_Types\])/su, 'an Excel workbook or another Office file. Save it as CSV'],
  [/^PK\p{Cc}{2}.*opendocument/su, 'an OpenDocument file. Save it as CSV'],
  [/^PK[^\P{Cc}\t\r\n]{2}/u, A_ZIP],
  [/^\xd0\xcf.\xe0/, 'an old Excel workbook or another Office file. Save it as CSV'],
  [/^```/, 'a Markdown code block. Remove the lines of backticks around the table'],
  [/^%PDF-/, 'a PDF document'],
  [/^PAR1[^\w,;\t]/, 'a Parquet file'],
  [/^SQLite format 3/, 'an SQLite database'],
  [/^(\x89PNG|\xff\xd8\xff|GIF8[79]a)/, 'an image'],
  [/^(BZh\d1AY|\xfd7zXZ|7z\xbc\xaf|\x28\xb5\x2f\xfd)/, 'compressed in a format other than gzip. Unpack it first'],
  [/^(\xef\xbb\xbf)?\s*<(!doctype|html|\?xml)/i, 'a web page or an XML file'],
  [/^(\xef\xbb\xbf)?\s*(\[\s*)?\{\s*"[^"\n]*"\s*:/, 'JSON'],
];

const INVALID_BYTE = Buffer.from([0xff]);

function markless(sample: Buffer): string | undefined {
  const zerosAt = (parity: number) =>
    sample.subarray(0, 4096).filter((byte, index) => byte === 0 && index % 2 === parity).length;
  const [even, odd] = [zerosAt(0), zerosAt(1)];
  const pairs = Math.min(sample.length, 4096) / 2;
  if (Math.max(even, odd) > pairs / 10 && Math.min(even, odd) < Math.max(even, odd) / 5)
    return odd > even ? 'utf-16le' : 'utf-16be';
  // Mostly sound UTF-8 with a bad byte in it is a damaged UTF-8 file, and the bad byte is reported where it is.
  const text = sample.toString().replace(/\ufffd$/, '');
  const bad = text.split('\ufffd').length - 1;
  return bad === 0 || (text.match(/[^\0-\x7f\ufffd]/g)?.length ?? 0) > 2 * bad || isUtf8(sample) ? 'utf-8' : undefined;
}

async function* after(bytes: Bytes, skip: number): Bytes {
  let left = skip;
  for await (const chunk of bytes) {
    const rest = chunk.subarray(left);
    left = Math.max(0, left - chunk.length);
    yield rest;
  }
}

/** What cannot be decoded becomes a byte that is not UTF-8, so that it is reported with its row like any other. */
async function* transcoded(
  bytes: Bytes,
  decoder: { write(chunk: Buffer): string; end(): string | undefined },
  unit: number,
): Bytes {
  const undecodable = unit === 2 ? /\p{Cs}/u : /\ufffd/;
  const encode = (text: string) =>
    Buffer.concat(
      text
        .split(undecodable)
        .flatMap((piece, index) => (index > 0 ? [INVALID_BYTE, Buffer.from(piece)] : [Buffer.from(piece)])),
    );
  let [length, held] = [0, ''];
  for await (const chunk of bytes) {
    length += chunk.length;
    const text = held + decoder.write(chunk);
    held = /[\ud800-\udbff]$/.test(text) ? text.slice(-1) : '';
    yield encode(text.slice(0, text.length - held.length));
  }
  yield encode(held + (decoder.end() ?? ''));
  if (length % unit !== 0) yield INVALID_BYTE;
}

function utf8Codec(mark: Buffer): Codec {
  const decode = (bytes: Buffer, start: number, end: number) => bytes.toString('utf8', start, end);
  return {
    name: 'utf-8',
    guessed: false,
    mark,
    scannable: (bytes) => after(bytes, mark.length),
    restore: (bytes) => bytes,
    isValid: isUtf8,
    decode,
  };
}

function legacyCodec(name: string, mark: Buffer, iconv: typeof Iconv): Codec {
  const characters = Array.from({ length: 256 }, (_, byte) => iconv.decode(Buffer.from([byte]), name));
  const unit = Number(/^(?:utf-?(16|32)|ucs-?2)/.exec(name)?.[1] ?? 8) / 8;
  const singleByte =
    unit === 1 &&
    iconv.decode(Buffer.from('c4a1b0a18140', 'hex'), name).length === 6 &&
    characters[0x2c] === ',' &&
    !/2022|utf/.test(name);
  const common = { ...utf8Codec(mark), name };
  if (!singleByte) {
    const scannable = (bytes: Bytes) =>
      transcoded(after(bytes, mark.length), iconv.getDecoder(name, { stripBOM: false }), unit);
    return { ...common, scannable, restore: (bytes) => iconv.encode(bytes.toString(), name, { addBOM: false }) };
  }
  const unassigned = characters.flatMap((character, byte) => (character === '\ufffd' ? [byte] : []));
  return {
    ...common,
    isValid: (bytes) => isAscii(bytes) || !unassigned.some((byte) => bytes.includes(byte)),
    decode: (bytes, start, end) =>
      bytes.toString('latin1', start, end).replace(/[\x80-\xff]/g, (high) => characters[high.charCodeAt(0)] ?? high),
  };
}

/** Western text is next to never sound UTF-8 by chance, so a line that is was written as UTF-8. */
function hasUtf8Line(bytes: Buffer): boolean {
  if (isAscii(bytes)) return false;
  const isWrittenSo = (line: string) => /[\xc2-\xc5\xe2][\x80-\xbf]/.test(line) && isUtf8(Buffer.from(line, 'latin1'));
  return bytes
    .toString('latin1')
    .split(/[\r\n]/)
    .some(isWrittenSo);
}

/** Says what a file is, if it is plainly not text. */
export function binaryKind(sample: Buffer): string | undefined {
  const start = sample.toString('latin1', 0, 4096);
  const known = BINARY_KINDS.find(([signature]) => signature.test(start))?.[1];
  if (
    known ||
    MARKS.some(([, mark]) => start.startsWith(mark.toString('latin1'))) ||
    markless(sample)?.startsWith('utf-16')
  )
    return known;
  const controls = [...start].filter(
    (character) => character < '\t' || (character > '\r' && character < '\x1a'),
  ).length;
  return controls > Math.max(2, start.length / 50) ? 'a binary file' : undefined;
}

export async function chooseCodec(sample: Buffer, given: string | undefined): Promise<Codec> {
  const [marked, mark = Buffer.alloc(0)] =
    MARKS.find(([, bytes]) => sample.subarray(0, bytes.length).equals(bytes)) ?? [];
  const asked = given
    ?.toLowerCase()
    .replace(/^utf_?(\d+)/, 'utf-$1')
    .replace(/-(sig|bom)$/, '');
  const name = asked === 'utf-16' ? (marked ?? markless(sample) ?? 'utf-16le') : (asked ?? marked ?? markless(sample));
  const ownMark = name === marked ? mark : Buffer.alloc(0);
  if (name === 'utf-8') return utf8Codec(ownMark);
  const { default: iconv } = await import('iconv-lite');
  if (name && !iconv.encodingExists(name))
    throw new SluiceError(
      'invalid-job',
      `"${given}" is not an encoding that Sluice knows. Try utf-8, utf-16 or windows-1252.`,
    );
  if (name) return legacyCodec(name, ownMark, iconv);
  const guess = legacyCodec(guessCodePage(sample, iconv), ownMark, iconv);
  const isValid = (bytes: Buffer) => guess.isValid(bytes) && !(LATIN.test(guess.name) && hasUtf8Line(bytes));
  return { ...guess, isValid, guessed: true };
}
