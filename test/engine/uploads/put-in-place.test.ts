import { mkdirSync } from 'node:fs';
import { describe, expect, onTestFinished, test } from 'vitest';
import { noise, sha256 } from '../../support/data';
import { freePort, has, startServer, until } from '../../support/processes';
import { scripted, serveFile } from '../../support/servers/scripted';
import { workspace } from '../../support/workspace';

const data = noise(3_000_000);

/** Shows each byte of a PUT under its name as it arrives. `cuts` says after how many bytes each PUT in turn breaks. */
async function inPlaceServer({ cuts = [], conditions = false, get = 'ranges' } = {}) {
  const files = new Map();
  const server = await scripted(async (request, response) => {
    const { method, url, headers } = request;
    if (method !== 'PUT') {
      if (!files.has(url)) return response.writeHead(404).end();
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

  test.each(['fail', 'skip', 'rename'])('has the stump of a failed run replaced under %s', async (policy) => {
    const { copy, files, digests } = await inPlaceServer({ cuts: [1_200_000], conditions: true, get });
    expect([(await copy(policy, '--retries', '0')).code, files.get('/a').length]).toEqual([1, 1_200_000]);
    expect([(await copy(policy)).code, digests()]).toEqual([0, { '/a': sha256(data) }]);
  });
});

test.each([[[]], [['--gzip']]])('a retry is not refused for the stump of the last try: %j', async (flags) => {
  const { copy, files } = await inPlaceServer({ cuts: [700_000, 100], conditions: true });
  const { result } = await copy('skip', ...flags);
  expect([result.state, [...files.values()].map(({ length }) => length)]).toEqual(['done', [result.bytes]]);
  expect(result.bytes).toBeGreaterThanOrEqual(data.length);
});

test('a stump is replaced by a source that has changed since', async () => {
  const { w, copy, digests } = await inPlaceServer({ cuts: [700_000] });
  await copy('skip', '--retries', '0');
  w.write({ a: 'newer' });
  expect([(await copy('skip')).code, digests()]).toEqual([0, { '/a': sha256('newer') }]);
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
  const w = workspace();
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
