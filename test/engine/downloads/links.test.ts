import { readFileSync, writeFileSync } from 'node:fs';
import { connect } from 'node:net';
import { join } from 'node:path';
import { describe, expect, onTestFinished, test, vi } from 'vitest';
import { filesIn, noise, sha256 } from '../../support/data';
import { has, until } from '../../support/processes';
import { makeCertificate } from '../../support/servers/nginx';
import { rangeAsked, scripted, serveFile } from '../../support/servers/scripted';
import { workspace } from '../../support/workspace';

const data = noise(5_000_000);
const CUT = 3_000_000;
const SIGN_IN = '<!DOCTYPE html><title>Sign in</title>';
const redirect = (response, location, headers) => response.writeHead(302, { location, ...headers }).end();
const page = (response) => response.writeHead(200, { 'content-type': 'text/html' }).end(SIGN_IN);

test('a signed address that expires is renewed through the link', async () => {
  const w = workspace();
  let [issued, used] = [0, 0];
  const server = await scripted((request, response) => {
    if (request.url === '/a.bin') return redirect(response, `/signed?sig=${++issued}`);
    if (request.url !== `/signed?sig=${issued}` || used === issued) return response.writeHead(403).end();
    used = issued;
    serveFile(request, response, data, { cutAfter: CUT });
  });
  expect((await w.copy(server.url('a.bin'), '.')).code).toBe(0);
  expect(sha256(w.read('a.bin'))).toBe(sha256(data));
});

test('a link that works once is not spent on a probe, nor given up for a second connection', async () => {
  const w = workspace();
  const server = await scripted((request, response, number) => {
    if (number === 1) return serveFile(request, response, data, { hangAfter: 1000 });
    response.writeHead(410).end();
    if (number === 2) server.responses[0].end(data.subarray(1000));
  });
  expect((await w.copy(server.url('a.bin'), '.')).code).toBe(0);
  expect(sha256(w.read('a.bin'))).toBe(sha256(data));
});

test('cookies set along the way are sent back', async () => {
  const w = workspace();
  const server = await scripted((request, response) => {
    if (request.url === '/a.bin') return redirect(response, '/gate', { 'set-cookie': 'one=1' });
    if (request.url === '/gate') return redirect(response, '/file', { 'set-cookie': 'two=2' });
    return request.headers.cookie === 'mine=0; one=1; two=2'
      ? serveFile(request, response, data, { cutAfter: CUT })
      : response.writeHead(403).end();
  });
  expect((await w.copy(server.url('a.bin'), '.', '-H', 'Cookie: mine=0')).code).toBe(0);
  expect(sha256(w.read('a.bin'))).toBe(sha256(data));
});

test('a redirect loop and a redirect to a file are refused', async () => {
  const w = workspace();
  const server = await scripted((request, response) =>
    redirect(response, request.url === '/loop' ? '/loop' : 'file:///etc/hostname'),
  );
  expect((await w.copy(server.url('loop'), 'a')).result.error.message).toContain('redirects in a loop');
  expect((await w.copy(server.url('file'), 'a')).result.error.code).toBe('bad-reply');
});

test('a sign-in page is not taken for the file, but a page that was asked for is saved', async () => {
  const w = workspace();
  const server = await scripted((request, response) =>
    request.url === '/get/7' ? redirect(response, '/login') : page(response),
  );
  for (const path of ['a.zip', 'get/7'])
    expect((await w.copy(server.url(path), '.')).result.error.code, path).toBe('link-dead');
  expect((await w.copy(server.url('about'), '.')).code).toBe(0);
  expect(w.files()).toEqual(['about']);
});

