import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { text } from 'node:stream/consumers';
import { describe, expect, onTestFinished, test, vi } from 'vitest';
import { diagnostics } from '../../../electron/engine/main-thread/diagnostics';
import { NetworkClient } from '../../../electron/engine/worker/network-client';
import { joinProxy, proxyOrigin, splitProxy } from '../../../shared/proxy-setting';
import { questionIn } from '../../../shared/questions';
import { settingsSchema } from '../../../shared/settings';
import { certificateMaker, LOOPBACK, secureServer } from '../../support/certificates';
import { filesIn, noise } from '../../support/data';
import { has, until } from '../../support/processes';
import { scripted, serveFile } from '../../support/servers/scripted';
import { workspace } from '../../support/workspace';

const PASSWORD = 'HUSH p@ss:word';
const BASIC = `Basic ${btoa(`ann:${PASSWORD}`)}`;
const DATA = Buffer.from('the data');

const reversed = async (text) => [...text].reverse().join('');
const keychain = { encrypt: async (text) => btoa(await reversed(text)), decrypt: (text) => reversed(atob(text)) };

const download = (w, ...urls) => ({
  sources: urls.map((url) => ({ kind: 'http', url })),
  destination: { kind: 'file', path: w.path('out/') },
  options: { onConflict: 'overwrite', retries: 0 },
});

const guarded = (serve = (request, response) => serveFile(request, response, DATA)) =>
  scripted((request, response) => {
    if (request.headers.authorization === BASIC) serve(request, response);
    else response.writeHead(401, { 'www-authenticate': 'Basic realm="files"' }).end();
  });

const signIn = (api, { origin }, more = {}) =>
  api['network.signIn']({ origin, user: 'ann', password: PASSWORD, remember: true, ...more });

const stateOnDisk = (w) =>
  filesIn(w.home)
    .map((name) => readFileSync(join(w.home, name), 'latin1'))
    .join();

describe('a sign-in', () => {
  test('lets the jobs of its own origin go on, goes nowhere else, and is forgotten if it is wrong', async () => {
    const [w, site, other] = [workspace(), await guarded(), await guarded()];
    const { api, run, rested, instance } = w.engine({ keychain });
    const jobs = await Promise.all([site.url('a'), site.url('b'), other.url('c')].map((url) => run(download(w, url))));
    const states = async () => (await Promise.all(jobs.map(({ id }) => rested(id)))).map(({ state }) => state);

    await signIn(api, site, { password: 'not this one' });
    expect([await states(), instance.preferences.signIns]).toEqual([['failed', 'failed', 'failed'], []]);
    await signIn(api, site);
    expect(await states()).toEqual(['done', 'done', 'failed']);
    expect((await run(download(w, other.url('d')))).state).toBe('failed');
    expect(other.requests.filter(({ headers }) => headers.authorization)).toEqual([]);

    await api['network.forgetSignIn']({ origin: site.origin });
    expect((await run(download(w, site.url('e')))).state).toBe('failed');
  });

  test.each([
    { remember: true, keychain, fallback: 'ask', after: 'done' },
    { remember: true, keychain: undefined, fallback: 'file', after: 'done' },
    { remember: true, keychain: undefined, fallback: 'memory', after: 'failed' },
    { remember: false, keychain, fallback: 'file', after: 'failed' },
  ])('with remember $remember and fallback $fallback leaves the next start $after', async (given) => {
    const [w, site] = [workspace(), await guarded()];
    const first = w.engine({ keychain: given.keychain });
    await first.api['settings.update']({ secretFallback: given.fallback });
    await signIn(first.api, site, { remember: given.remember });
    const remembered = given.after === 'done';
    expect(first.instance.preferences.signIns).toEqual([{ origin: site.origin, remembered }]);
    await first.instance.close();
    expect(stateOnDisk(w).includes('HUSH')).toBe(remembered && !given.keychain);
    const second = w.engine({ keychain: given.keychain });
    expect((await second.run(download(w, site.url('a')))).state).toBe(given.after);
    expect(second.instance.preferences.signIns).toHaveLength(Number(remembered));
  });

  test('goes on from the bytes that came before the site asked', async () => {
    const [w, data] = [workspace(), noise(3_000_000)];
    const site = await scripted((request, response, number) => {
      if (number === 1) serveFile(request, response, data, { cutAfter: 2_000_000 });
      else if (request.headers.authorization === BASIC) serveFile(request, response, data);
      else response.writeHead(401, { 'www-authenticate': 'Basic realm="files"' }).end();
    });
    const { api, run, rested } = w.engine();
    const { id } = await run({ ...download(w, site.url('a')), options: { connections: 1, retries: 1 } });
    await signIn(api, site, { job: id });
    expect([(await rested(id)).state, w.read('out/a').equals(data)]).toEqual(['done', true]);
    expect(site.requests.at(-1).headers.range).toMatch(/^bytes=[1-9]/);
  });

  test('lets an upload go on', async () => {
    const [w, received] = [workspace(), []];
    const site = await guarded(async (request, response) => {
      if (request.method === 'PUT') received.push(await text(request));
      response.writeHead(request.method === 'PUT' ? 201 : 404).end();
    });
    w.write({ a: 'sent' });
    const { api, run, rested } = w.engine();
    const { id, error } = await run(
      JSON.parse((await w.sluice(['copy', w.path('a'), site.url('a'), '--print-job'])).stdout),
    );
    await signIn(api, questionIn(error), { job: id });
    expect([(await rested(id)).state, received]).toEqual(['done', ['sent']]);
  });

  test('is struck from a message in which the server repeats it', async () => {
    const w = workspace();
    const site = await guarded((_request, response) => response.writeHead(404, `No ${PASSWORD} ${BASIC}`).end());
    const { api, run, instance } = w.engine({ keychain });
    await signIn(api, site);
    const { id, error } = await run(download(w, site.url('a')));
    expect(error.message).toContain('404');
    const shown = JSON.stringify([api.state(), api['jobs.detail']({ id }), diagnostics(instance), stateOnDisk(w)]);
    expect([shown.includes('HUSH'), shown.includes(BASIC)]).toEqual([false, false]);
  });

  test('is asked for by a list in which another link failed first', async () => {
    const w = workspace();
    const { run, instance } = w.engine();
    const site = await scripted(async ({ url }, response) => {
      if (url === '/a') await until(() => instance.list()[0].progress.items.failed > 0);
      response.writeHead(url === '/a' ? 401 : 404, { 'www-authenticate': 'Basic realm="files"' }).end();
    });
    const { error } = await run(download(w, site.url('gone'), site.url('a')));
    expect(questionIn(error)).toMatchObject({ code: 'sign-in', origin: site.origin });
  });
});

