// Commands that differ only in what looks like a secret may be one job under a renewed link, or two jobs.
import { describe, expect, test } from 'vitest';
import { noise, sha256, textsIn } from '../../support/data';
import { until } from '../../support/processes';
import { hasCeph } from '../../support/servers/ceph';
import { formServer } from '../../support/servers/receivers';
import { relay } from '../../support/servers/relay';
import { rangeAsked, scripted, serveFile } from '../../support/servers/scripted';
import { bucket } from '../../support/stores';
import { workspace } from '../../support/workspace';

const [SIZE, CUT] = [3_000_000, 1_500_000];
const ONCE = ['--retries', '0', '--connections', '1'];
const HEAD = noise(4096, 'head');
/** All have one size, one ETag and one beginning. */
const fileOf = (owner) => Buffer.concat([HEAD, noise(SIZE - HEAD.length, owner)]);
const queryOf = (request) => new URL(request.url, 'http://127.0.0.1').searchParams;

const WAYS = {
  'a query value': (url, value) => [`${url}?author=${value}`],
  'a header': (url, value) => [url, '-H', `X-Tenant: ${value}`],
  'a harmless header': (url, value) => [url, '-H', `Accept-Language: ${value}`],
  'a path': (url, value) => [url.replace('/a.bin', `/${value.padEnd(32, '0')}/a.bin`)],
};
const valueIn = (request) => /(a11ce|b0b)/.exec(JSON.stringify([request.url, request.headers]))[1];

describe.each(Object.keys(WAYS))('after a download broke off, a command that differs in %s', (way) => {
  async function second(contentOf) {
    const w = workspace();
    const server = await scripted((request, response, number) =>
      serveFile(request, response, contentOf(valueIn(request)), { cutAfter: number === 1 ? CUT : undefined }),
    );
    const copy = (value) => w.copy(...WAYS[way](server.url('a.bin'), value), 'out/', ...ONCE);
    expect([(await copy('a11ce')).code, (await copy('b0b')).code]).toEqual([1, 0]);
    expect([w.files('out'), sha256(w.read('out/a.bin'))]).toEqual([['a.bin'], sha256(contentOf('b0b'))]);
    return { w, lastRange: rangeAsked(server.requests.at(-1), SIZE) };
  }

  test('gets its own file', () => second(fileOf));

  test('goes on where the content is the same, and takes the place of the first', async () => {
    const { w, lastRange } = await second(() => fileOf('anyone'));
    expect([lastRange, (await w.jobs()).map(({ state }) => state)]).toEqual([{ start: CUT, end: SIZE }, ['done']]);
  });
});

test('files whose ETags differ are not joined, though their dates and samples agree', async () => {
  const w = workspace();
  const contentOf = (value) => Buffer.from(fileOf('anyone')).fill(value, 5000, 5010);
  const server = await scripted((request, response, number) =>
    serveFile(request, response, contentOf(valueIn(request)), {
      headers: { etag: `"${valueIn(request)}"`, 'last-modified': 'Thu, 01 Jan 2026 00:00:00 GMT' },
      cutAfter: number === 1 ? CUT : undefined,
    }),
  );
  const copy = (value) => w.copy(...WAYS['a path'](server.url('a.bin'), value), 'out/', ...ONCE);
  expect([(await copy('a11ce')).code, (await copy('b0b')).code]).toEqual([1, 0]);
  expect(sha256(w.read('out/a.bin'))).toBe(sha256(contentOf('b0b')));
});

test('two downloads that differ only in a hidden id run side by side, and neither costs the other its bytes', async () => {
  const w = workspace();
  let whole = false;
  const server = await scripted((request, response) => {
    const id = queryOf(request).get('key');
    const headers = { 'content-disposition': `attachment; filename=${id}.bin` };
    serveFile(request, response, fileOf(id), { headers, hangAfter: id === 'a' && !whole ? CUT : undefined });
  });
  const command = (id) => ['copy', server.url(`get?key=${id}`), 'out/', ...ONCE];
  const first = w.launch(command('a'));
  await until(async () => (await w.jobs())[0]?.progress.bytes === CUT);
  expect((await w.sluice(command('b'))).code).toBe(0);
  first.child.kill('SIGINT');
  await first.ended;
  whole = true;
  expect([(await w.sluice(command('c'))).code, (await w.sluice(command('a'))).code]).toEqual([0, 0]);
  expect(rangeAsked(server.requests.at(-1), SIZE).start).toBe(CUT);
  expect(w.files('out').map((name) => sha256(w.read(`out/${name}`)))).toEqual(['a', 'b', 'c'].map(fileOf).map(sha256));
});

