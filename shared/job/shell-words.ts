// Written here because the libraries read neither cmd.exe's carets nor several commands in one text.
import { rawByte } from './pasting/bytes';
import { refuse } from './pasting/request';
import { Scanner } from './pasting/scanner';
import type { Word } from './pasting/variables';

/** The word for a `>` that is not quoted. */
export const REDIRECT = '\0>';

const C_ESCAPES: Record<string, string> = {
  a: '\x07',
  b: '\b',
  e: '\x1b',
  f: '\f',
  n: '\n',
  r: '\r',
  t: '\t',
  v: '\v',
};
const C_ESCAPE = /\\(?:x([\da-fA-F]{1,2})|u([\da-fA-F]{1,4})|U([\da-fA-F]{1,8})|([0-7]{1,3})|(.))/gs;
/** A lookahead that keeps a search within one of several commands on a line. */
const SAME_COMMAND = String.raw`(?![;&]\s*curl\s)`;
const beforeSingleQuotes = (mark: RegExp) => new RegExp(`(?:${SAME_COMMAND}[^'\\n])*?(?:${mark.source})`, 'y');
const DOUBLE_QUOTE = beforeSingleQuotes(/"/);
const CARET_IN_QUOTES = beforeSingleQuotes(/\^\\\^"|\^%\^\w|\^&\w+=|\^\\[[{]|\w\^\$\w/);
const CARET_BETWEEN_WORDS = new RegExp(
  String.raw`(?:${SAME_COMMAND}[^'"\n\\]|\\.|"(?:[^"\n\\]|\\.)*")*?(?:\s\^["\s]|(?<=")\^\r?\n)`,
  'y',
);
/** Bash, PowerShell and cmd.exe each continue a line with a mark of their own, and pasting loses breaks or marks. */
const BETWEEN_WORDS = /(?:\s+(?=--?[A-Za-z])|[^\S\r\n]+|[\\`^][^\S\r\n]*\r?\n|\\[ \t]|[2&]>\s*\S+|#.*)*/y;
/** These only show what they get. */
const VIEWER = /\|\s*(?:jq(?: +(['"]?)\.\1)?|python3? -m ?json\.tool|json_pp|less|more|cat)(?=[ \t]*(?:[\r\n;]|$))/y;
const WINDOWS_PATH = /(?:[A-Za-z]:|\.\.?|%\w+%)\\\w[^\s'";&|<>]*/y;
const END = /\r?\n|\r|;|&+(?=\s|$)|$/y;

function unescapeC(text: string): string {
  return text.replace(C_ESCAPE, (all, byte?: string, unit?: string, point?: string, octal?: string, other = '') => {
    if (byte ?? octal) return rawByte(Number.parseInt(byte ?? octal ?? '', byte ? 16 : 8) & 0xff);
    if (unit ?? point) return String.fromCodePoint(Math.min(0x10ffff, Number.parseInt(unit ?? point ?? '', 16)));
    return C_ESCAPES[other] ?? (`\\'"?`.includes(other) ? other : all);
  });
}

const quoted = (text = ''): Word => ({ text, exposed: '' });

function piece(scanner: Scanner, shell: 'posix' | 'quotes' | 'carets'): Word {
  const single = scanner.take(/'([^']*)'|‘([^’]*)’/y);
  if (single) return quoted(single[1] ?? single[2]);
  const ansi = scanner.take(/\$'((?:[^'\\]|\\.)*)'/sy);
  if (ansi) return quoted(unescapeC(ansi[1] ?? ''));
  const path = scanner.take(WINDOWS_PATH)?.[0];
  if (path) return { text: path, exposed: path };
  const double =
    scanner.take(shell === 'quotes' ? /"((?:[^"\\]|\\.|"")*)"/sy : /"((?:[^"\\]|\\.)*)"/sy) ??
    scanner.take(/“([^”]*)”/y);
  const text = double?.[1] ?? scanner.take(/(?:[^\s'"\\;$&|<>]|\$(?!')|&+(?=[^\s&]))+/y)?.[0];
  if (text === undefined) {
    if (scanner.sees(/[|<]/y)) refuse('it has a pipe (| or <), and Sluice runs no shell. Paste the download alone');
    const escaped = scanner.take(/\\(?:\r?\n|(.)|$)/sy) ?? refuse('it has a quote that is never closed');
    return quoted(escaped[1]);
  }
  const exposed = shell === 'carets' ? '' : text.replace(/\\./gs, ' ');
  return {
    text: text.replace(/\\\r?\n|\\(["\\$`])|"(")/g, '$1$2'),
    // Doubled quotes are for cmd.exe, to which a key such as `$type` is plain text.
    exposed: exposed.replace(/""\$\w+"":/g, ' '),
  };
}

function wordsOf(scanner: Scanner, shell: 'posix' | 'quotes' | 'carets'): Word[] {
  const words: Word[] = [];
  for (;;) {
    scanner.take(BETWEEN_WORDS);
    if (scanner.take(VIEWER)) continue;
    if (scanner.take(END)) return words;
    if (scanner.take(/>(?!>)/y)) {
      words.push(quoted(REDIRECT));
      continue;
    }
    if (scanner.sees(/>/y)) refuse('it appends to a file (>>)');
    const word = quoted();
    do {
      const { text, exposed } = piece(scanner, shell);
      word.text += text;
      word.exposed += `${exposed} `;
    } while (!scanner.sees(/[\s>]/y) && !scanner.sees(END) && !scanner.sees(VIEWER));
    words.push(word);
  }
}

/** Reads one command, undoing its quotes. `carets`: it was written for cmd.exe. */
export function readWords(scanner: Scanner): { words: Word[]; carets: boolean } {
  // Older browsers for Windows start with a double quote, double the quotes inside, and leave them for a line break.
  const windows = scanner.sees(DOUBLE_QUOTE);
  const carets = scanner.sees(CARET_BETWEEN_WORDS) || (windows && scanner.sees(CARET_IN_QUOTES));
  if (!carets) return { words: wordsOf(scanner, windows ? 'quotes' : 'posix'), carets };
  const start = scanner.at;
  const line = scanner.take(/(?:\^(?:\r?\n){1,2}|\^.|[^\r\n])*/sy)?.[0] ?? '';
  const plain = line.replace(
    /(?<!\^)"\^(\r?\n)(?:\r?\n)?"|\^(?:\r?\n(?:\r?(\n))?|(.))/gs,
    (_, old = '', lineBreak = '', escaped = '') => old + lineBreak + escaped,
  );
  const inner = new Scanner(plain);
  const words = wordsOf(inner, /(?<![\\^\s])""/.test(line) ? 'quotes' : 'carets');
  if (plain.slice(inner.at).trim() !== '') {
    // Another command follows on the line.
    const next = /[&;]\s+(?=curl(\.exe)?\s)/.exec(line) ?? refuse('it is followed by another command');
    scanner.at = start + next.index + 1;
  }
  return { words, carets };
}
