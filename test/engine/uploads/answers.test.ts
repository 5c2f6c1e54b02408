import { buffer } from 'node:stream/consumers';
import { gzipSync } from 'node:zlib';
import { expect, test } from 'vitest';
import { keptSecure, withPortKept } from '../../../electron/engine/common/net/upload-redirects';
import { scripted } from '../../support/servers/scripted';
import { workspace } from '../../support/workspace';

const PASSWORD = '<input type="password">';

test.for([
  ['a form that keeps the way back', 'asks to sign in', `<html><form action="/in?next=/up/a.bin">${PASSWORD}`],
  ['a SAML form', 'asks to sign in', '<html><form><input type="hidden" name="SAMLRequest" value="x">'],
  ['a first step with no password', 'asks to sign in', '<!doctype html><title>Sign in to Files</title>'],
  ['a form after much style', 'asks to sign in', `<html><style>${'a{}'.repeat(50_000)}</style>${PASSWORD}`],
  ['a packed form', 'asks to sign in', gzipSync(`<html>${PASSWORD}`)],
  ['the front page', 'does not say whether', '<html><title>Welcome</title>', '/'],
  ['a receipt', 'done', '<html><title>Saved</title>'],
  ['a receipt at another name', 'done', '<html><p>Saved a.bin', '/store/17'],
  ['an account of Swift', 'done', '', '/v1/AUTH_9f/box/17'],
  ['a folder that is called auth', 'done', '', '/auth/a.bin'],
])('a PUT that meets %s: %s', async ([, outcome, page, location]) => {
  const server = await scripted(async (request, response) => {
    await buffer(request);
    if (location && request.url !== location) return response.writeHead(307, { location }).end();
    response.writeHead(200, Buffer.isBuffer(page) ? { 'content-encoding': 'gzip' } : {}).end(page);
  });
  const w = workspace();
  w.write({ 'a.bin': 'a' });
  const destination = { kind: 'put', url: server.url('up/a.bin') };
  const job = await w.engine().run({ sources: [{ kind: 'file', path: w.path('a.bin') }], stages: [], destination });
  expect(job.error?.message ?? job.state).toContain(outcome);
});

test('a refusal with no length is the cause, although a reset ends it', async () => {
  const server = await scripted(async (request) => {
    await buffer(request);
    if (request.method !== 'PUT') return request.socket.end('HTTP/1.0 404 Not Found\r\n\r\n');
    request.socket.write('HTTP/1.0 413 Too Large\r\n\r\nAt most 0 bytes');
    request.socket.resetAndDestroy();
  });
  const w = workspace();
  w.write({ 'a.bin': 'a' });
  const { result } = await w.copy('a.bin', server.url('a.bin'), '--retries', '0');
  expect(result.error).toMatchObject({ code: 'too-large', message: expect.stringContaining('At most 0 bytes') });
});

test.for([
  ['https://a.test/files/1', 'https://a.test:8443/files/1'],
  ['https://a.test:9000/files/1', 'https://a.test:9000/files/1'],
  ['https://a.test/other/1', 'https://a.test/other/1'],
  ['https://b.test/files/1', 'https://b.test/files/1'],
])('a tus endpoint on port 8443 that gives %s means %s', ([given, meant]) => {
  expect(withPortKept(new URL(given), new URL('https://a.test:8443/files/')).href).toBe(meant);
});

test('the same path on a plain host is another server, and is named', () => {
  expect(() => keptSecure(new URL('http://node.test/v1/a'), new URL('https://a.test/v1/a'))).toThrow(
    'http://node.test, which is not encrypted',
  );
});
