/** Small sites that give the file only to a visitor who behaves as a browser does. */
import { PLAIN } from './replies';

const empty = (status, ...lines) => [`HTTP/1.1 ${status} X`, ...lines, 'Content-Length: 0', '', ''].join('\r\n');
const go = (location, ...lines) => empty(302, `Location: ${location}`, ...lines);
const fileIf = (allowed) => (allowed ? PLAIN : empty(403));
const utf8 = (text) => Buffer.from(text).toString('latin1');
const unescaped = (path) => path.replace(/%([\da-f]{2})/gi, (_, hex) => String.fromCharCode(Number.parseInt(hex, 16)));

/** `path` is what follows the site's own folder, `top`. `other` is that folder on a second origin. */
const leadsTo = (what, location, wanted) => [
  `a Location ${what}`,
  ({ path, ...site }) => (path === 'a.bin' ? go(location(site)) : fileIf(unescaped(path) === wanted)),
];
const raw = (text, wanted = text) => leadsTo(`of ${JSON.stringify(text)}`, () => text, wanted);
const typed = (text, wanted = utf8(text)) => [
  `the address ${text}`,
  ({ path }) => fileIf(unescaped(path) === wanted),
  text,
];
const cookie = (line, wanted) => [
  `the cookie ${JSON.stringify(line)}`,
  ({ path, top, head }) =>
    path === 'a.bin'
      ? go('b.bin', `Set-Cookie: ${line}; Path=${top}`)
      : fileIf(head.includes(`\r\nCookie: ${wanted}\r\n`)),
];

/** Each is a name, what the site answers, and the address to start at if it is not a.bin. */
export const SITES = [
  ...['\u00e9t\u00e9.bin', 'a[1].bin', 'a|b^c.bin', 'a%zz.bin', 'a+b,c;d=e.bin', 'a.bin?q={1}&r=\u00e9'].map((text) =>
    typed(text),
  ),
  typed('caf%E9.bin', 'caf\xe9.bin'),
  typed('x/../b.bin#part', 'b.bin'),
  ...['b c.bin', utf8('\u65e5\u672c.bin'), 'caf\xe9.bin', 'b[1]{2}"3".bin', '100%.bin', 'b.bin?q=a b'].map((text) =>
    raw(text),
  ),
  raw('b.bin#part', 'b.bin'),
  raw('./x/../b.bin  ', 'b.bin'),
  raw('?step=2', 'a.bin?step=2'),
  leadsTo('from the root', ({ top }) => `${top}b.bin`, 'b.bin'),
  leadsTo('to another origin', ({ other }) => `${other}b.bin`, 'b.bin'),
  leadsTo('with no scheme', ({ other }) => `${other.replace('http:', '')}b.bin`, 'b.bin'),
  leadsTo('with a scheme in capitals', ({ other }) => `${other.replace('http:', 'HTTP:')}b.bin`, 'b.bin'),
  leadsTo('twice', () => 'b.bin\r\nLocation: b.bin', 'b.bin'),
  ...[301, 303, 307, 308].map((status) => [
    `a ${status}`,
    ({ path }) => (path === 'a.bin' ? empty(status, 'Location: b.bin') : PLAIN),
  ]),
  [
    'a redirect with bare line ends and no length',
    ({ path }) => (path === 'a.bin' ? 'HTTP/1.0 302 Found\nlocation:b.bin\n\nMoved' : PLAIN),
  ],
  [
    'a redirect with more body than it says',
    ({ path }) => (path === 'a.bin' ? `${go('b.bin')}<html>Moved</html>` : PLAIN),
  ],
  [
    'a redirect with no blank line after its head',
    ({ path }) => (path === 'a.bin' ? 'HTTP/1.1 302 Found\r\nLocation: b.bin\r\n' : PLAIN),
  ],
  [
    'a redirect whose chunks are none',
    ({ path }) => (path === 'a.bin' ? `${go('b.bin', 'Transfer-Encoding: chunked')}<html>Moved</html>\n` : PLAIN),
  ],
  ['fifteen redirects', ({ path }) => (path.length < 20 ? go(`a${path}`) : PLAIN)],
  cookie('id=1', 'id=1'),
  cookie('id="a b"; Expires=never; SameSite=', 'id="a b"'),
  cookie(`id=${utf8('\u00e9')}`, `id=${utf8('\u00e9')}`),
  [
    'a cookie that is renewed on the same address',
    ({ top, head }) =>
      head.includes('\r\nCookie: id=2\r\n')
        ? PLAIN
        : go('a.bin', `Set-Cookie: id=${head.includes('id=1') ? 2 : 1}; Path=${top}`),
  ],
  [
    'a device that knows headers by their usual spelling',
    ({ head }) => fileIf(/\r\nHost: /.test(head) && /\r\nUser-Agent: /.test(head)),
  ],
];