test.skipIf(!has('openssl'))('a trusted certificate holds for its own server, on the command line too', async () => {
  const [w, maker] = [workspace(), certificateMaker()];
  onTestFinished(maker.remove);
  const certificate = maker.make('nas', undefined, LOOPBACK);
  const [nas, twin] = [await secureServer([certificate]), await secureServer([certificate])];
  const { api, run, rested } = w.engine();
  const { id, error } = await run(download(w, nas.url('a')));
  const { server, fingerprint } = questionIn(error);
  await api['network.trust']({ server, fingerprint, job: id });
  expect((await rested(id)).state).toBe('done');
  expect((await run(download(w, twin.url('b')))).error.code).toBe('bad-certificate');
  expect((await w.sluice(['copy', nas.url('c'), '-'])).stdout).toBe('ok');
  await api['network.forgetCertificate']({ server });
  expect((await run(download(w, nas.url('d')))).error.code).toBe('bad-certificate');
});

describe('the proxy of Settings', () => {
  test.each([
    ['http://Proxy/', 'http://Proxy', 'http://proxy:80', undefined],
    ['ann:p@ss@proxy:3128', 'proxy:3128', 'http://proxy:3128', { user: 'ann', password: 'p@ss' }],
    ['socks5://a%5Cb:%2F@[::1]:1080', 'socks5://[::1]:1080', 'socks5://[::1]:1080', { user: 'a\\b', password: '/' }],
    ['direct', 'direct', undefined, undefined],
  ])('%s is stored as %s', (proxy, address, origin, login) => {
    expect(settingsSchema.partial().safeParse({ proxy }).success).toBe(true);
    expect([splitProxy(proxy), proxyOrigin(address)]).toEqual([{ address, signIn: login }, origin]);
    if (login) expect(splitProxy(joinProxy(address, login)).signIn).toEqual(login);
  });

  test.each(['ftp://proxy', 'proxy:99999', 'http://proxy/wpad.dat'])('%s is refused', (proxy) => {
    expect(settingsSchema.partial().safeParse({ proxy }).success).toBe(false);
  });

  test('keeps its password in the vault, and is not bypassed where that cannot be opened or is wrong', async () => {
    vi.stubEnv('no_proxy', '');
    const [w, site] = [workspace(), await scripted((request, response) => serveFile(request, response, DATA))];
    const proxy = await scripted((request, response) => {
      if (request.headers['proxy-authorization'] === BASIC) serveFile(request, response, DATA);
      else response.writeHead(407, { 'proxy-authenticate': 'Basic realm="office"' }).end();
    });
    const first = w.engine({ keychain });
    await first.api['settings.update']({ proxy: joinProxy(proxy.origin, { user: 'ann', password: PASSWORD }) });
    expect(JSON.stringify([first.api.state(), diagnostics(first.instance), stateOnDisk(w)])).not.toContain('HUSH');
    await first.instance.close();

    const locked = w.engine();
    const { id, error } = await locked.run(download(w, site.url('a')));
    expect(questionIn(error)).toMatchObject({ code: 'sign-in', origin: proxy.origin, proxy: true });
    await locked.instance.close();

    const { api, run, rested, instance } = w.engine({ keychain });
    await api['jobs.resume']({ ids: [id] });
    expect([(await rested(id)).state, site.requests]).toEqual(['done', []]);

    await signIn(api, proxy, { password: 'not this one' });
    expect([(await run(download(w, site.url('b')))).state, instance.preferences.signIns]).toEqual(['failed', []]);
  });
});

