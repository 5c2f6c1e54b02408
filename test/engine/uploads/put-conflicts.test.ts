import { mkdirSync, readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { buffer } from 'node:stream/consumers';
import { describe, expect, onTestFinished, test } from 'vitest';
import { until } from '../../support/processes';
import { hasNginx, startNginx } from '../../support/servers/nginx';
import { relay } from '../../support/servers/relay';
import { scripted } from '../../support/servers/scripted';
import { workspace } from '../../support/workspace';

describe.runIf(hasNginx())('PUT to nginx, which ignores conditions', () => {
  async function setUp() {
    const [w, nginx] = [workspace(), await startNginx()];
    onTestFinished(nginx.stop);
    const folder = join(nginx.root, 'upload');
    mkdirSync(folder);
    const place = (name, text) => writeFileSync(join(folder, name), text);
    const stored = () =>
      Object.fromEntries(readdirSync(folder).map((name) => [name, readFileSync(join(folder, name), 'utf8')]));
    place('é 1.txt', 'theirs');
    w.write({ 'é 1.txt': 'ours' });
    return { w, nginx, place, stored };
  }

  describe.each(['upload/', 'upload/%C3%A9%201.txt'])('at %s', (path) => {
    test.each([
      ['fail', 1, { 'é 1.txt': 'theirs' }],
      ['skip', 0, { 'é 1.txt': 'theirs' }],
      ['rename', 0, { 'é 1.txt': 'theirs', 'é 1 (2).txt': 'ours' }],
      ['overwrite', 0, { 'é 1.txt': 'ours' }],
    ])('a taken name under %s', async (policy, code, files) => {
      const { w, nginx, stored } = await setUp();
      const outcome = await w.copy('é 1.txt', nginx.url(path), '--on-conflict', policy);
      expect([outcome.code, stored()]).toEqual([code, files]);
    });
  });

  test.each([
    [10, 'first'],
    [1_000_000, 'first'],
    [1_000_000, 'begins as ours does'.padStart(700, '\0')],
  ])('a name that is taken during an upload of %i bytes is left alone (%#)', async (size, theirs) => {
    const { w, nginx, place, stored } = await setUp();
    const front = await relay(nginx.url());
    const { child, ended } = w.launch(['copy', '--json', '-', front.url('upload/b'), '--on-conflict', 'fail']);
    child.stdin.write(Buffer.alloc(size));
    await until(() => front.counts.sent > 0);
    place('b', theirs);
    child.stdin.end();
    expect([(await ended).result.error.code, stored().b]).toEqual(['already-exists', theirs]);
  });

  test('a rerun replaces its own result when the source has changed', async () => {
    const { w, nginx, stored } = await setUp();
    w.write({ a: 'one' });
    const copy = () => w.copy('a', 'é 1.txt', nginx.url('upload/'), '--on-conflict', 'fail');
    await copy();
    w.write({ a: 'the second' });
    expect([(await copy()).code, stored()]).toEqual([1, { a: 'the second', 'é 1.txt': 'theirs' }]);
  });
});

test.each([
  ['answers 200 to everything', 'a', 200, ['HEAD', 'PUT']],
  ['refuses to be looked at', 'a', 403, ['HEAD', 'PUT']],
  ['signed the link', 'a?X-Amz-Signature=1', 200, ['PUT']],
])('a server that %s gets the file, under a condition', async (_what, path, status, methods) => {
  const server = await scripted((request, response) =>
    buffer(request).then(() => response.writeHead(request.method === 'HEAD' ? status : 200).end()),
  );
  const w = workspace();
  w.write({ a: 'a' });
  expect((await w.copy('a', server.url(path), '--on-conflict', 'skip')).result).toMatchObject({ bytes: 1 });
  expect([...new Set(server.requests.map(({ method }) => method))]).toEqual(methods);
  expect(server.requests.find(({ method }) => method === 'PUT').headers['if-none-match']).toBe('*');
});

test('a rerun does not send again what a drop box took and does not show', async () => {
  const server = await scripted((request, response) =>
    buffer(request).then(() => response.writeHead(request.method === 'PUT' && request.url === '/a' ? 201 : 404).end()),
  );
  const w = workspace();
  w.write({ a: 'a', b: 'b' });
  for (let run = 0; run < 2; run++) await w.copy('a', 'b', server.url(), '--on-conflict', 'rename');
  const puts = server.requests.filter(({ method }) => method === 'PUT');
  expect(puts.map(({ url }) => url).sort()).toEqual(['/a', '/b', '/b']);
});

test('a rerun knows its own result by a tag that was weak at first, as on Apache', async () => {
  const files = new Map([['/b', { text: 'theirs', looks: 1 }]]);
  const server = await scripted(async (request, response) => {
    const file = files.get(request.url);
    if (request.method === 'PUT') files.set(request.url, { text: String(await buffer(request)), looks: 0 });
    else if (!file) response.statusCode = 404;
    else
      response.writeHead(200, {
        etag: `${file.looks++ ? '' : 'W/'}"${file.text}"`,
        'content-length': file.text.length,
      });
    response.end();
  });
  const w = workspace();
  w.write({ a: 'one', b: 'b' });
  await w.copy('a', 'b', server.url());
  w.write({ a: 'two' });
  expect([(await w.copy('a', 'b', server.url(), '--on-conflict', 'skip')).code, files.get('/a').text]).toEqual([
    0,
    'two',
  ]);
});
