import { tmpdir } from 'node:os';
import { describe, expect, test } from 'vitest';
import { Site } from '../../../electron/engine/common/net/site';
import { stepContext } from '../../support/context';
import { chain, fileWith, paperWeb } from '../../support/paper-web';
import { scripted } from '../../support/servers/scripted';

const PAST = 'Thu, 01 Jan 2015 00:00:00 GMT';
const setting = (lines, to = '/next', more = {}) => chain([to, { 'set-cookie': [lines].flat(), ...more }]);

test.each([
  ['nameless', 'nameless'],
  ['=a=b', undefined],
  [' a = b c ; x', 'a=b c'],
  ['a=', 'a='],
  ['a="1, b=2"', 'a="1, b=2"'],
  ['a=1; expires=0', 'a=1'],
  ['a=1; expires=Thu, 01-Jan-70 00:00:01 GMT', undefined],
  [`a=1; Max-Age=100; Expires=${PAST}`, 'a=1'],
  ['a=1; Max-Age=soon', 'a=1'],
  ['a=1; Domain=; Path="/"', 'a=1'],
  ['a=1; Path=/elsewhere', undefined],
  ['a=1; Domain=b.co.uk', undefined],
  ['a=1; Domain=co.uk', undefined],
  ['a=1; Secure', undefined],
  ['__Host-a=1', undefined],
  [`a=${'x'.repeat(5000)}`, undefined],
])('Set-Cookie %# is read as in a browser', async (line, cookie) => {
  const web = paperWeb(setting(line));
  await web.site('http://www.a.co.uk/').get({});
  expect(web.sent('cookie')).toEqual([undefined, cookie]);
});

test.each([
  ['http://www.a.com/', 'a=1; Domain=.A.com', 'http://cdn.a.com/', 'a=1'],
  ['http://www.a.com/', 'a=1; Domain=a.com', 'http://nota.com/', undefined],
  ['http://a.com/', 'a=1', 'http://cdn.a.com/', undefined],
  ['http://nas/', 'a=1; Domain=nas', 'http://nas/', 'a=1'],
  ['http://nas.local/', 'a=1; Domain=nas.local', 'http://nas.local/', 'a=1'],
  ['http://127.0.0.1/', 'a=1; Secure; Domain=127.0.0.1', 'http://127.0.0.1/', 'a=1'],
  ['https://a.com/', 'a=1; Secure', 'http://a.com/', undefined],
  ['http://a.com/', 'a=1; Path=/my%20files', 'http://a.com/my files/x', 'a=1'],
])('from %s, "%s" reaches %s as %s', async (url, line, to, cookie) => {
  const web = paperWeb(setting(line, to));
  await web.site(url).get({});
  expect(web.sent('cookie')[1]).toBe(cookie);
});

test("an expiry is counted by the server's clock", async () => {
  const web = paperWeb(setting(`a=1; Expires=${PAST.replace(' 00:', ' 09:')}`, '/next', { date: PAST }));
  await web.site('http://camera/').get({});
  expect(web.sent('cookie')[1]).toBe('a=1');
});

test('8-bit values go back byte for byte', async () => {
  const lines = ['a=\xe9\xff', 'b=\xc3\xa0;'];
  const server = await scripted((_request, response, number) =>
    number === 1 ? response.writeHead(302, { location: '/', 'set-cookie': lines }).end() : response.end(),
  );
  await new Site({ url: server.url(), headers: { Cookie: 'mine=é' } }, stepContext().context).get({});
  expect(server.requests[1].headers.cookie).toBe('mine=\xc3\xa9; a=\xe9\xff; b=\xc3\xa0');
});

describe('a Cookie header', () => {
  const headers = { Cookie: 'sid=old; t=1; sid=older' };

  test.each([
    [['sid=new'], 'sid=new; t=1'],
    [['sid=new', 'sid=newer; Domain=a.com'], 'sid=newer; t=1'],
    [['sid=new', 'sid=; Domain=a.com; Max-Age=0'], 'sid=new; t=1'],
    [[`sid=deleted; Expires=${PAST}`], 't=1'],
    [['u=2'], 'sid=old; t=1; sid=older; u=2'],
    [['sid=admin; Path=/admin'], 'sid=old; t=1; sid=older'],
  ])('after %j is %s', async (lines, cookie) => {
    const web = paperWeb(setting(lines));
    await web.site('http://a.com/', { headers }).get({});
    expect(web.sent('cookie')[1]).toBe(cookie);
  });

  test('goes as it was written until then', async () => {
    const web = paperWeb();
    await web.site('http://a.com/', { headers: { Cookie: 'a=1;b={"c;d"};' } }).get({});
    expect(web.sent('cookie')).toEqual(['a=1;b={"c;d"};']);
  });

  test('is not renewed by another site, which gets none of it', async () => {
    const web = paperWeb(chain('http://b.com/', ['/x', { 'set-cookie': 'sid=theirs' }], 'http://a.com/'));
    await web.site('http://a.com/', { headers }).get({});
    expect(web.sent('cookie')).toEqual([headers.Cookie, undefined, 'sid=theirs', headers.Cookie]);
  });

  test('stays renewed for the links that have it, and for no other', async () => {
    const web = paperWeb(setting('sid=new'));
    for (const spec of [{ headers }, { headers }, { headers: { Cookie: 'sid=bob' } }, {}])
      await web.site('http://a.com/', spec).get({});
    expect(web.sent('cookie').slice(2)).toEqual(['sid=new; t=1', 'sid=bob', undefined]);
  });
});