test("a worker asks once for a password or a site's route, and again after a change", async () => {
  const calls = [];
  const client = new NetworkClient(({ id, call }) => {
    calls.push(call);
    client.answer(id, { value: { user: 'ann', password: 'secret', route: 'DIRECT' } });
  });
  const update = (stamp) => client.update({ signIns: [['https://a', stamp]], certificates: [], hasSystemProxy: true });
  const network = client.for({ secrets: [], warn() {} });
  update('1');
  for (let index = 0; index < 100; index++)
    await Promise.all([
      network.signIn('https://a'),
      network.signIn('https://b'),
      network.systemProxy(`https://ann:secret@a/${index}?token=1`),
    ]);
  update('2');
  await network.signIn('https://a');
  expect(calls).toEqual([{ signIn: 'https://a' }, { systemProxy: 'https://a/' }, { signIn: 'https://a' }]);
});

test("a new link keeps the file's name, checksum and proxy, and drops the old request", async () => {
  const [w, site] = [workspace(), await scripted((_request, response) => response.writeHead(404).end())];
  const { api, run, rested, instance } = w.engine();
  const kept = { kind: 'http', saveAs: 'named', checksum: `md5:${'0'.repeat(32)}`, proxy: 'direct' };
  const request = { method: 'POST', body: 'a=1', headers: { 'content-type': 'text/plain', accept: 'text/csv' } };
  const { id } = await run({ ...download(w), sources: [{ ...kept, ...request, url: site.url('old') }] });
  await api['jobs.replaceLink']({ id, link: site.url('new') });
  await rested(id);
  expect(instance.jobs.spec(id).sources).toEqual([{ ...kept, url: site.url('new'), headers: { accept: 'text/csv' } }]);
});

test('a run counts as asked for only when the user started that very job', async () => {
  const [w, site, silent] = [workspace(), await guarded(), await scripted(() => {})];
  const watchedEngine = () => {
    const engine = w.engine();
    const runs = vi.spyOn(engine.instance.dispatcher, 'run');
    return { ...engine, askedOf: (id) => runs.mock.calls.flatMap(([run]) => (run.jobId === id ? run.asked : [])) };
  };
  const { api, add, run, rested, instance, askedOf } = watchedEngine();
  const [answered, other] = [await run(download(w, site.url('a'))), await run(download(w, site.url('b')))];
  await signIn(api, site, { job: answered.id });
  await Promise.all([rested(answered.id), rested(other.id)]);
  expect(askedOf(answered.id)).toEqual([true, true]);
  expect(askedOf(other.id)).toEqual([true, false]);

  const interrupted = await add(download(w, silent.url('c')));
  await until(() => silent.requests.length > 0);
  await instance.close();
  const restarted = watchedEngine();
  await until(() => restarted.askedOf(interrupted).length > 0);
  expect(restarted.askedOf(interrupted)).toEqual([false]);
});

test('a paged API is still one after its link was replaced', async () => {
  const w = workspace();
  const server = await scripted((request, response) =>
    request.url === '/new'
      ? response.writeHead(200, { 'content-type': 'application/json' }).end('[{"id": 1}]')
      : response.writeHead(403).end(),
  );
  const { result } = await w.copy(server.url('old'), 'all.ndjson', '--pages', 'link');
  await w.sluice(['resume', result.id, '--link', server.url('new')]);
  expect(String(w.read('all.ndjson'))).toBe('{"id": 1}\n');
});
