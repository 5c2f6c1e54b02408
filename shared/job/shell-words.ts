import { SluiceError } from '../errors';

// Written here because the libraries read neither cmd.exe's carets nor several commands in one text.
const TOKEN =
  /\\\r?\n|([ \t\r]+)|([\n;]|&+(?=\s|$))|'([^']*)'|\$'((?:[^'\\]|\\.)*)'|"((?:[^"\\]|\\.)*)"|\\(.)|([^\s'"\\;$&]+|[$&]|\s)/sy;
const C_ESCAPES: Record<string, string> = { n: '\n', r: '\r', t: '\t' };
const MAX_LENGTH = 1_000_000;

function unescapeC(text: string): string {
  return text.replace(
    /\\(?:x([\da-f]{2})|u([\da-f]{4})|([0-7]{3})|(.))/gis,
    (_, byte?: string, unit?: string, octal?: string, other = '') => {
      if (octal) return String.fromCharCode(Number.parseInt(octal, 8));
      const hex = byte ?? unit;
      return hex ? String.fromCharCode(Number.parseInt(hex, 16)) : (C_ESCAPES[other] ?? other);
    },
  );
}

/** cmd.exe escapes with `^`. With those undone, what is left quotes as a POSIX shell does. */
function withoutCarets(text: string): string {
  return /^\s*\S+\s+\^"|\s\^\r?\n/.test(text) ? text.replace(/\^(?:\r?\n|(.))/gs, '$1') : text;
}

/** Splits shell text into commands and their words, undoing quotes. */
export function splitCommands(input: string): string[][] {
  if (input.length > MAX_LENGTH)
    throw new SluiceError('invalid-call', 'The pasted command is longer than a million characters.');
  const text = withoutCarets(input);
  const commands: string[][] = [[]];
  let word: string | undefined;
  const endWord = () => {
    if (word !== undefined) commands.at(-1)?.push(word);
    word = undefined;
  };
  for (TOKEN.lastIndex = 0; TOKEN.lastIndex < text.length; ) {
    const match = TOKEN.exec(text);
    if (!match) throw new SluiceError('invalid-call', 'The pasted command has a quote that is never closed.');
    const [, space, separator, single, ansi, double, escaped, bare] = match;
    if (space || separator) endWord();
    if (separator) commands.push([]);
    const piece =
      single ??
      escaped ??
      bare ??
      double?.replace(/\\(["\\$`])/g, '$1') ??
      (ansi === undefined ? undefined : unescapeC(ansi));
    if (piece !== undefined) word = (word ?? '') + piece;
  }
  endWord();
  return commands.filter((words) => words.length > 0);
}
