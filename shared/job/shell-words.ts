// Written here because the libraries read neither cmd.exe's carets nor several commands in one text.
import { rawByte } from './pasting/bytes';
import { refuse } from './pasting/request';
import { Scanner } from './pasting/scanner';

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
const EXPANSION = /\$\{?[A-Za-z_]\w{0,40}\}?|\$[({]|`|%(?![\dA-F]{2})[A-Z_][A-Z\d_]{2,40}%/;
const CREDENTIAL = /auth|cookie|key|token|secret/i;
/** Meant as they stand: OData's `?$filter=`, cookies such as `1$o1$g0`, and the text of other headers. */
const DOLLAR_IN_ADDRESS = /(?<=[?&/])\$[a-z]/g;
const DOLLAR_IN_VALUE = /(?<=\w)\$[a-z]/g;
const DOLLAR_IN_TEXT = /\$[a-z(]|`/g;
const CARET_BETWEEN_WORDS = /(?:[^'"\n\\]|\\.|"(?:[^"\n\\]|\\.)*")*?(?:\s\^["\s]|(?<=")\^\r?\n)/y;
const CARET_IN_QUOTES = /[^'\n]*?(?:\^\\\^"|\^%\^\w|\^&\w+=|\^\\[[{])/y;
const END = /\r?\n|\r|;|&+(?=\s|$)|$/y;

function unescapeC(text: string): string {
  return text.replace(C_ESCAPE, (all, byte?: string, unit?: string, point?: string, octal?: string, other = '') => {
    if (byte ?? octal) return rawByte(Number.parseInt(byte ?? octal ?? '', byte ? 16 : 8) & 0xff);
    if (unit ?? point) return String.fromCodePoint(Math.min(0x10ffff, Number.parseInt(unit ?? point ?? '', 16)));
    return C_ESCAPES[other] ?? (`\\'"?`.includes(other) ? other : all);
  });
}

function refuseExpansions(text: string): void {
  const header = /^([\w-]+): /.exec(text)?.[1];
  const meant = !header ? DOLLAR_IN_ADDRESS : CREDENTIAL.test(header) ? DOLLAR_IN_VALUE : DOLLAR_IN_TEXT;
  const found = EXPANSION.exec(text.replace(/\\./gs, ' ').replace(meant, ' '))?.[0];
  if (!found) return;
  // What follows a dollar may be the rest of a password, so only the usual kind of name is shown.
  const variable = /^(\$\{?|%)[A-Z_]+[}%]?$/.test(found) ? `the variable ${found}` : 'a $variable';
  const name = { '$(': '$(...)', '`': 'a command in backticks' }[found] ?? variable;
  refuse(`it uses ${name}, and Sluice runs no shell. Write the value in its place, in single quotes`);
}

function piece(scanner: Scanner, shell: 'posix' | 'quotes' | 'carets'): string {
  const single = scanner.take(/'([^']*)'|‘([^’]*)’/y);
  if (single) return single[1] ?? single[2] ?? '';
  const ansi = scanner.take(/\$'((?:[^'\\]|\\.)*)'/sy);
  if (ansi) return unescapeC(ansi[1] ?? '');
  const double =
    scanner.take(shell === 'quotes' ? /"((?:[^"\\]|\\.|"")*)"/sy : /"((?:[^"\\]|\\.)*)"/sy) ??
    scanner.take(/“([^”]*)”/y);
  const text = double?.[1] ?? scanner.take(/(?:[^\s'"\\;$&|<>]|\$(?!')|&+(?=[^\s&]))+/y)?.[0];
  if (text === undefined) {
    if (scanner.sees(/[|<]/y)) refuse('it has a pipe (| or <), and Sluice runs no shell. Paste the download alone');
    const escaped = scanner.take(/\\(?:\r?\n|(.)|$)/sy) ?? refuse('it has a quote that is never closed');
    return escaped[1] ?? '';
  }
  if (shell !== 'carets') refuseExpansions(text);
  return text.replace(/\\\r?\n|\\(["\\$`])|"(")/g, '$1$2');
}

function wordsOf(scanner: Scanner, shell: 'posix' | 'quotes' | 'carets'): string[] {
  const words: string[] = [];
  for (;;) {
    // A backslash before spaces ended a line, before the line breaks were lost. PowerShell ends one with a backtick.
    scanner.take(/(?:[^\S\r\n]|[\\`][^\S\r\n]*\r?\n|\\[ \t]|2>\s*\S+|#.*)*/y);
    if (scanner.take(END)) return words;
    if (scanner.take(/>(?!>)/y)) {
      words.push(REDIRECT);
      continue;
    }
    if (scanner.sees(/>/y)) refuse('it appends to a file (>>)');
    let word = '';
    do word += piece(scanner, shell);
    while (!scanner.sees(/[\s>]/y) && !scanner.sees(END));
    words.push(word);
  }
}

/** Reads one command, undoing its quotes. `carets`: it was written for cmd.exe. */
export function readWords(scanner: Scanner): { words: string[]; carets: boolean } {
  // Older browsers for Windows start with a double quote, double the quotes inside, and leave them for a line break.
  const windows = scanner.sees(/[^'\n]*?"/y);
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