describe('a cookie file', () => {
  const line = (expires = 0, value = 'secret-1') => `.a.com\tTRUE\t/\tFALSE\t${expires}\tsid\t${value}`;
  const json = (more) => JSON.stringify([{ domain: '.a.com', name: 'sid', value: 'secret-1', ...more }]);
  const chromeTime = (milliseconds) => BigInt(milliseconds + 11_644_473_600_000) * 1000n;
  const [soon, lately] = [Date.now() + 86_400_000, Date.now() - 86_400_000];
  const withFile = (content, answer) => paperWeb(answer, { options: { cookies: fileWith(content) } });
  async function cookieFor(url, content) {
    const web = withFile(content);
    await web.site(url).get({});
    return web.sent('cookie')[0];
  }

  test.each([
    ['a header and CRLF', `# Netscape HTTP Cookie File\r\n\r\n${line()}\r\n`],
    ['HttpOnly and a BOM', `\ufeff#HttpOnly_${line()}`],
    ['UTF-16', Buffer.from(`\ufeff${line()}\r\n`, 'utf16le')],
    ['UTF-16 the other way round', Buffer.from(`\ufeff${line()}`, 'utf16le').swap16()],
    ['spaces', line().replaceAll('\t', '   ')],
    ['no expiry', line('')],
    ['a fraction of a second', line(soon / 1000)],
    ['milliseconds', line(soon)],
    ["Chrome's epoch", line(chromeTime(soon))],
    ['a broken line', `a.com\tTRUE\n${line()}`],
    ["an extension's JSON", json({ hostOnly: false, expirationDate: soon / 1000 })],
    ["Playwright's JSON", `{"cookies":${json({ expires: -1 })}}`],
    ["Cookie Quick Manager's JSON", '[{"Host raw":"http://.a.com/","Name raw":"sid","Content raw":"secret-1"}]'],
  ])('with %s is read', async (_what, content) => {
    expect(await cookieFor('http://www.a.com/', content)).toBe('sid=secret-1');
  });

  test.each([
    ['http://a.com/', 'empty=; bare='],
    ['https://a.com/files/x', 'deep=1; empty=; bare=; tls=1'],
    ['http://a.com/filesystem', 'empty=; bare='],
    ['http://a.com:8080/', 'empty=; bare=; port=1'],
    ['http://www.a.com/', 'empty='],
    ['http://nota.com/', undefined],
    ['http://[::1]/', 'six=1'],
  ])('gives %s the cookies %s', async (url, cookie) => {
    const lines = [
      '.a.com TRUE / FALSE 0 empty ',
      'a.com FALSE / FALSE 0 bare',
      'a.com FALSE / TRUE 0 tls 1',
      'a.com FALSE /files FALSE 0 deep 1',
      'a.com:8080 FALSE / FALSE 0 port 1',
      '.com TRUE / FALSE 0 all 1',
      '::1 FALSE / FALSE 0 six 1',
    ];
    expect(await cookieFor(url, lines.join('\n').replaceAll(' ', '\t'))).toBe(cookie);
  });

  test.each([line(1), line(lately), line(chromeTime(lately)), json({ expirationDate: lately / 1000 })])(
    'that has expired (%#) is named in the refusal',
    async (content) => {
      const web = withFile(content, () => [403]);
      expect((await web.refusal('http://a.com/')).message).toContain('1 of the cookies for a.com has expired');
      expect((await web.refusal('http://b.com/')).message).toContain('has no cookies for b.com');
      expect(web.sent('cookie')).toEqual([undefined, undefined]);
    },
  );

  test.each([
    ['does not exist', () => `${fileWith('')}-not`],
    ['it is a folder', tmpdir],
    ['larger than a cookie file may be', () => fileWith(Buffer.alloc(2 ** 24 + 1))],
    ["a browser's own database", () => fileWith('SQLite format 3\0secret-1')],
    ['not a cookie file', () => fileWith('sid=secret-1; t=1')],
    ['not a cookie file', () => fileWith(json().slice(0, -2))],
  ])('is refused before any request: %s', async (words, path) => {
    const web = paperWeb();
    const error = await web.refusal('http://a.com/', { cookies: path() }).catch((thrown) => thrown);
    expect([error.code, web.requests]).toEqual(['invalid-job', []]);
    expect(error.message).toContain(words);
    expect(error.message).not.toContain('secret');
  });

  test("is one jar for a run, and a link's own file takes its place", async () => {
    const web = withFile(line(), setting('sid=renewed'));
    for (const spec of [{}, {}, { cookies: fileWith(line(0, 'own')) }]) await web.site('http://a.com/', spec).get({});
    expect(web.sent('cookie')).toEqual(['sid=secret-1', 'sid=renewed', 'sid=renewed', 'sid=own']);
  });

  test("has its values struck from a server's words", async () => {
    const site = withFile(line()).site('http://a.com/');
    await site.get({});
    expect(site.withoutSecrets('No session secret-1.')).toBe('No session [hidden].');
  });
});
