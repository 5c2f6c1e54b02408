import { readFileSync } from 'node:fs';
import { buffer } from 'node:stream/consumers';
import { gunzipSync } from 'node:zlib';
import { describe, expect, test } from 'vitest';
import { keptSecure } from '../../../electron/engine/common/net/upload-redirects';
import { leadsToSignIn } from '../../../electron/engine/common/net/web-pages';
import { noise, sha256 } from '../../support/data';
import { has } from '../../support/processes';
import { makeCertificate } from '../../support/servers/nginx';
import { formServer, offsetsServer, tusServer } from '../../support/servers/receivers';
import { relay } from '../../support/servers/relay';
import { scripted } from '../../support/servers/scripted';
import { workspace } from '../../support/workspace';

const data = noise(3 * 2 ** 20 + 5);
const SIGN_IN = '<!doctype html><form><input name="user"><input type="password" name="pw"></form>';

function upload(destination, { stages = [], content = data, options } = {}) {
  const w = workspace();
  w.write({ 'a.bin': content });
  return w.engine().run({ sources: [{ kind: 'file', path: w.path('a.bin') }], stages, destination, options });
}

/** Sends every request on to `to`, after it has read the body or at once. */
const pointing = (to, { status = 307, early = false } = {}) =>
  scripted(async (request, response) => {
    if (!early) await buffer(request);
    response.writeHead(status, { location: to + request.url }).end();
  });

async function disk() {
  const files = new Map();
  const server = await scripted(async (request, response) => {
    const file = files.get(request.url);
    if (request.method === 'HEAD')
      return response.writeHead(file ? 200 : 404, { 'content-length': file?.length ?? 0 }).end();
    files.set(request.url, await buffer(request));
    response.writeHead(201).end();
  });
  return { ...server, files };
}

describe('307 and 308', () => {
  test.for([
    [307, false, data],
    [308, true, data],
    [307, false, Buffer.alloc(0)],
  ])('a PUT follows %i (early: %s), and its credentials stay behind', async ([status, early, content]) => {
    const store = await disk();
    const front = await pointing(store.origin, { status, early });
    const job = await upload(
      { kind: 'put', url: front.url('a'), headers: { Authorization: 'Bearer t', Cookie: 'id=1' } },
      { content },
    );
    expect([job.state, job.progress.bytes, sha256(store.files.get('/a'))]).toEqual([
      'done',
      content.length,
      sha256(content),
    ]);
    expect(front.requests[0].headers).toMatchObject({ authorization: 'Bearer t', cookie: 'id=1' });
    expect(store.requests.map(({ headers }) => [headers.authorization, headers.cookie])).toEqual([
      [undefined, undefined],
    ]);
  });

  test('what comes through a step is made again for each address', async () => {
    const store = await disk();
    const front = await pointing((await pointing(store.origin)).origin);
    const job = await upload({ kind: 'put', url: front.url('a.gz') }, { stages: [{ kind: 'gzip' }] });
    expect([job.state, sha256(gunzipSync(store.files.get('/a.gz')))]).toEqual(['done', sha256(data)]);
  });

  test('a pipe is not sent on, and the message gives the address', async () => {
    const store = await disk();
    const front = await pointing(store.origin);
    const { code, stderr } = await workspace().sluice(['copy', '-', front.url('a')], { input: data });
    expect([code, store.requests]).toEqual([1, []]);
    expect(stderr).toContain(`wants the upload at ${store.url('a')}, but this source cannot be read twice`);
  });

  test('a name that is taken behind the redirect is seen, on a server that ignores conditions', async () => {
    const store = await disk();
    store.files.set('/a.bin', Buffer.from('theirs'));
    const job = await upload({ kind: 'put', url: (await pointing(store.origin)).url() });
    expect([job.error.code, String(store.files.get('/a.bin'))]).toEqual(['already-exists', 'theirs']);
  });

  test.for([
    ['form', formServer, ''],
    ['tus', tusServer, 'files'],
    ['offsets', offsetsServer, ''],
  ])('%s follows', async ([kind, start, path]) => {
    const server = await start();
    const job = await upload({ kind, url: (await pointing(server.origin)).url(path) });
    expect([job.state, sha256(server.files.get('a.bin'))]).toEqual(['done', sha256(data)]);
  });

  test('a loop ends', async () => {
    const job = await upload({ kind: 'put', url: (await pointing('')).url('a') }, { content: 'a' });
    expect(job.error.message).toContain('redirects the upload in a loop');
  });
});

