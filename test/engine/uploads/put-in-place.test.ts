import { mkdirSync } from 'node:fs';
import { describe, expect, onTestFinished, test } from 'vitest';
import { ON_TIME } from '../../support/command';
import { noise, sha256 } from '../../support/data';
import { freePort, has, startServer, until } from '../../support/processes';
import { scripted, serveFile } from '../../support/servers/scripted';
import { workspace } from '../../support/workspace';

const data = noise(3_000_000);

/** Shows each byte of a PUT under its name as it arrives. `cuts` says after how many bytes each PUT in turn breaks. */
async function inPlaceServer({ cuts = [], conditions = false, get = 'ranges', head } = {}) {
  const files = new Map();
  const server = await scripted(async (request, response) => {
    const { method, url, headers } = request;
    if (method !== 'PUT') {
      if (!files.has(url)) return response.writeHead(404).end();
      if (method === 'HEAD' && head) return response.writeHead(...head).end();
      if (method === 'GET' && get === 'nothing') return response.writeHead(405).end();
      return serveFile(request, response, files.get(url), get === 'ranges' ? {} : { range: null });
    }
    if (conditions && files.has(url) && headers['if-none-match']) return response.writeHead(412).end();
    const cut = cuts.shift();
    files.set(url, Buffer.alloc(0));
    for await (const chunk of request) {
      files.set(url, Buffer.concat([files.get(url), chunk]).subarray(0, cut));
      if (files.get(url).length === cut) return response.destroy();
    }
    response.writeHead(201).end();
  });
  const w = workspace();
  w.write({ a: data });
  const copy = (policy, ...more) => w.copy('a', server.url(), '--on-conflict', policy, ...more);
  const digests = () => Object.fromEntries([...files].map(([name, bytes]) => [name, sha256(bytes)]));
  return { w, server, files, copy, digests };
}

describe.each(['ranges', 'whole files', 'nothing'])('a server that writes in place, and lets %s be read', (get) => {
  test('gets all of an upload that it shows half done', async () => {
    const { w, server, files, digests } = await inPlaceServer({ get });
    const { child, ended } = w.launch(['copy', '--json', '-', server.url('a'), '--on-conflict', 'fail']);
    child.stdin.write(data);
    await until(() => files.get('/a')?.length > 1_000_000);
    child.stdin.end();
    expect([(await ended).code, digests()]).toEqual([0, { '/a': sha256(data) }]);
  });

  test.each(['fail', 'skip', 'rename'])(
    'never has the stump of a failed run pass for the file under %s',
    async (policy) => {
      const { copy, files, digests } = await inPlaceServer({ cuts: [1_200_000], conditions: true, get });
      expect([(await copy(policy, '--retries', '0')).code, files.get('/a').length]).toEqual([1, 1_200_000]);
      const { result } = await copy(policy);
      expect([result.error?.code, digests()]).toEqual(
        get === 'nothing'
          ? ['name-unchecked', { '/a': sha256(data.subarray(0, 1_200_000)) }]
          : [undefined, { '/a': sha256(data) }],
      );
    },
  );
});

test.each([[[]], [['--gzip']]])('a retry is not refused for the stump of the last try: %j', async (flags) => {
  const { copy, files } = await inPlaceServer({ cuts: [700_000, 100], conditions: true });
  const { result } = await copy('skip', ...flags);
  expect([result.state, [...files.values()].map(({ length }) => length)]).toEqual(['done', [result.bytes]]);
  expect(result.bytes).toBeGreaterThanOrEqual(data.length);
});

test.each([5, 100_000])('a stump is replaced by a source that has changed to %i bytes', async (size) => {
  const { w, copy, digests } = await inPlaceServer({ cuts: [700_000] });
  await copy('skip', '--retries', '0');
  w.write({ a: noise(size, 'newer') });
  expect([(await copy('skip')).code, digests()]).toEqual([0, { '/a': sha256(noise(size, 'newer')) }]);
});

