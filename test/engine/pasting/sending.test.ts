import { execFile } from 'node:child_process';
import { mkdirSync, writeFileSync } from 'node:fs';
import { dirname } from 'node:path';
import { buffer } from 'node:stream/consumers';
import { promisify } from 'node:util';
import { describe, expect, test } from 'vitest';
import { expandWildcards } from '../../../electron/engine/common/system/wildcards';
import { parseLinks } from '../../../shared/job/pasted';
import { has, until } from '../../support/processes';
import { scripted } from '../../support/servers/scripted';
import { workspace } from '../../support/workspace';

const post = (server) => `curl ${server.url('a.bin')} -H 'X-Key: k' -d id=hunter2`;
const methods = (server) => server.requests.map(({ method }) => method);

test.runIf(has('curl', 'bash'))('a command makes the same request as in bash with curl', async () => {
  const w = workspace();
  let seen = {};
  const server = await scripted(async (request, response) => {
    const { connection: _, 'accept-encoding': __, ...headers } = request.headers;
    const whole = JSON.stringify([request.method, headers, (await buffer(request)).toString('latin1')]);
    seen[request.url.replace(/%../g, (code) => code.toUpperCase())] = whole.replace(/-{24}\w{16}/g, '');
    response.end('ok');
  });
  writeFileSync(w.path('sent'), 'a b\r\nc');
  const commands = [
    String.raw`--data-binary $'\xff\x01\303\251\n\'\q' -H 'Content-Type: a/b'`,
    `-d a=1 -d @sent --data-urlencode 'q=a b&é' --data-urlencode n@sent`,
    `-G -d a=1 --data-urlencode 'b=c d' -u 'ann:p:w@' -e 'http://r.test/;auto'`,
    `--json '{"a":' --json '1}' -XPUT --oauth2-bearer t`,
    `-d '' -H 'Empty;' -H 'Gone:' -H 'X: 1' -H 'X: 2' -b a=1 --url-query 'x=y z'`,
    `-F a=b --form-string 'c=@d;e' -H 'Host: other.test'`,
    `--data-binary @sent -H 'Content-Type:'`,
  ].map((options, index) => String.raw`curl -sSA U '${server.url(index)}{a,b}?f\[x\]=1' ${options}`);
  await promisify(execFile)('bash', ['-c', commands.join('\n')], { cwd: w.folder, env: { PATH: process.env.PATH } });
  const parsed = () => Object.fromEntries(Object.entries(seen).map(([path, text]) => [path, JSON.parse(text)]));
  const expected = parsed();
  seen = {};
  expect((await w.copy(commands.join('\n'), 'out/')).code).toBe(0);
  expect(Object.keys(expected)).toHaveLength(14);
  expect(parsed()).toEqual(expected);
});

test.runIf(has('curl'))('each option of curl is taken with its value, or refused by name', async () => {
  const { stdout } = await promisify(execFile)('curl', ['--help', 'all']);
  const options = [...stdout.matchAll(/^ +(?:-., )?(--[\w.-]+)( [<[])?/gm)];
  expect(options.length).toBeGreaterThan(200);
  for (const [, name, takesValue] of options.filter(([, name]) => name !== '--url')) {
    const value = { '--header': 'a:b', '--user': 'a:b', '--form': 'a=b', '--form-string': 'a=b' }[name] ?? 'a';
    let outcome: unknown;
    try {
      outcome = parseLinks(`curl -x p ${name} ${takesValue ? value : ''} http://h/`).map(({ kind }) => kind);
    } catch (error) {
      outcome = error.message;
    }
    expect(outcome, name).toEqual(Array.isArray(outcome) ? ['http'] : expect.stringContaining(name));
  }
});

describe('a POST', () => {
  test.each([
    ['an error', (response) => response.writeHead(503).end()],
    ['a hang-up', (response) => response.destroy()],
    [
      'a cut reply',
      (response) => response.writeHead(200, { 'content-length': 9 }).write('a', () => response.destroy()),
    ],
  ])('is repeated after %s only by the user', async (_, fail) => {
    const w = workspace();
    const server = await scripted((_request, response, count) => (count === 1 ? fail(response) : response.end('ok')));
    const { code, stdout, stderr } = await w.copy(post(server), './');
    expect([code, methods(server), w.files()]).toEqual([1, ['POST'], []]);
    expect(stdout + stderr).not.toContain('hunter2');
    await w.copy(post(server), './');
    expect([methods(server), String(w.read('a.bin'))]).toEqual([['POST', 'POST'], 'ok']);
  });

  test('is not repeated when its result is asked for again, which gets no credentials', async () => {
    const w = workspace();
    const store = await scripted((_request, response, count) => {
      if (count !== 2) response.writeHead(count === 1 ? 503 : 200).end('ok');
    });
    const server = await scripted((_request, response) =>
      response.writeHead(303, { location: store.url('a.bin') }).end(),
    );
    const running = w.launch(['copy', post(server), './']);
    await until(() => store.requests.length === 2);
    running.child.kill('SIGKILL');
    await running.ended;
    await w.copy(post(server), './');
    expect([methods(server), String(w.read('a.bin'))]).toEqual([['POST'], 'ok']);
    expect(store.requests.filter(({ headers }) => headers['x-key'])).toEqual([]);
  });

  test('that finished is not repeated when the rest of its list is', async () => {
    const w = workspace();
    const server = await scripted((_request, response) => response.end('ok'));
    const other = await scripted((_request, response, count) => response.writeHead(count === 1 ? 404 : 200).end());
    const run = async () => (await w.copy(post(server), other.url('b'), './')).code;
    expect([(await run()) > 0, await run(), methods(server)]).toEqual([true, 0, ['POST']]);
  });
});

test('wildcards are expanded as a shell would', async () => {
  const w = workspace();
  for (const name of ['a1.csv', 'a2.csv', '.a3.csv', 'b[1].txt', 'b1.txt', 'd/e/a1.csv']) {
    mkdirSync(dirname(w.path(name)), { recursive: true });
    writeFileSync(w.path(name), name);
  }
  for (const [pattern, names] of Object.entries({
    '*.csv': ['a1.csv', 'a2.csv'],
    'a[!1].c?v': ['a2.csv'],
    'b[1].txt': ['b[1].txt'],
    '**/*1*.csv': ['a1.csv', 'd/e/a1.csv'],
    '*/e': ['d/e'],
  }))
    expect(expandWildcards(w.path(pattern))).toEqual(names.map((name) => w.path(name)));
  await w.copy('a*.csv', 'out/');
  expect(w.files('out')).toEqual(['a1.csv', 'a2.csv']);
  expect((await w.copy('z*.csv', 'out/')).result.error.message).toMatch(/No file matches the pattern .*z\*\.csv/);
  const job = {
    sources: [
      { kind: 'file', path: '[ad]*/**/a1.csv' },
      { kind: 'file', path: 'a?.csv' },
    ],
    destination: { kind: 'file', path: 'ran/' },
  };
  writeFileSync(w.path('job.json'), JSON.stringify(job));
  expect([(await w.sluice(['run', 'job.json'])).code, w.files('ran').length]).toEqual([0, 3]);
});
