// What a rerun makes of links that an earlier run has fetched.
import { rmSync, statSync } from 'node:fs';
import { describe, expect, test } from 'vitest';
import { noise, sha256, textsIn } from '../../support/data';
import { scripted, serveFile } from '../../support/servers/scripted';
import { workspace } from '../../support/workspace';

const PAGE = '<!doctype html><h1>This link has expired</h1>';
const HTML = { 'content-type': 'text/html' };

describe('a list of links', () => {
  async function halfFetched(first, headers) {
    const w = workspace();
    const site = { '/a.bin': first };
    const server = await scripted((request, response) => {
      const data = site[request.url];
      if (!data) return response.writeHead(404).end();
      serveFile(request, response, data, { headers: { etag: `"${sha256(data)}"`, ...headers } });
    });
    const again = () => w.copy(server.url('a.bin'), server.url('b.bin'), 'out/');
    expect((await again()).code).toBe(1);
    site['/b.bin'] = Buffer.from('b');
    return { w, site, again };
  }

  test.each([
    ['a small file', 10, {}],
    ['a large file', 3_000_000, {}],
    ['a file with no validator', 10, { etag: null }],
  ])('asks again for %s that it had, and gets the newer one', async (_what, size, headers) => {
    const { w, site, again } = await halfFetched(noise(size), headers);
    site['/a.bin'] = noise(size, 'newer');
    expect([(await again()).code, sha256(w.read('out/a.bin'))]).toEqual([0, sha256(site['/a.bin'])]);
  });

  test('passes over a file that is the same', async () => {
    const { w, again } = await halfFetched(noise(3_000_000));
    const { ino } = statSync(w.path('out/a.bin'));
    expect([(await again()).code, statSync(w.path('out/a.bin')).ino]).toEqual([0, ino]);
  });

  test.each([
    [false, 0, /stays as an earlier run fetched it/],
    [true, 1, /no longer works \(404/],
  ])('keeps a file whose link has died, unless that is gone too: %s', async (gone, code, words) => {
    const { w, site, again } = await halfFetched(noise(10));
    site['/a.bin'] = undefined;
    if (gone) rmSync(w.path('out/a.bin'));
    expect(await again()).toMatchObject({ code, stderr: expect.stringMatching(words) });
  });
});

/** Fetches `first` in a run that fails for another link, then runs again with `second` in its place. */
async function rerun(name, first, second) {
  const w = workspace();
  let isRerun = false;
  const [server, other] = [
    await scripted((request, response) => (isRerun ? second : first)(request, response)),
    await scripted((_request, response) => response.writeHead(isRerun ? 200 : 404).end('b')),
  ];
  const copy = () => w.copy(server.url(name), other.url('b'), 'out/', '--retries', '0');
  expect((await copy()).code).toBe(1);
  isRerun = true;
  if (!second) server.stop();
  return [(await copy()).code, textsIn(w.path('out'))];
}

const answer = (status, body, headers) => (_request, response) => response.writeHead(status, headers).end(body);
const file = (headers) => (request, response) => serveFile(request, response, Buffer.from('notes'), { headers });

describe.each([
  ['an ETag', {}],
  ['no validator', { etag: null }],
])('a fetched file with %s', (_what, headers) => {
  test.each([
    ['gives a web page', answer(200, PAGE, HTML), 0],
    ['answers 400', answer(400, 'ExpiredToken'), 0],
    ['is over its quota', answer(429), 0],
    ['has lost its server', undefined, 0],
    ['fails for the moment', answer(503), 1],
  ])('stays when its link %s', async (_how, second, code) => {
    expect(await rerun('notes', file(headers), second)).toEqual([code, { notes: 'notes', b: 'b' }]);
  });
});

test('a link that gave a web page is followed to the newer page', async () => {
  expect(await rerun('news', answer(200, '<html>old', HTML), answer(200, '<html>new', HTML))).toEqual([
    0,
    { news: '<html>new', b: 'b' },
  ]);
});

test('a mirror that has gone does not keep the other links of its site from being asked', async () => {
  const [w, site] = [workspace(), { '/b': 'old' }];
  const mirror = await scripted(answer(200, 'a'));
  const server = await scripted(({ url }, response) =>
    url === '/a'
      ? response.writeHead(302, { location: mirror.url('a') }).end()
      : response.writeHead(site[url] ? 200 : 404).end(site[url]),
  );
  const copy = () =>
    w.copy(...['a', 'b', 'c'].map((name) => server.url(name)), 'out/', '--retries', '0', '--connections', '1');
  await copy();
  mirror.stop();
  Object.assign(site, { '/b': 'new', '/c': 'c' });
  expect([(await copy()).code, textsIn(w.path('out'))]).toEqual([0, { a: 'a', b: 'new', c: 'c' }]);
});

test('the same file under a new name is not saved twice', async () => {
  const named = (name) => file({ 'content-disposition': `attachment; filename=${name}` });
  expect(await rerun('get', named('0900.txt'), named('0905.txt'))).toEqual([0, { '0900.txt': 'notes', b: 'b' }]);
});

/** Answers five requests in each run, and 429 after them. Returns the number of runs that the command took. */
async function runsUnderQuota(w, serve, command) {
  let left = 0;
  const server = await scripted((request, response) =>
    left-- > 0 ? serve(request, response) : response.writeHead(429).end(),
  );
  for (let runs = 1; runs <= 8; runs++) {
    left = 5;
    if ((await w.copy(...command(server), '--retries', '0', '--connections', '1')).code === 0) return runs;
  }
  return Number.POSITIVE_INFINITY;
}

test('a list gets further in every run under a quota', async () => {
  const [w, names] = [workspace(), [...'abcdefghijkl']];
  await runsUnderQuota(w, file(), (server) => [...names.map((name) => server.url(name)), 'out/']);
  expect([w.files('out'), (await w.jobs())[0].state]).toEqual([names, 'done']);
});

describe('pages with ETags', () => {
  const pageOf = (request) => Number(/page=(\d+)/.exec(request.url)[1]);
  const command = (server) => [server.url('items'), 'out.ndjson', '--pages', 'number'];
  const ALL = '1\n2\n3\n4\n5\n6\n7\n8\n9\n';
  function page(request, response) {
    const number = pageOf(request);
    if (request.headers['if-none-match']) return response.writeHead(304).end();
    response.writeHead(200, { etag: `"${number}"` }).end(JSON.stringify(number >= 1 && number < 10 ? [number] : []));
  }

  test('come to an end under a quota', async () => {
    const w = workspace();
    expect([await runsUnderQuota(w, page, command), String(w.read('out.ndjson'))]).toEqual([4, ALL]);
  });

  test('go on when the first ones have expired, and say so', async () => {
    const w = workspace();
    let refuses = (number) => number === 6;
    const server = await scripted((request, response) =>
      refuses(pageOf(request)) ? response.writeHead(410).end() : page(request, response),
    );
    expect((await w.copy(...command(server))).code).toBe(1);
    refuses = (number) => number < 3;
    expect((await w.sluice(['copy', ...command(server)])).stderr).toContain('2 earlier pages will stay as fetched');
    expect(String(w.read('out.ndjson'))).toBe(ALL);
  });
});
