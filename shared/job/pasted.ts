import { SluiceError } from '../errors';
import { readCurl } from './curl';
import { readFetch } from './pasting/fetch';
import { ListEntry, refuseLine, sharedDepth } from './pasting/list-entry';
import { readPowerShell } from './pasting/powershell';
import { type Download, type ReadFile, refuse } from './pasting/request';
import { Scanner } from './pasting/scanner';
import { readWget } from './pasting/wget';
import { readWords } from './shell-words';

const LONGEST_COMMAND = 1_000_000;
const PROMPT = /(?:[$%>❯] +|PS [^>\n]*> *|[A-Z]:\\[^>\n]*> *)?(?:sudo +|!)?/y;
const SHELL = /(?:curl|wget)(?:\.exe)?\s/y;
const FETCH = /(?:await +)?fetch\(\s*(?=["'`])/y;
/** Windows PowerShell also knows its own command as curl and wget. */
const POWERSHELL =
  /\$session\s*=|(?:Invoke-WebRequest|Invoke-RestMethod|iwr|irm)\s+["'`h$-]|(?:curl|wget)(?: +(?:["']?http\S+|-UseBasicParsing))* +-(?:Uri|OutFile) /iy;
const COMMAND = new RegExp(`${PROMPT.source}(?:${SHELL.source}|${FETCH.source}|${POWERSHELL.source})`, 'iy');
const OPTION_LINE = /^[ \t]+([a-z][a-z\d-]{1,40})=(.*)$/;

/** Whether text is for `parseLinks` as a whole: it has a command, or a link with options below it. */
export function isPasted(text: string): boolean {
  return text
    .split('\n')
    .some(
      (line, index) =>
        new Scanner(`${line.trim()}${text.includes('\n') ? '\n' : ''}`).sees(COMMAND) ||
        (index > 0 && OPTION_LINE.test(line.trimEnd())),
    );
}

function readCommand(scanner: Scanner, readFile?: ReadFile): Download[] {
  // Patterns see no more than one command may hold.
  const part = new Scanner(scanner.text.slice(scanner.at, scanner.at + LONGEST_COMMAND + 1));
  const tooLong = () => refuse('it is longer than a million characters');
  const read = () => {
    part.take(PROMPT);
    if (part.take(FETCH)) return [readFetch(part)];
    if (part.sees(POWERSHELL)) return [readPowerShell(part)];
    const { words, carets } = readWords(part);
    if (part.at > LONGEST_COMMAND) tooLong();
    return /^wget/i.test(words[0]?.text ?? '') ? readWget(words.slice(1)) : readCurl(words.slice(1), carets, readFile);
  };
  try {
    const downloads = read();
    scanner.at += part.at;
    return part.at > LONGEST_COMMAND ? tooLong() : downloads;
  } catch (error) {
    if (part.text.length > LONGEST_COMMAND && /never closed|plain values|expression/.test(String(error))) tooLong();
    throw error;
  }
}

/** The downloads in pasted text or a list file: links, aria2's options and commands. Nothing is run or expanded. */
export function parseLinks(text: string, readFile?: ReadFile): Download[] {
  const scanner = new Scanner(text.includes('\n') ? text : text.replaceAll('\r', '\n'));
  const found: (ListEntry | Download[])[] = [];
  for (let line = 1; !scanner.done; ) {
    const start = scanner.at;
    const last = found.at(-1);
    scanner.take(/[^\S\r\n]*/y);
    try {
      if (scanner.sees(COMMAND)) found.push(readCommand(scanner, readFile));
      else {
        scanner.take(/[^\r\n]*(?:\r\n?|\n)?/y);
        const whole = scanner.text.slice(start, scanner.at).trimEnd();
        const trimmed = whole.trim().replace(/^"(.*)"$/, '$1');
        const [, name, value = ''] = OPTION_LINE.exec(whole) ?? [];
        if (/^https?:\/\/\S/i.test(trimmed)) found.push(new ListEntry(trimmed, line));
        else if (name && last instanceof ListEntry) last.option(name, value.trim(), line);
        else if (!/^(#|[;&]*$)/.test(trimmed)) {
          if (Array.isArray(last)) refuse('it is followed by another command');
          refuseLine(line, 'is not a link. Each line must start with http:// or https://');
        }
      }
    } catch (error) {
      if (line === 1 || !(error instanceof SluiceError) || error.message.startsWith('Line ')) throw error;
      throw new SluiceError(error.code, `Line ${line}: ${error.message}`);
    }
    line += scanner.text.slice(start, scanner.at).match(/\r\n?|\n/g)?.length ?? 0;
  }
  const shared = sharedDepth(found.filter((each) => each instanceof ListEntry));
  return found.flatMap((each) => (each instanceof ListEntry ? each.downloads(shared) : each));
}