test.each([
  ['other bytes', Buffer.from('theirs')],
  ['the same beginning', Buffer.concat([data.subarray(0, 600_000), noise(600_000, 'theirs')])],
  ['the whole length', Buffer.concat([data.subarray(0, -1), Buffer.from([~data.at(-1)])])],
])('a file with %s that took the place of a stump is left alone', async (_what, theirs) => {
  const { copy, files, digests } = await inPlaceServer({ cuts: [2_500_000] });
  await copy('fail', '--retries', '0');
  files.set('/a', theirs);
  expect([(await copy('fail')).result.error.code, digests()]).toEqual(['already-exists', { '/a': sha256(theirs) }]);
});

test('a stump is replaced under a renewed sign-in', async () => {
  const { copy, digests } = await inPlaceServer({ cuts: [700_000], conditions: true });
  await copy('skip', '--retries', '0', '-H', 'Authorization: Bearer old-token');
  const { code } = await copy('skip', '-H', 'Authorization: Bearer new-token');
  expect([code, digests()]).toEqual([0, { '/a': sha256(data) }]);
});

test.each([
  ['no length', {}],
  ['a length of 0', { 'content-length': 0 }],
])('where HEAD gives %s, GET tells a stump from another file', async (_what, headers) => {
  const { copy, files, digests } = await inPlaceServer({ cuts: [700_000], head: [200, headers] });
  await copy('fail', '--retries', '0');
  const stump = files.get('/a');
  files.set('/a', Buffer.from('theirs'));
  expect([(await copy('fail')).code, digests()]).toEqual([1, { '/a': sha256('theirs') }]);
  files.set('/a', stump);
  expect([(await copy('fail')).code, digests()]).toEqual([0, { '/a': sha256(data) }]);
});

test('a retry that is refused where nothing can be looked at is not skipped', async () => {
  const { copy } = await inPlaceServer({ cuts: [100], conditions: true, head: [405] });
  expect((await copy('skip')).result.error.code).toBe('name-unchecked');
});

test('an older, shorter copy does not become a stump by a try that was turned away', async () => {
  const { w, server, files, digests } = await inPlaceServer({ conditions: true });
  w.write({ a: 'old and new' });
  files.set('/a', Buffer.from('old'));
  expect([
    (await w.copy('a', server.url('a'))).code,
    (await w.copy('a', server.url('a'), '--on-conflict', 'skip')).code,
  ]).toEqual([1, 0]);
  expect(digests()).toEqual({ '/a': sha256('old') });
});

test('a server that takes a chunked body for an empty one fails the job', async () => {
  const stored = new Set();
  const server = await scripted(async (request, response) => {
    if (request.method !== 'PUT')
      return response.writeHead(stored.has(request.url) ? 200 : 404, { 'content-length': 0 }).end();
    await request.toArray();
    stored.add(request.url);
    response.writeHead(201).end();
  });
  const w = workspace();
  w.write({ a: 'a' });
  expect((await w.copy('a', server.url(), '--gzip', '--retries', '0')).result.error.message).toContain(
    'is shorter than',
  );
});

test('a server that takes one request at a time gets every file', async () => {
  const files = new Map();
  let turn = Promise.resolve();
  const server = await scripted((request, response) => {
    turn = turn.then(async () => {
      if (request.method !== 'PUT') return response.writeHead(files.has(request.url) ? 200 : 404).end();
      files.set(request.url, sha256(Buffer.concat(await request.toArray())));
      response.writeHead(201).end();
    });
    return turn;
  });
  const w = workspace(ON_TIME);
  const { child, ended } = w.launch(['copy', '--json', '-', server.url('a'), '--on-conflict', 'fail']);
  child.stdin.write(data);
  await until(() => server.requests.some(({ method }) => method === 'PUT'));
  child.stdin.end();
  expect([(await ended).code, [...files]]).toEqual([0, [['/a', sha256(data)]]]);
});

test.runIf(has('rclone'))("rclone's WebDAV server gets a large file and a small one", async () => {
  const [w, port, large] = [workspace(), await freePort(), noise(30_000_000)];
  w.write({ large, small: 'small' });
  mkdirSync(w.path('served'));
  const serve = ['--config', '/dev/null', 'serve', 'webdav', w.path('served'), '--addr', `127.0.0.1:${port}`];
  onTestFinished(await startServer('rclone', serve, { port }));
  expect((await w.copy('large', 'small', `http://127.0.0.1:${port}/`)).code).toBe(0);
  expect([sha256(w.read('served/large')), String(w.read('served/small'))]).toEqual([sha256(large), 'small']);
});