describe.each([
  ['has died', (response) => response.writeHead(403).end()],
  ['gives a sign-in page', page],
])('a link that %s midway', (_what, refuse) => {
  async function dieMidway(replacement) {
    const w = workspace();
    const server = await scripted((request, response, number) => {
      if (request.url.includes('fresh')) return serveFile(request, response, replacement);
      return number === 1 ? serveFile(request, response, data, { cutAfter: CUT }) : refuse(response);
    });
    const { code, result } = await w.copy(server.url('a.bin?token=old-secret'), '.');
    expect([code, result.error.code]).toEqual([1, 'link-dead']);
    expect(w.files()).toEqual([expect.stringMatching(/^a\.bin\..*\.sluice-part$/)]);
    const replace = async (path) => {
      const resumed = await w.sluice(['resume', result.id, '--link', server.url(path), '--json']);
      expect([resumed.result.state, w.files()]).toEqual(['done', ['a.bin']]);
      expect(sha256(w.read('a.bin'))).toBe(sha256(replacement));
      return server.requests
        .filter(({ url }) => url.includes('fresh'))
        .map((request) => rangeAsked(request, data.length));
    };
    return replace;
  }

  test.each(['a.bin?token=fresh', 'fresh/7'])(
    'keeps its bytes, and goes on through %s after a few samples',
    async (path) => {
      const replace = await dieMidway(data);
      const [first, ...ranges] = await replace(path);
      const samples = ranges.filter(({ start }) => start < CUT);
      expect([first, ranges[samples.length].start]).toEqual([undefined, CUT]);
      expect(samples.reduce((sum, { start, end }) => sum + end - start, 0)).toBeLessThanOrEqual(4096);
    },
  );

  test.each([
    ['fresh/7', 0],
    ['a.bin?token=fresh', 0],
    ['a.bin?token=fresh', 100_000],
  ])('starts over when %s is another file of the same size and ETag, from byte %i on', async (path, from) => {
    const replace = await dieMidway(Buffer.concat([data.subarray(0, from), noise(data.length - from, 'other')]));
    await replace(path);
  });
});

describe('credentials', () => {
  test('go to their own server and not through a redirect to another port', async () => {
    const w = workspace();
    const elsewhere = await scripted((request, response) => serveFile(request, response, data, { cutAfter: CUT }));
    const server = await scripted((_request, response) => redirect(response, elsewhere.url('a.bin')));
    const url = server.url('a.bin').replace('//', '//ann:p%40ss@');
    expect((await w.copy(url, '.', '-H', 'X-Api-Key: k', '-H', 'Cookie: c=1')).code).toBe(0);
    expect(server.requests[0].headers).toMatchObject({
      authorization: `Basic ${btoa('ann:p@ss')}`,
      'x-api-key': 'k',
      cookie: 'c=1',
    });
    expect(
      elsewhere.requests.flatMap(({ headers }) => Object.keys(headers)).filter((name) => /auth|key|cookie/.test(name)),
    ).toEqual([]);
  });

  test('are in no message, job file or stored file', async () => {
    const w = workspace();
    const server = await scripted((_request, response) => response.writeHead(403).end());
    const args = [
      server.url('a.bin?id=5&X-Amz-Signature=SECRET-1').replace('//', '//ann:SECRET-2@'),
      '.',
      '-H',
      'Authorization: Bearer SECRET-3',
    ];
    const runs = [
      await w.copy(...args),
      await w.copy(...args, '--print-job'),
      await w.sluice(['jobs']),
      await w.sluice(['jobs', '--json']),
    ];
    const stored = filesIn(w.home).map((name) => readFileSync(join(w.home, name), 'latin1'));
    expect([...runs.flatMap(({ stdout, stderr }) => [stdout, stderr]), ...stored].join()).not.toContain('SECRET-');

    w.write({ 'job.json': runs[1].stdout });
    expect((await w.sluice(['run', 'job.json'])).stderr).toMatch(/set SLUICE_SECRET_1/);
    await w.sluice(['run', 'job.json'], {
      env: { SLUICE_SECRET_1: 'ann:x', SLUICE_SECRET_2: 'sig', SLUICE_SECRET_3: 'Bearer t' },
    });
    expect(server.requests.at(-1)).toMatchObject({
      url: '/a.bin?id=5&X-Amz-Signature=sig',
      headers: { authorization: 'Bearer t' },
    });
  });

  test('come from a pasted curl command, which is not run', async () => {
    const w = workspace();
    const server = await scripted((request, response) => serveFile(request, response, data));
    const command = `curl '${server.url('a.bin')}' \\\n  -H 'Authorization: Bearer t' -H "X-Note: $(touch ran)" -H 'Range: bytes=5-' --compressed`;
    expect((await w.copy(command, '.')).code).toBe(0);
    expect(server.requests[0].headers).toMatchObject({ authorization: 'Bearer t', 'x-note': '$(touch ran)' });
    expect([w.files(), sha256(w.read('a.bin'))]).toEqual([['a.bin'], sha256(data)]);
  });
});