describe('a sign-in page', () => {
  async function answeredWith(status, location, page = SIGN_IN) {
    const server = await scripted(async (request, response) => {
      await buffer(request);
      if (request.url === '/upload' && location) return response.writeHead(status, { location }).end();
      if (request.url === '/hop') return response.writeHead(302, { location: '/users/sign_in' }).end();
      response.writeHead(request.url === '/locked' ? 401 : 200, { 'content-type': 'text/html' }).end(page);
    });
    return { server, job: await upload({ kind: 'form', url: server.url('upload') }, { content: 'a' }) };
  }

  test.for([
    [302, '/login', '<p>Hello'],
    [303, '/Account/LogOn?ReturnUrl=%2Fupload', '<p>Hello'],
    [303, '/welcome?next=/upload', '<p>Hello'],
    [303, '/hop', '<p>Hello'],
    [303, '/locked', '<p>Hello'],
    [303, '/', SIGN_IN],
    [307, '/start', SIGN_IN],
    [200, undefined, SIGN_IN],
  ])('%i to %s is no success', async ([status, location, page]) => {
    const { job } = await answeredWith(status, location, page);
    expect(job.error).toMatchObject({ code: 'rejected', message: expect.stringContaining('asks to sign in') });
  });

  test('is not sent the file', async () => {
    const { job, server } = await answeredWith(307, '/api/auth/signin');
    expect([job.state, server.requests.length]).toEqual(['failed', 1]);
  });

  test.for([
    [303, '/thanks', '<p>Thank you'],
    [303, 'http://127.0.0.1:1/thanks', ''],
    [303, '/files', `${SIGN_IN}<a href="a.bin">a.bin</a>`],
    [200, undefined, '<form><input type=file><input type=password></form>'],
  ])('%i to %s with %s is none', async ([status, location, page]) => {
    expect((await answeredWith(status, location, page)).job.state).toBe('done');
  });

  test('a 302 elsewhere is neither', async () => {
    const { job } = await answeredWith(302, '/thanks', '<p>Thank you');
    expect(job.error.message).toContain('does not say whether it took the upload');
  });

  test.for([
    ['https://a.test/up', 'https://login.a.test/', true],
    ['https://a.test/up', 'https://a.test/wp-login.php', true],
    ['https://a.test/up', 'https://a.test/ServiceLogin', true],
    ['https://a.test/up', 'https://id.test/x?SAMLRequest=abc', true],
    ['https://a.test/up', 'https://a.test/session/new', true],
    ['https://a.test/auth/login.png', 'https://b.test/auth/login.png', false],
    ['https://a.test/up', 'https://a.test/authors/cataloging', false],
    ['https://a.test/up', 'https://a.test/done?redirect=/elsewhere', false],
  ])('from %s, %s is one: %s', ([from, to, expected]) => {
    expect(leadsToSignIn(new URL(from), new URL(to))).toBe(expected);
  });
});

describe('tus', () => {
  /** A real server behind a limit. */
  async function limited(most, refuse) {
    const server = await tusServer();
    const front = await relay(server.origin, (request, response, pass) =>
      Number(request.headers['content-length']) > most ? refuse(request, response) : pass(),
    );
    const sizes = () =>
      front.requests
        .filter(({ method }) => method === 'PATCH')
        .map(({ headers }) => headers['content-length'] / 2 ** 20);
    return { server, destination: { kind: 'tus', url: front.url('files') }, sizes };
  }
  const tooLarge = (request, response) => buffer(request).then(() => response.writeHead(413).end('Too large'));

  test.for([[[]], [[{ kind: 'gzip', level: 0 }]]])(
    'shrinks its chunks to a body limit, with the steps %j',
    async ([stages]) => {
      const { server, destination, sizes } = await limited(2 ** 20, tooLarge);
      expect((await upload(destination, { stages })).state).toBe('done');
      const [stored] = server.files.values();
      expect(sha256(stages.length > 0 ? gunzipSync(stored) : stored)).toBe(sha256(data));
      expect(sizes().slice(1, 5)).toEqual([2, 1, 1, 1]);
    },
  );

  test('shrinks them for a server that only hangs up', async () => {
    const { server, destination } = await limited(2 * 2 ** 20, (request) => request.socket.destroy());
    expect((await upload(destination)).state).toBe('done');
    expect(sha256(server.files.get('a.bin'))).toBe(sha256(data));
  });

  test('gives up on one that takes no chunk', async () => {
    const { destination, sizes } = await limited(0, tooLarge);
    expect((await upload(destination)).error.code).toBe('too-large');
    expect(sizes().at(-1)).toBe(1 / 256);
  });

  test.runIf(has('openssl'))('stays on https when the server says http', async () => {
    const [w, plain] = [workspace(), await scripted((_request, response) => response.end())];
    const { key, certificate } = await makeCertificate(w.folder);
    const server = await tusServer({ generateUrl: (_request, { id }) => plain.url(`files/${id}`) });
    const front = await scripted((request, response) => server.server.emit('request', request, response), {
      tls: { key: readFileSync(key), cert: readFileSync(certificate) },
    });
    w.write({ 'a.bin': data });
    const { code } = await w.sluice(['copy', 'a.bin', front.url('files'), '--upload', 'tus'], {
      env: { NODE_EXTRA_CA_CERTS: certificate },
    });
    expect([code, sha256(server.files.get('a.bin')), plain.requests]).toEqual([0, sha256(data), []]);
  });

  test('takes an inner address for its own, and refuses another server on http', () => {
    const from = new URL('https://a.test/files/');
    expect(keptSecure(new URL('http://tusd:1080/files/7?k=1'), from).href).toBe('https://a.test/files/7?k=1');
    expect(() => keptSecure(new URL('http://b.test/other/7'), from)).toThrow('http://b.test, which is not encrypted');
  });
});