describe('a list with one file done', () => {
  async function second(contentOf) {
    const w = workspace();
    const server = await scripted((request, response) => {
      const token = queryOf(request).get('token');
      if (token === 'old' && request.url.startsWith('/b')) return response.writeHead(403).end();
      serveFile(request, response, Buffer.from(contentOf(token)));
    });
    const copy = (token) => w.copy(server.url(`a?token=${token}`), server.url(`b?token=${token}`), 'out/');
    expect((await copy('old')).code).toBe(1);
    return [(await copy('new')).code, textsIn(w.path('out'))];
  }

  test('is finished under renewed links', async () => {
    expect(await second(() => 'same')).toEqual([0, { a: 'same', b: 'same' }]);
  });

  test("neither passes over nor replaces the other command's file", async () => {
    expect(await second((token) => token)).toEqual([1, { a: 'old', b: 'new' }]);
  });
});

test.runIf(hasCeph()).each(['a query value', 'a path'])(
  'a result that landed as its job was killed is not replaced by a command that differs in %s',
  async (way) => {
    const store = await bucket();
    let first = null;
    const front = await relay(store.ceph.endpoint, async (request, _response, pass) => {
      const isLast = request.method === 'PUT' && first.child.signalCode === null;
      await pass({ reply: !isLast });
      if (isLast) first.child.kill('SIGKILL');
    });
    const w = workspace({ ...store.env, AWS_ENDPOINT_URL: front.origin });
    const server = await scripted((request, response) => response.end(valueIn(request)));
    const command = (value) => [...WAYS[way](server.url('a.bin'), value), store.url()];
    first = w.launch(['copy', ...command('a11ce')]);
    await first.ended;
    expect([(await w.copy(...command('b0b'))).result.error.code, String(await store.read('a.bin'))]).toEqual([
      'already-exists',
      'a11ce',
    ]);
  },
);

test('what went to one hidden address is sent again to another', async () => {
  const [w, server] = [workspace(), await formServer()];
  w.write({ 'in/a': 'a' });
  const { api, add, rested } = w.engine();
  const job = (box) => ({
    sources: [
      { kind: 'file', path: w.path('in') },
      { kind: 'http', url: 'http://127.0.0.1:9/never' },
    ],
    destination: { kind: 'form', url: `${server.url()}?key=${box}` },
    options: { retries: 0 },
  });
  const id = await add(job('one'));
  await rested(id);
  await rested((await api['jobs.add']({ spec: { version: 1, stages: [], ...job('two') }, replaces: id })).id);
  expect(server.requests.map(({ url }) => url)).toEqual(['/?key=one', '/?key=two']);
});

describe('pages', () => {
  /** Four pages, of which the fourth is refused to the first run. */
  async function stopped(textOf, withEtags = false) {
    const [w, world] = [workspace(), { run: 1 }];
    const server = await scripted((request, response) => {
      const [page, token] = [Number(queryOf(request).get('page')), queryOf(request).get('token')];
      if (page < 1) return response.writeHead(400).end();
      if (world.run === 1 && page === 4) return response.writeHead(403).end();
      const text = textOf(page, world.run, token);
      if (withEtags && request.headers['if-none-match'] === `"${text}"`) return response.writeHead(304).end();
      response.writeHead(200, withEtags ? { etag: `"${text}"` } : {}).end(JSON.stringify(page <= 4 ? [text] : []));
    });
    const link = (token) => server.url(`items?token=${token}`);
    const copy = (token) => w.copy(link(token), 'out.ndjson', '--pages', 'number');
    const { id } = (await copy('old')).result;
    world.run = 2;
    server.requests.length = 0;
    const expectRight = (token) =>
      expect(String(w.read('out.ndjson'))).toBe([1, 2, 3, 4].map((page) => `"${textOf(page, 2, token)}"\n`).join(''));
    const asked = () => [...new Set(server.requests.map((request) => queryOf(request).get('page')))].sort().join();
    return { copy, expectRight, asked, replace: (token) => w.sluice(['resume', id, '--link', link(token)]) };
  }

  test("of another token are never joined to the first one's, wherever they differ", async () => {
    const { copy, expectRight } = await stopped((page, _run, token) => (page === 2 ? token : 'same'.repeat(page)));
    await copy('new');
    expectRight('new');
  });

  test('that have shifted are fetched anew', async () => {
    const { copy, expectRight } = await stopped((page, run) => `record ${page - run}`);
    await copy('old');
    expectRight('old');
  });

  test('are all checked where they have ETags', async () => {
    const { copy, expectRight } = await stopped((page, run) => `${page} ${page === 1 ? run : ''}`, true);
    await copy('old');
    expectRight('old');
  });

  test('go on through a replaced link if its first and last pages are the same', async () => {
    const { replace, expectRight, asked } = await stopped((page) => `page ${page}`);
    expect((await replace('new')).stderr).toMatch(/1 earlier page will stay as fetched before/);
    expectRight('new');
    expect(asked()).toBe('0,1,3,4,5');
  });

  test('start over through a replaced link that gives others', async () => {
    const { replace, expectRight } = await stopped((page, _run, token) => `${token} ${page}`);
    await replace('new');
    expectRight('new');
  });
});
