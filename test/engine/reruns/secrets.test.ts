import { readFileSync, rmSync, statSync } from 'node:fs';
import { join } from 'node:path';
import fc from 'fast-check';
import { expect, test } from 'vitest';
import { joinSecrets, splitSecrets } from '../../../shared/job/secrets';
import { displayUrl } from '../../../shared/urls';
import { filesIn } from '../../support/data';
import { until } from '../../support/processes';
import { tusServer } from '../../support/servers/receivers';
import { scripted } from '../../support/servers/scripted';
import { workspace } from '../../support/workspace';

const TOKEN = 'k7Qx2mVb9LpZ4tRw8NcY3hJd';
const HEX = '0f3a9c1d7e5b42688a6c0d2e4f1b3a57';
const jobOf = (url) => ({
  sources: [{ kind: 'http', url }],
  stages: [],
  destination: { kind: 'discard' },
  options: {},
});
const stored = (w) => filesIn(w.home).map((name) => readFileSync(join(w.home, name), 'latin1'));

test.each([
  ['postgres://ann:pw/HUSH@db/shop', 'HUSH', 'postgres://db/shop'],
  ['postgres://ann:p@w?#/HUSH@db:5432/shop', 'HUSH', 'postgres://db:5432/shop'],
  ['postgres://ann:12/HUSH@db/shop', 'HUSH', 'postgres://db/shop'],
  ['postgres://db/shop?user=ann@corp&password=a#HUSH', 'HUSH', 'postgres://db/shop'],
  [`https://h/hooks/T01/${TOKEN}`, TOKEN, 'https://h/hooks/T01/[hidden]'],
  [`https://h/bot123:${TOKEN}/a.zip`, TOKEN, 'https://h/[hidden]/a.zip'],
  [`http://h:8080/${HEX}/tus`, HEX, 'http://h:8080/[hidden]/tus'],
  ['https://h/token/HUSH123/a.zip', 'HUSH', 'https://h/token/[hidden]/a.zip'],
  ['https://h/exp=1~hmac=HUSH/a.zip', 'HUSH', 'https://h/[hidden]/a.zip'],
  ['https://h/a.zip;jsessionid=HUSH', 'HUSH', 'https://h/a.zip;jsessionid=[hidden]'],
  [`https://${HEX}.tunnel.example/a.zip`, HEX, 'https://[hidden].tunnel.example/a.zip'],
  ['https://h/go?to=https%3A%2F%2Fi%2Fa%3Fsig%3DHUSH', 'HUSH', 'https://h/go'],
  ['https://h/a?x=1;token=HUSH', 'HUSH', 'https://h/a'],
  ['https://h/a?q=eyJhbGciOiJIUzI1.eyJHUSHiOiIx.c2ln', 'HUSH', 'https://h/a'],
])('the secret in %s is hidden, and comes back', (url, secret, shown) => {
  const { spec, secrets } = splitSecrets(jobOf(url));
  expect([JSON.stringify(spec).includes(secret), displayUrl(url), displayUrl(spec.sources[0].url)]).toEqual([
    false,
    shown,
    shown,
  ]);
  expect(joinSecrets(spec, secrets)).toEqual(jobOf(url));
});

test.each([
  'http://localhost:4873/@scope/name/-/name-1.2.3.tgz',
  'https://h/releases/download/v12.4.1-rc2/tool-x86_64-unknown-linux-gnu/MyHolidayPictures2024/a.zip',
  'https://h/exports/2026-01-15T10-30-00Z/keys/report?page=2&sort=name',
  `https://h/images/${HEX}.png`,
  'https://h/Windows10x64Enterprise/WholeGenomeSequencing2020Release/a.iso',
])('%s has none', (url) => {
  expect(splitSecrets(jobOf(url))).toEqual({ spec: jobOf(url), secrets: {} });
});

