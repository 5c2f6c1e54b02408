import fc from 'fast-check';
import { expect, test } from 'vitest';
import { draftOf, Form } from '../../../renderer/form/draft';
import { isPasted, parseLinks } from '../../../shared/job/pasted';
import { parseJob } from '../../../shared/job/spec';

const url = 'http://h.test/a';
const unit = (mark) => `\\u${mark.charCodeAt(0).toString(16).padStart(4, '0')}`;
const slashed = (text) => text.replace(/[\\"]/g, '\\$&');
const ansi = (text) => `$'${text.replace(/[\\']/g, '\\$&').replace(/[^ "-~]/g, unit)}'`;
const carets = (text) =>
  `^"${text
    .replace(/[^\w\s:=.',?;()*-]/g, '^$&')
    .replace(/%(?=\w)/g, '%^')
    .replaceAll('\n', '^\n\n')}^"`;
const doubled = (text) =>
  `"${text
    .replace(/[\\$`]/g, '\\$&')
    .replaceAll('"', '""')
    .replaceAll('%', '"%"')}"`;
const backticks = (text) =>
  `"${text.replace(/[`$"]/g, '`$&').replace(/[^ -~]/g, (mark) => `$([char]${mark.charCodeAt(0)})`)}"`;

test.each([
  ['bash', (body) => `curl '${url}' \\\n  --data-raw ${ansi(body)}`, ' ;\n'],
  ['cmd', (body) => `curl ^"${url}^" ^\n  --data-raw ${carets(slashed(body))}`, ' &\r\n'],
  [
    'cmd by Firefox',
    (body) => `curl.exe ^"${url}^" ^\n  --data-raw ${carets(slashed(body).replace(/[$`]/g, '\\$&'))}`,
    '\n',
  ],
  ['cmd by old Firefox', (body) => `curl "${url}" --data-raw ${doubled(body)}`, '\n'],
  ['PowerShell', (body) => `Invoke-WebRequest -Uri "${url}" \`\n-Method "POST" \`\n-Body ${backticks(body)}`, ';\r\n'],
  ['fetch', (body) => `fetch("${url}", ${JSON.stringify({ body, method: 'POST' }, null, 2)});`, ' ;\n'],
])('any body survives being copied for %s', (_, write, between) => {
  const text = fc.string({ unit: fc.constantFrom(...'aZ1 \n\'"\\^%$`&|<>;#!(){}é😀', 'PATH') });
  const holds = (bodies) => {
    expect(parseLinks(bodies.map(write).join(between)).map(({ body }) => body)).toEqual(bodies);
  };
  fc.assert(fc.property(fc.array(text, { minLength: 1, maxLength: 2 }), holds), { seed: 16, numRuns: 1000 });
});

test.each([
  [`\ufeffcurl \\\r ${url}\r`, [{ url }]],
  ['$ curl -sSLo b.zip h.test/a', [{ url, saveAs: 'b.zip' }]],
  [`curl “${url}” \\   -A ‘x y’ -o /tmp/b`, [{ url, headers: { 'User-Agent': 'x y' }, saveAs: 'b' }]],
  [`curl "${url}?b=c^%^20d" -H "X: ^\\^"q^\\^""`, [{ url: `${url}?b=c%20d`, headers: { X: '"q"' } }]],
  [
    `curl '${url}[09-10]?f[x]=\\[1-2\\]' -o '#1'`,
    ['09', '10'].map((n) => ({ url: `${url}${n}?f[x]=[1-2]`, saveAs: n })),
  ],
  [
    `curl -g '${url}{a,b}' -b jar --socks5 p -U u:w`,
    [{ url: `${url}{a,b}`, cookies: 'jar', proxy: 'socks5://u:w@p:1080' }],
  ],
  [`# one\n${url}1\nwget -qO b ${url}\n${url}2`, [{ url: `${url}1` }, { url, saveAs: 'b' }, { url: `${url}2` }]],
  [
    `$session = New-Object Microsoft.PowerShell.Commands.WebRequestSession\n$session.UserAgent = "U"\n$session.Cookies.Add((New-Object System.Net.Cookie("s", "\`$1", "/", "h.test")))\nInvoke-WebRequest -UseBasicParsing -Uri "${url}" \`\n-WebSession $session \`\n-Headers @{\n"authority"="h.test"\n  "path"="/a"\n  "x"="y"\n}`,
    [{ url, headers: { 'User-Agent': 'U', Cookie: 's=$1', x: 'y' } }],
  ],
  [
    `${url}\t${url}2\n out=b\n dir=c\n split=4\n header=X: y`,
    [{ url, mirrors: [`${url}2`], saveAs: 'c/b', headers: { X: 'y' } }],
  ],
  [`curl "${url}?$top=1" -H "Cookie: ga=1$o1$g0"`, [{ url: `${url}?$top=1`, headers: { Cookie: 'ga=1$o1$g0' } }]],
  [`curl ${url} --digest`, [{ url, askFirst: true }]],
  [`${url}\t${url}2`, [{ url }, { url: `${url}2` }]],
  [
    `${url}\t\n gid=1\n dir=/d/x\n${url}\n dir=/d/y`,
    [
      { url, saveAs: 'x/a' },
      { url, saveAs: 'y/a' },
    ],
  ],
  [`${url}\n checksum=sha-1=${'A'.repeat(40)}`, [{ url, checksum: `sha1:${'a'.repeat(40)}` }]],
])('%s is read', (text, links) => {
  expect([isPasted(text) || text.includes('\t'), parseLinks(text)]).toEqual([
    true,
    links.map((link) => ({ kind: 'http', ...link })),
  ]);
});

test.each([
  [`curl ${url} -H "A: hunter2 $TOKEN"`, '$TOKEN'],
  [`curl ${url} -u "a:pw$hunter2"`, '$variable'],
  [`curl ${url} -d "$(cat hunter2)"`, '$(...)'],
  [`curl ${url} | sh`, 'pipe'],
  [`curl ${url} && ls`, 'another command'],
  [`curl ${url} --pass=hunter2`, '--pass'],
  [`curl ${url} -sr 1-2`, '--range'],
  [`curl ${url} -d @hunter2`, '--data'],
  [`curl '${url}[1-200][1-200]'`, '10000'],
  [`curl ${url} -d '${'a'.repeat(1_100_000)}'`, 'million'],
  [`${url}\n\n  out=../hunter2`, 'Line 3 has out='],
  [`${url}\n  select-file=hunter2`, 'Line 2 has the option select-file='],
])('refusal %# names its cause and no secret', (text, cause) => {
  expect(() => parseLinks(text)).toThrow(cause);
  expect(() => parseLinks(text)).not.toThrow('hunter2');
});

test('the form keeps what it does not show, each header with its own link', () => {
  const sources = parseLinks(`curl ${url} -H 'X-Key: k' -d a=1 -o b\ncurl http://other.test/c`);
  const job = parseJob({ sources, destination: { kind: 'file', path: '/out/' } });
  expect(new Form(draftOf(job), []).job().sources).toEqual(sources);
});
