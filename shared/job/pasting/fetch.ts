/** "Copy as fetch", for a page or for Node.js. Browsers write its arguments as JSON. */
import { type Download, Request, refuse } from './request';
import type { Scanner } from './scanner';

const HARMLESS = /^(credentials|mode|referrerPolicy|cache|redirect|keepalive|priority)$/;
const TOKEN = /\s+|"(?:[^"\\]|\\.)*"|'([^'\\]*)'|(\w+)(?=\s*:)|null|true|false|,(?=\s*[})])|[{}:,]/y;

const notPlain = () => refuse('the arguments of fetch are not plain values, and Sluice runs no code');

function argumentsOf(scanner: Scanner): unknown[] {
  let json = '';
  while (!scanner.take(/\)/y)) {
    const [token, quoted, key] = scanner.take(TOKEN) ?? notPlain();
    const text = quoted ?? key;
    if (token !== ',' || !scanner.sees(/\s*[})]/y)) json += text === undefined ? token : JSON.stringify(text);
  }
  if (!scanner.take(/[ \t]*(;|\r?\n|$)/y)) notPlain();
  try {
    return JSON.parse(`[${json}]`);
  } catch {
    return notPlain();
  }
}

/** The scanner stands after `fetch(`. */
export function readFetch(scanner: Scanner): Download {
  const [url, options] = argumentsOf(scanner);
  const text = (value: unknown) => (typeof value === 'string' ? value : notPlain());
  const request = new Request();
  for (const [key, value] of Object.entries(options ?? {})) {
    if (value === null || (key === 'integrity' && value === '') || HARMLESS.test(key)) continue;
    if (key === 'headers') for (const [name, each] of Object.entries(value)) request.header(name, text(each));
    else if (key === 'referrer') request.fallback('Referer', text(value).replace(/^about:.*/, ''));
    else if (key === 'method' || key === 'body') request[key] = text(value);
    else refuse(`Sluice does not support the option ${key.slice(0, 40)} of fetch`);
  }
  if (request.body) request.fallback('Content-Type', 'text/plain;charset=UTF-8');
  return request.download(text(url));
}
