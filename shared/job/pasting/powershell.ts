/** "Copy as PowerShell": lines that fill a session, then Invoke-WebRequest. */
import { type Download, FORM_TYPE, outputName, Request, refuse } from './request';
import type { Scanner } from './scanner';

const ESCAPES: Record<string, string> = { 0: '\0', a: '\x07', b: '\b', f: '\f', n: '\n', r: '\r', t: '\t', v: '\v' };
const GAP = /(?:[ \t]|`[ \t]*\r?\n|`[ \t])*/y;
/** Chrome writes HTTP/2's own fields as headers, without their colons. */
const PSEUDO_HEADER = /^(authority|method|path|scheme)$/;

const notPlain = () => refuse('it has a PowerShell $variable or expression, and Sluice runs no shell');
const expect = (scanner: Scanner, pattern: RegExp) => scanner.take(pattern) ?? notPlain();

function value(scanner: Scanner): string {
  if (scanner.take(/\(\[System\.Text\.Encoding\]::UTF8\.GetBytes\(/iy)) {
    const text = scanner.sees(/["']/y) ? value(scanner) : notPlain();
    expect(scanner, /\)\)/y);
    return text;
  }
  const [bare, double, single] = expect(
    scanner,
    /"((?:[^"`]|`.|"")*)"|'((?:[^']|'')*)'|[^\s"'`$@(){};|=][^\s"'`$(){};|]*/sy,
  );
  if (double === undefined) return single?.replaceAll("''", "'") ?? bare;
  return double.replace(/`(.)|\$\(\[char\](\d+)\)|""|\$[\w({]/gs, (all, escaped?: string, code?: string) => {
    if (escaped) return ESCAPES[escaped] ?? escaped;
    if (code) return String.fromCharCode(Number(code));
    return all === '""' ? '"' : notPlain();
  });
}

function readSession(scanner: Scanner, request: Request): void {
  for (; scanner.take(/\$session\b/iy); scanner.take(/[\s;]*/y)) {
    if (scanner.take(/\s*=\s*New-Object\s+Microsoft\.PowerShell\.Commands\.WebRequestSession/iy)) continue;
    if (scanner.take(/\.UserAgent\s*=\s*/iy)) {
      request.fallback('User-Agent', value(scanner));
      continue;
    }
    expect(scanner, /\.Cookies\.Add\(\(New-Object System\.Net\.Cookie\(/iy);
    const fields = [value(scanner)];
    while (scanner.take(/\s*,\s*/y)) fields.push(value(scanner));
    expect(scanner, /\)\)\)/y);
    request.cookie(fields.slice(0, 2).join('='));
  }
}

function readHeaders(scanner: Scanner, request: Request): void {
  const headers: [string, string][] = [];
  expect(scanner, /@\{\s*/y);
  for (; !scanner.take(/\}/y); scanner.take(/[\s;]*/y)) {
    const name = scanner.take(/[\w-]+/y)?.[0] ?? value(scanner);
    expect(scanner, /\s*=\s*/y);
    headers.push([name, value(scanner)]);
  }
  const isHttp2 = headers.some(([name]) => name === 'authority' || name === 'scheme');
  for (const [name, text] of headers) if (!isHttp2 || !PSEUDO_HEADER.test(name)) request.header(name, text);
}

export function readPowerShell(scanner: Scanner): Download {
  const request = new Request();
  let [url, output] = ['', ''];
  readSession(scanner, request);
  expect(scanner, /Invoke-WebRequest|Invoke-RestMethod|iwr|irm|curl|wget/iy);
  for (scanner.take(GAP); !scanner.take(/\r?\n|;|$/y); scanner.take(GAP)) {
    if (scanner.sees(/\|/y)) refuse('it has a pipe (|), and Sluice runs no shell. Paste the download alone');
    const given = scanner.take(/-([a-z]+)/iy)?.[1] ?? (url ? notPlain() : 'Uri');
    const name = given.toLowerCase();
    scanner.take(GAP);
    if (name === 'uri') url = value(scanner);
    else if (name === 'method' || name === 'body') request[name] = value(scanner);
    else if (name === 'headers') readHeaders(scanner, request);
    else if (name === 'websession') expect(scanner, /\$session\b/iy);
    else if (name === 'contenttype') request.header('Content-Type', value(scanner));
    else if (name === 'useragent') request.fallback('User-Agent', value(scanner));
    else if (name === 'outfile') output = value(scanner);
    else if (name === 'proxy') request.proxy = value(scanner);
    else if (/^(timeoutsec|maximum(redirection|retrycount))$/.test(name)) value(scanner);
    else if (!/^(usebasicparsing|resume|skip(certificatecheck|headervalidation))$/.test(name))
      refuse(`Sluice does not support its option -${given}`);
  }
  if (request.body !== undefined) request.fallback('Content-Type', FORM_TYPE);
  return request.download(url, outputName(output));
}
