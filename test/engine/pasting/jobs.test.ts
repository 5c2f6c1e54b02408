import { pathToFileURL } from 'node:url';
import { gzipSync } from 'node:zlib';
import { expect, test } from 'vitest';
import { parseLinks } from '../../../shared/job/pasted';
import { WORKER } from '../../support/command';
import { until } from '../../support/processes';
import { scripted } from '../../support/servers/scripted';
import { listening } from '../../support/serving';
import { workspace } from '../../support/workspace';

/** A POST whose first reply never ends. It has no body, which only a keychain would keep through a restart. */
async function stuckPost(w) {
  const server = await scripted((_request, response, count) =>
    count === 1 ? response.writeHead(200, { 'content-length': 9 }).write('a') : response.end('ok'),
  );
  const job = {
    sources: parseLinks(`curl ${server.url('a')} -X POST`),
    destination: { kind: 'file', path: w.path('a') },
  };
  async function expectOnlyRetrySends({ rested, api }, id) {
    expect([(await rested(id)).error?.message, server.requests.length]).toEqual([
      expect.stringContaining('may have been sent already'),
      1,
    ]);
    await api['jobs.resume']({ ids: [id] });
    expect([(await rested(id)).state, server.requests.length, String(w.read('a'))]).toEqual(['done', 2, 'ok']);
  }
  return { job, sent: () => until(() => server.requests.length > 0), expectOnlyRetrySends };
}

test('a restart of the engine does not repeat a POST', async () => {
  const w = workspace();
  const [post, first] = [await stuckPost(w), w.engine()];
  const id = await first.add(post.job);
  await post.sent();
  await first.instance.close();
  await post.expectOnlyRetrySends(w.engine(), id);
});

test('the worker that follows a dead one does not repeat a POST', async () => {
  const w = workspace();
  w.write({
    'worker.mjs': `import { existsSync, rmSync } from 'node:fs';
      import ${JSON.stringify(WORKER.href)};
      const order = ${JSON.stringify(w.path('die'))};
      setInterval(() => existsSync(order) && process.exit(rmSync(order) ?? 1), 10).unref();`,
  });
  const [post, engine] = [await stuckPost(w), w.engine({ workerScript: pathToFileURL(w.path('worker.mjs')) })];
  const id = await engine.add(post.job);
  await post.sent();
  w.write({ die: '' });
  await post.expectOnlyRetrySends(engine, id);
});

test('pages accept the -o and --noproxy of a command, and refuse its body', async () => {
  const w = workspace();
  const server = await scripted((_request, response) => response.end('[{"id":1}]'));
  const copy = (options) => w.copy(`curl ${server.url('a')} ${options}`, 'all.jsonl', '--pages', 'link');
  expect((await copy('-d a=1')).result.error.message).toContain('Pages are fetched with GET');
  expect(server.requests).toEqual([]);
  expect([(await copy("-o page.json --noproxy '*'")).code, String(w.read('all.jsonl'))]).toEqual([0, '{"id":1}\n']);
});

test('a list may be gzipped', async () => {
  const w = workspace();
  const server = await scripted((_request, response) => response.end('ok'));
  w.write({ 'session.gz': gzipSync(`${server.url('a')}\n out=b\n`) });
  await w.copy('--input-list', 'session.gz', 'out');
  expect(w.files('out')).toEqual(['b']);
});

test('share takes a pattern that matches a folder', async () => {
  const w = workspace();
  w.write({ 'a1.txt': 'one', 'a-folder/c.txt': 'two', 'b.txt': 'private' });
  const { url } = await listening(w, ['share', 'a*']);
  const page = await (await fetch(url)).text();
  expect(['a1.txt', 'a-folder', 'b.txt'].map((name) => page.includes(name))).toEqual([true, true, false]);
});
