import { SluiceError } from '../errors';
import type { SourceOf } from '../places';
import { splitCommands } from './shell-words';

const HEADER_OPTIONS: Record<string, string> = {
  '-b': 'Cookie',
  '--cookie': 'Cookie',
  '-A': 'User-Agent',
  '--user-agent': 'User-Agent',
  '-e': 'Referer',
  '--referer': 'Referer',
};
const IGNORED_FLAG =
  /^(-[LOJsSfgv#]+|--(compressed|location|remote-name|remote-header-name|silent|show-error|fail|globoff|http[\d.]+))$/;
const IGNORED_WITH_VALUE = /^(-o|--output|-C|--continue-at|--retry)$/;
/** Sluice sets these itself. A browser's own would fetch a part of the file, or none of it. */
const MANAGED_HEADER = /^(range|if-.*|accept-encoding|connection|host|content-length|te|upgrade|keep-alive)$/i;

function refuse(reason: string): never {
  throw new SluiceError('invalid-call', `This curl command cannot be used: ${reason}.`);
}

export function isCurlCommand(text: string): boolean {
  return /^\s*curl(\.exe)?\s/.test(text);
}

function withUser(url: string, userAndPassword: string): string {
  const [user = '', ...password] = userAndPassword.split(':');
  return url.replace('://', () => `://${encodeURIComponent(user)}:${encodeURIComponent(password.join(':'))}@`);
}

function readCommand([program = '', ...words]: string[]): SourceOf<'http'> {
  if (!/^curl(\.exe)?$/.test(program)) refuse('it is followed by another command');
  const headers = new Map<string, string>();
  let url: string | undefined;
  let user: string | undefined;
  for (let word = words.shift(); word !== undefined; word = words.shift()) {
    if (IGNORED_FLAG.test(word)) continue;
    if (!word.startsWith('-')) {
      url ??= word;
      continue;
    }
    const [, option = word, attached] = /^(-[A-Za-z])(.+)$/s.exec(word) ?? /^(--[\w-]+)=(.*)$/s.exec(word) ?? [];
    const value = () => attached ?? words.shift() ?? refuse(`${option} has no value`);
    const headerName = HEADER_OPTIONS[option];
    if (headerName) headers.set(headerName, value());
    else if (option === '-H' || option === '--header') {
      const [, name, text = ''] = /^([^:\s]+)(?::|;$)(.*)$/s.exec(value()) ?? [];
      if (name && !MANAGED_HEADER.test(name)) headers.set(name, text.trim());
    } else if (option === '-u' || option === '--user') user = value();
    else if (option === '--url') url = value();
    else if (IGNORED_WITH_VALUE.test(option)) value();
    else if (option === '-X' || option === '--request') {
      if (value().toUpperCase() !== 'GET') refuse('only GET requests can be downloaded');
    } else if (/^(-d|-F|--data.*|--form|--json)$/.test(option))
      refuse('it sends a body, and only GET requests can be downloaded');
    else refuse(`Sluice does not support its option ${option}`);
  }
  if (!url || !/^https?:\/\//i.test(url)) refuse('it has no http:// or https:// link');
  return {
    kind: 'http',
    url: user ? withUser(url, user) : url,
    ...(headers.size > 0 && { headers: Object.fromEntries(headers) }),
  };
}

/** Reads what a browser's "Copy as cURL" gives. The text is only parsed: nothing is run or expanded. */
export function parseCurl(text: string): SourceOf<'http'>[] {
  return splitCommands(text).map(readCommand);
}
