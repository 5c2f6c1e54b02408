/** Reads a reply's head as tolerantly as browsers do, and writes it again as the standard has it. */

/** What is wrong with a reply, to follow "it". */
export class Unreadable extends Error {}

/** It is no HTTP at all. */
export class NoReply extends Unreadable {}

export type Field = [name: string, value: string];

export interface Head {
  status: number;
  text: string;
  /** How the body ends: after so many bytes, with its last chunk, or with the connection. */
  ending: number | 'chunked' | 'close';
  /** The text for a body that turns out to have no chunks. HTTP/1.0 knows none, so browsers ignore its claim to them. */
  unchunked?: string;
}

/** Browsers pass over blank lines and a few stray bytes, such as a byte order mark. */
const START = /^\s*(.{0,4}?)(?=HTTP|ICY )/is;
const LONGEST_START = 8;
const STATUS_LINE = /^(?:HTTP[ \t]*\/?[ \t]*(\d(?:\.\d*)?)?|ICY)[ \t]+([1-9]\d\d(?!\d)|OK$)/i;
const FIELD = /^[ \t]*([\w!#$%&'*+.^`|~-]+)[ \t]*:(.*)$/s;
const CONTROL = /[^\t -~\x80-\xff]/g;
const LENGTH = /^\+?0*(\d{1,15})(?:\.0*|;|[ \t]*bytes)?$/i;
const OTHER_PROTOCOLS: [RegExp, string][] = [
  [/^[^\t-\r -\xff]\p{Cc}/u, 'looks like TLS. Try https:// in place of http://'],
  [/^SSH-/, 'is that of an SSH server. Check the port'],
  [/^220[ -]/, 'is that of an FTP or mail server. Check the port'],
];

/** Only spaces and tabs: `trim` would take the last byte of a character in UTF-8. */
function trimmed(text: string): string {
  let end = text.length;
  while (text[end - 1] === ' ' || text[end - 1] === '\t') end--;
  return text.slice(0, end).replace(/^[ \t]+/, '');
}

/** Where the status line starts. Undefined while that is still open, and with `isAll` nothing more will come. */
export function startOfHead(text: string, isAll = false): number | undefined {
  const start = START.exec(text)?.[0].length;
  const seen = text.trimStart();
  const isOpen = isAll ? 'HTTP'.startsWith(seen) : seen.length < LONGEST_START;
  if (start !== undefined || isOpen) return start;
  throw new NoReply(
    OTHER_PROTOCOLS.find(([sign]) => sign.test(seen))?.[1] ?? 'does not start with an HTTP status line',
  );
}

/** Joins folded lines, and leaves out those that are no field. */
export function fieldsIn(lines: string[]): Field[] {
  const fields: Field[] = [];
  let last: Field | undefined;
  for (const line of lines.map((each) => each.replace(CONTROL, ' '))) {
    if (last && /^[ \t]/.test(line)) last[1] = trimmed(`${last[1]} ${trimmed(line)}`);
    else {
      const [, name, value = ''] = FIELD.exec(line) ?? [];
      last = name ? [name.toLowerCase(), trimmed(value)] : undefined;
      if (last) fields.push(last);
    }
  }
  return fields;
}

export const isFraming = ([name]: Field) => name === 'content-length' || name === 'transfer-encoding';

export const textOf = (fields: Field[]) => `${fields.map(([name, value]) => `${name}: ${value}\r\n`).join('')}\r\n`;

const listIn = (fields: Field[], wanted: string) =>
  fields
    .flatMap(([name, value]) => (name === wanted ? value.toLowerCase().split(',').map(trimmed) : []))
    .filter(Boolean);

/** A length that is no number is ignored, as a browser ignores it. */
function endingOf(fields: Field[]): Head['ending'] {
  const codings = listIn(fields, 'transfer-encoding');
  const packed = codings.find((coding) => /^(x-)?(gzip|deflate|compress)$/.test(coding));
  if (packed) throw new Unreadable(`is in the transfer coding "${packed}", which was not asked for`);
  if (codings.includes('chunked')) return 'chunked';
  const lengths = new Set(listIn(fields, 'content-length').map((text) => Number(LENGTH.exec(text)?.[1] ?? Number.NaN)));
  if (lengths.size > 1) throw new Unreadable('states lengths that contradict each other');
  const [length = Number.NaN] = lengths;
  return Number.isNaN(length) ? 'close' : length;
}

/** Each character of `raw` is one byte. */
export function readHead(raw: string, method: string): Head {
  const [statusLine = '', ...lines] = raw.split(/[\r\n]+/);
  const [, version = '1.0', code] = STATUS_LINE.exec(statusLine) ?? [];
  if (!code) throw new Unreadable('has no status code');
  const status = Number(code) || 200;
  if (status === 101) throw new Unreadable('switches to another protocol');
  const fields = fieldsIn(lines);
  const ending = status < 200 || status === 204 || status === 304 ? 0 : endingOf(fields);
  const kept = fields.filter((field) => !isFraming(field));
  const start = `HTTP/${Number(version) > 1 ? '1.1' : '1.0'} ${status} \r\n`;
  const isDoubtful = ending === 'chunked' && Number(version) <= 1 && listIn(fields, 'content-length').length === 0;
  const unchunked = isDoubtful ? start + textOf(kept) : undefined;
  if (ending === 'chunked') kept.push(['transfer-encoding', ending]);
  else if (ending !== 'close' && status !== 204 && status !== 304) kept.push(['content-length', String(ending)]);
  const text = start + textOf(kept);
  return method === 'HEAD' ? { status, text, ending: 0 } : { status, text, ending, unchunked };
}