describe.runIf(has('openssl'))('certificates and proxies', () => {
  async function secureServers(w) {
    const { key, certificate } = await makeCertificate(w.folder);
    const tls = { key: readFileSync(key), cert: readFileSync(certificate) };
    return {
      tls,
      trust: { NODE_EXTRA_CA_CERTS: certificate },
      origin: await scripted((request, response) => serveFile(request, response, data), { tls }),
    };
  }

  test('an unknown certificate is refused, and NODE_EXTRA_CA_CERTS makes it known', async () => {
    const w = workspace();
    const { origin, trust } = await secureServers(w);
    expect((await w.copy(origin.url('a.bin'), '.')).result.error.code).toBe('bad-certificate');
    expect((await w.sluice(['copy', origin.url('a.bin'), '.'], { env: trust })).code).toBe(0);
  });

  test('plain HTTP goes to the proxy as a whole address, unless NO_PROXY says not to', async () => {
    const w = workspace();
    const origin = await scripted((request, response) => serveFile(request, response, Buffer.from('direct')));
    const proxy = await scripted((request, response) => serveFile(request, response, Buffer.from('proxied')));
    const env = { http_proxy: proxy.origin.replace('//', '//ann:pw@') };
    expect((await w.sluice(['copy', origin.url('a'), '-'], { env })).stdout).toBe('proxied');
    expect(proxy.requests[0]).toMatchObject({
      url: origin.url('a'),
      headers: { 'proxy-authorization': `Basic ${btoa('ann:pw')}` },
    });
    expect((await w.sluice(['copy', origin.url('a'), '-'], { env: { ...env, NO_PROXY: '127.0.0.1' } })).stdout).toBe(
      'direct',
    );
  });

  test('a proxy that is set while a job runs is used from its next try', async () => {
    const w = workspace();
    const origin = await scripted(() => {});
    const proxy = await scripted((request, response) => serveFile(request, response, Buffer.from('proxied')));
    vi.stubEnv('no_proxy', '');
    onTestFinished(() => vi.unstubAllEnvs());
    const { add, api, rested } = w.engine();
    await api['settings.update']({ proxy: origin.origin });
    const id = await add({
      sources: [{ kind: 'http', url: origin.url('a') }],
      destination: { kind: 'file', path: w.folder },
    });
    await until(() => origin.requests.length > 0);
    await api['settings.update']({ proxy: proxy.origin });
    origin.server.on('request', (_request, response) => response.writeHead(503).end());
    origin.responses[0].writeHead(503).end();
    expect([(await rested(id)).state, String(w.read('a'))]).toEqual(['done', 'proxied']);
  });

  test.each(['http', 'https'])('HTTPS is tunnelled through an %s proxy', async (scheme) => {
    const w = workspace();
    const { origin, trust, tls } = await secureServers(w);
    const proxy = await scripted(() => {}, { tls: scheme === 'https' ? tls : undefined });
    const tunnels = [];
    proxy.server.on('connect', (request, socket) => {
      tunnels.push(request.url);
      const upstream = connect(origin.port, '127.0.0.1', () => socket.write('HTTP/1.1 200 OK\r\n\r\n'));
      socket
        .on('error', () => {})
        .pipe(upstream.on('error', () => {}))
        .pipe(socket);
    });
    const { bytes, stderr } = await w.sluice(['copy', origin.url('a'), '-'], {
      env: { ...trust, HTTPS_PROXY: proxy.origin },
    });
    expect(sha256(bytes), stderr).toBe(sha256(data));
    expect(tunnels[0]).toBe(`127.0.0.1:${origin.port}`);
  });
});

describe('a list of links', () => {
  test('reuses its connections, keeps going past a dead link, and gives two files with one name two names', async () => {
    const w = workspace();
    const server = await scripted((request, response) =>
      request.url === '/dead' ? response.writeHead(404).end() : serveFile(request, response, Buffer.from(request.url)),
    );
    const paths = [...Array.from({ length: 200 }, (_, index) => `${index}.txt`), 'dead', 'again/7.txt'];
    // As Windows Notepad saves it.
    writeFileSync(w.path('links.txt'), `\ufeff# my list\r\n${paths.map(server.url).join('\r\n')}\r\n\r\n`, 'utf16le');
    const { result } = await w.copy('--input-list', 'links.txt', 'out');
    expect(result.failures).toMatchObject([{ name: 'dead', error: { code: 'not-found' } }]);
    expect(w.files('out')).toHaveLength(201);
    expect([String(w.read('out/7.txt')), String(w.read('out/7 (2).txt'))]).toEqual(['/7.txt', '/again/7.txt']);
    expect(server.connections()).toBeLessThanOrEqual(20);
  });

  test('with a line that is no link is refused by its number', async () => {
    const w = workspace();
    w.write({ 'links.txt': 'http://127.0.0.1:9/a\nwww.example.com/b\n' });
    const { code, stderr } = await w.copy('--input-list', 'links.txt', 'out');
    expect([code, stderr]).toEqual([2, expect.stringContaining('Line 2 is not a link')]);
  });
});
