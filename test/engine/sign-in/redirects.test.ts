import { describe, expect, test } from 'vitest';
import { Site } from '../../../electron/engine/common/net/site';
import { headerFields } from '../../../electron/engine/places/pages/fields';
import { stepContext } from '../../support/context';
import { chain, paperWeb } from '../../support/paper-web';
import { scripted } from '../../support/servers/scripted';

const raw = (text) => Buffer.from(text).toString('latin1');

test.each([
  ['/a b?c d', 'http://a.test/a%20b?c%20d'],
  [raw('/日?à'), 'http://a.test/%E6%97%A5?%C3%A0'],
  ['/\xe9?\xe9', 'http://a.test/%E9?%E9'],
  ['/|^[]"\'{}?|^[]"\'{}', "http://a.test/%7C%5E[]%22'%7B%7D?|^[]%22%27{}"],
  ['/100%?%zz', 'http://a.test/100%?%zz'],
  ['\\b\\c?d\\e', 'http://a.test/b/c?d\\e'],
  ['b#part?', 'http://a.test/dir/b'],
  ['b?', 'http://a.test/dir/b?'],
  ['?page=2', 'http://a.test/dir/start?page=2'],
  ['../../b//./c', 'http://a.test/b//c'],
  ['//B.test', 'http://b.test/'],
  [raw('https://bücher.test/'), 'https://xn--bcher-kva.test/'],
  [['/b', '/b'], 'http://a.test/b'],
  [['', '/b'], 'http://a.test/b'],
])('the Location %j leads to %s', async (location, href) => {
  const web = paperWeb(() => (web.requests.length === 1 ? [302, { location }] : undefined));
  await web.site('http://a.test/dir/start').get({});
  expect(web.requests[1].href).toBe(href);
});

test.each([
  [302, { location: ['/b', '/c'] }, 'two different addresses'],
  [302, { location: '' }, 'gave no address'],
  [300, { location: '/b' }, '300 Multiple Choices'],
  [302, { location: 'http://[' }, 'not an http(s) address'],
])('%i with %j is not followed', async (status, headers, words) => {
  const web = paperWeb(() => [status, headers]);
  const error = await web.refusal('http://a.test/').catch((thrown) => thrown);
  expect([error.code, web.requests.length]).toEqual(['bad-reply', 1]);
  expect(error.message).toContain(words);
});

test("raw bytes in a page's Link header are escaped as in a Location", () => {
  expect(headerFields({ link: raw('</rows?q=é>; rel=next') })[0].value).toBe('/rows?q=%C3%A9');
});

test('twenty redirects are followed, and no more', async () => {
  const hops = (count) => paperWeb(chain(...Array(count).fill('/again'))).refusal('http://a.test/');
  expect(await hops(20)).toBeUndefined();
  await expect(hops(21)).rejects.toThrow('in a loop');
});

test('a redirect whose body never ends is followed', async () => {
  const server = await scripted((request, response) =>
    request.url === '/file' ? response.end('here') : response.writeHead(302, { location: '/file' }).write('moved'),
  );
  const { reply } = await new Site({ url: server.url() }, stepContext().context).get({});
  expect(await reply.text()).toBe('here');
});

test.each([
  ['POST', 301, 'GET'],
  ['POST', 302, 'GET'],
  ['PUT', 303, 'GET'],
  ['PUT', 302, 'PUT'],
  ['POST', 307, 'POST'],
  ['POST', 308, 'POST'],
])('a %s that meets %i goes on as %s', async (method, status, next) => {
  for (const to of ['/b', 'http://b.test/']) {
    const web = paperWeb(chain([to, {}, status]));
    const headers = { 'Content-Type': 'text/csv', Origin: 'http://a.test' };
    await web.site('http://a.test/', { headers }).follow({ method, body: 'x', headers: { 'content-language': 'en' } });
    const kept = { 'content-type': 'text/csv', 'content-language': 'en', origin: 'http://a.test' };
    const { method: sent, body, headers: got } = web.requests[1];
    expect([sent, body, got]).toEqual(
      next === 'GET' ? ['GET', undefined, { accept: '*/*' }] : [next, 'x', { accept: '*/*', ...kept }],
    );
  }
});

describe('the Referer', () => {
  const PAGE = 'https://www.test/page?id=1';

  test.each([
    ['https://a.test/next', undefined, PAGE],
    ['https://www.test/file', undefined, PAGE],
    ['https://cdn.test/', undefined, 'https://www.test/'],
    ['http://cdn.test/', undefined, undefined],
    ['https://a.test/next', 'no-referrer', undefined],
    ['https://cdn.test/', 'same-origin', undefined],
    ['https://cdn.test/', 'origin, Unsafe-URL, future-policy', PAGE],
    ['http://cdn.test/', 'origin', 'https://www.test/'],
  ])('to %s under the policy %s is %s, also for a later range', async (to, policy, referer) => {
    const web = paperWeb(chain([to, { 'referrer-policy': policy }]));
    const link = web.link('https://a.test/', { headers: { Referer: PAGE.replace('//', '//ann:pw@') } });
    await link.get({});
    await link.get({ range: 'bytes=1-' });
    expect(web.sent('referer')).toEqual([PAGE, referer, referer]);
  });
});

test('credentials stay with their origin and its upgrade, and come back with the chain', async () => {
  const stops = ['https://a.test/', 'http://a.test:81/', 'https://a.test:444/', 'http://sub.a.test/', 'http://a.test/'];
  const web = paperWeb(chain(...stops));
  const harmless = { 'user-agent': 'U', priority: 'u=0', 'sec-ch-ua': 'C', 'sec-fetch-mode': 'navigate' };
  const headers = { ...harmless, Cookie: 'c=1', 'X-Key': 'k', 'Sec-Token': 't' };
  await web.site('http://ann:pw@a.test/', { headers, proxy: 'socks5://p.test' }).get({});
  for (const name of ['authorization', 'cookie', 'x-key', 'sec-token'])
    expect(web.sent(name).map(Boolean), name).toEqual([true, true, false, false, false, true]);
  for (const request of web.requests) expect(request).toMatchObject({ headers: harmless, proxy: 'socks5://p.test' });
});

test('credentials do not follow https down to http', async () => {
  const web = paperWeb(chain('http://a.test/'));
  await web.site('https://ann:pw@a.test/', { headers: { Cookie: 'c=1' } }).get({});
  expect(web.requests[1].headers).toEqual({ accept: '*/*' });
});

test('Origin and Sec-Fetch-Site tell how far a chain has strayed', async () => {
  const web = paperWeb(chain('https://files.a.test/', 'https://b.test/'));
  await web.site('https://a.test/', { headers: { Origin: 'https://a.test', 'Sec-Fetch-Site': 'same-origin' } }).get({});
  expect(web.sent('origin')).toEqual(['https://a.test', 'https://a.test', 'null']);
  expect(web.sent('sec-fetch-site')).toEqual(['same-origin', 'same-site', 'cross-site']);
});

test('a password in a Location is for that origin alone', async () => {
  const web = paperWeb(chain('http://bob:pw@b.test/', 'http://b.test/next', 'http://c.test/'));
  await web.site('http://a.test/').get({});
  const bob = `Basic ${btoa('bob:pw')}`;
  expect(web.sent('authorization')).toEqual([undefined, bob, bob, undefined]);
});