test('any address comes back whole but for its fragment, which is never sent', () => {
  fc.assert(
    fc.property(
      fc.webUrl({ withQueryParameters: true, withFragments: true, authoritySettings: { withUserInfo: true } }),
      (url) => {
        const { spec, secrets } = splitSecrets(jobOf(url));
        expect(joinSecrets(spec, secrets)).toEqual(jobOf(url.replace(/#.*/, '')));
      },
    ),
    { seed: 3986, numRuns: 1000 },
  );
});

test.each([`files/${TOKEN}/a.zip`, `get/${TOKEN}`, `a.zip#access_token=${TOKEN}`])(
  'the link %s leaves its token in no message, list, job file or stored file',
  async (path) => {
    const w = workspace();
    const server = await scripted((_request, response) => response.writeHead(403).end());
    const runs = [
      await w.copy(server.url(path), '.'),
      await w.copy(server.url(path), '.', '--print-job'),
      await w.sluice(['jobs', '--json']),
    ];
    expect([...runs.flatMap(({ stdout, stderr }) => [stdout, stderr]), ...stored(w)].join()).not.toContain(TOKEN);
    w.write({ 'job.json': runs[1].stdout });
    await w.sluice(['run', 'job.json'], { env: { SLUICE_SECRET_1: TOKEN } });
    expect(server.requests.map(({ url }) => url)).toEqual(Array(2).fill(`/${path.split('#')[0]}`));
  },
);

test.each([[[]], [['--upload', 'tus']]])(
  'sending to one of our own inboxes stores its token at neither end: %j',
  async (flags) => {
    const w = workspace();
    w.write({ 'a.txt': 'a' });
    const inbox = w.launch(['receive', 'out/']);
    const link = (await until(() => inbox.stdout().includes('\n') && inbox.stdout())).trim();
    const sent = await w.copy('a.txt', flags.length > 0 ? `${link}tus` : link, ...flags);
    expect([sent.code, String(w.read('out/a.txt'))]).toEqual([0, 'a']);
    expect([sent.stdout, sent.stderr, JSON.stringify(await w.jobs()), ...stored(w)].join()).not.toContain(
      new URL(link).pathname.slice(1, -1),
    );
  },
);

test.each([
  [`commits/${HEX}/a`, 0],
  [`token/${HEX}/a`, 2],
  [`a?key=${HEX}`, 2],
])('"resume ID" has what only looks like a token, sealed, and nothing that is called one: %s', async (path, code) => {
  const w = workspace();
  const server = await scripted((_request, response, number) => response.writeHead(number === 1 ? 404 : 200).end('a'));
  const { id } = (await w.copy(server.url(path), '.')).result;
  expect([stored(w).join().includes(HEX), (await w.sluice(['resume', id])).code]).toEqual([false, code]);
  expect(server.requests.at(-1).url).toBe(`/${path}`);
});

test('a reply keeps the id that it repeats from the address, and loses the password', async () => {
  const w = workspace();
  w.write({ a: 'a' });
  const server = await scripted((request, response) =>
    request.resume().on('end', () => response.end(`${request.url} ${request.headers['x-key']}`)),
  );
  const { result } = await w.copy('a', server.url(`projects/${HEX}`), '--upload', 'form', '-H', `X-Key: ${TOKEN}`);
  expect([result.reply.body, stored(w).join().includes(HEX)]).toEqual([`/projects/${HEX} [hidden]`, false]);
});

test('a next link with a secret of its own is not stored readably, and the job still goes on from it', async () => {
  const w = workspace();
  let open = false;
  const server = await scripted((request, response) => {
    const page = Number(/page=(\d)/.exec(request.url)?.[1] ?? 1);
    if (page === 4 && !open) return response.writeHead(403).end();
    response.end(JSON.stringify({ data: [page], next: page < 4 ? `/items?page=${page + 1}&sig=HUSH${page}` : null }));
  });
  const copy = () => w.copy(server.url('items'), 'out.ndjson', '--pages', 'cursor');
  expect([(await copy()).code, stored(w).join().includes('HUSH')]).toEqual([1, false]);
  expect(statSync(join(w.home, 'sluice.key')).mode & 0o777).toBe(0o600);
  open = true;
  server.requests.length = 0;
  expect([(await copy()).code, String(w.read('out.ndjson'))]).toEqual([0, '1\n2\n3\n4\n']);
  expect(server.requests[0].url).toBe('/items?page=3&sig=HUSH2');
});

test("a link in a server's reply reaches the user, but not the database or a refusal's message", async () => {
  const w = workspace();
  w.write({ a: 'a' });
  const link = `https://files.example/${TOKEN}/a?sig=HUSH`;
  const server = await scripted((request, response, number) =>
    request.resume().on('end', () => response.writeHead(number === 1 ? 200 : 400).end(`See ${link}`)),
  );
  expect((await w.sluice(['copy', 'a', server.url('a')])).stdout).toBe(`See ${link}\n`);
  expect((await w.sluice(['copy', 'a', server.url('a')])).stderr).toContain('See https://files.example/[hidden]/a\n');
  expect(stored(w).join()).not.toMatch(new RegExp(`HUSH|${TOKEN}`));
});

test("a tus upload's address is given as the result, but is not stored readably", async () => {
  const [w, server] = [workspace(), await tusServer()];
  w.write({ a: 'a' });
  const { outputs } = (await w.copy('a', server.url('files'), '--upload', 'tus', '-H', 'X-Place: /files')).result;
  const [id] = server.uploads();
  expect([outputs, stored(w).join().includes(id)]).toEqual([[server.url(`files/${id}`)], false]);
});

test("a proxy's password is not in the database, and without the key the proxy is still used", async () => {
  const w = workspace();
  const settings = async (change) => {
    const { api, instance } = w.engine();
    await api['settings.update'](change);
    const { proxy, concurrency } = instance.settings;
    await instance.close();
    return [proxy || undefined, concurrency];
  };
  const proxy = 'http://127.0.0.1:9';
  await settings({ proxy: 'http://ann:HUSH@127.0.0.1:9', concurrency: 5 });
  expect([await settings({}), stored(w).join().includes('HUSH')]).toEqual([[proxy, 5], false]);
  rmSync(join(w.home, 'sluice.key'), { force: true });
  expect(await settings({})).toEqual([proxy, 5]);
});

test.each([
  's3://KEY:HUSH@bucket/a',
  's3://AKIAIOSFODNN7EXAMPLE:a/HUSH@bucket/a',
  'az://box/a?sv=1&sig=HUSH',
  'http:/ann:HUSH@h/a',
])('%s is refused without being repeated', async (place) => {
  const { code, stdout, stderr } = await workspace().copy(place, '.', '--print-job');
  expect([code, (stdout + stderr).includes('HUSH')]).toEqual([2, false]);
});
