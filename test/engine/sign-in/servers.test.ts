import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { afterAll, beforeAll, describe, expect, test } from 'vitest';
import { filesIn, noise, sha256 } from '../../support/data';
import { has } from '../../support/processes';
import { PASSWORD, startGuarded, USER } from '../../support/servers/guarded';
import { scripted, serveFile } from '../../support/servers/scripted';
import { workspace } from '../../support/workspace';

const data = noise(6_000_000);
const NETRC = `machine 127.0.0.1 login ${USER} password "${PASSWORD}"\n`;

for (const program of ['apache2', 'nginx']) {
  describe.skipIf(!has(program))(program, () => {
    let server: Awaited<ReturnType<typeof startGuarded>>;
    beforeAll(async () => {
      server = await startGuarded(program);
      for (const name of ['a b.bin', 'c.bin']) writeFileSync(join(server.root, name), data);
      writeFileSync(join(server.root, 'rows'), '[{"id":1}]');
    });
    afterAll(() => server?.stop());

    test('gives a list of files for the password in their links', async () => {
      const w = workspace();
      const links = ['a b.bin?x=1,2', 'c.bin'].map((path) => server.url(path, PASSWORD));
      expect((await w.copy(...links, '.')).code).toBe(0);
      expect(w.files().map((name) => sha256(w.read(name)))).toEqual([sha256(data), sha256(data)]);
    });

    test('gives pages and takes a stream for the password in .netrc', async () => {
      const w = workspace({ NETRC: 'netrc' });
      w.write({ netrc: NETRC });
      expect((await w.copy(server.url('rows'), server.url('rows.ndjson'), '--pages', 'link')).code).toBe(0);
      expect(readFileSync(join(server.root, 'rows.ndjson'), 'utf8')).toBe('{"id":1}\n');
    });

    test('takes a file for the password in the link', async () => {
      const w = workspace();
      w.write({ 'up.bin': data });
      expect((await w.copy('up.bin', server.url('up.bin', PASSWORD))).code).toBe(0);
      expect(sha256(readFileSync(join(server.root, 'up.bin')))).toBe(sha256(data));
    });

    test('refuses a wrong password', async () => {
      const { code, result } = await workspace().copy(server.url('c.bin', 'mistaken'), '.');
      expect([code, result.error.code]).toEqual([1, 'link-dead']);
      expect(result.error.message).toContain('password in the link is wrong');
    });
  });
}

test('a sign-in host gets its .netrc entry, the data host its cookies, and neither is kept or shown', async () => {
  const w = workspace({ NETRC: 'netrc' });
  const files = {
    netrc: 'machine localhost login ann password SECRET-1\n',
    'cookies.txt': '127.0.0.1\tFALSE\t/\tFALSE\t0\tterms\tSECRET-2\n',
  };
  w.write(files);
  const gate = await scripted(({ headers }, response) =>
    headers.authorization === `Basic ${btoa('ann:SECRET-1')}`
      ? response.writeHead(302, { location: host.url('ticket') }).end()
      : response.writeHead(200, { 'content-type': 'text/html' }).end('<form>Sign in</form>'),
  );
  const host = await scripted((request, response) => {
    if (request.url === '/ticket')
      return response.writeHead(302, { location: '/a.nc', 'set-cookie': 'id=SECRET-3' }).end();
    if (request.headers.cookie === 'terms=SECRET-2; id=SECRET-3') return serveFile(request, response, data);
    response.writeHead(302, { location: gate.url().replace('127.0.0.1', 'localhost') }).end();
  });
  const { code, stdout, stderr } = await w.copy(host.url('a.nc'), '.', '--cookies', 'cookies.txt');
  expect([code, sha256(w.read('a.nc')), String(w.read('cookies.txt'))]).toEqual([
    0,
    sha256(data),
    files['cookies.txt'],
  ]);
  expect(gate.requests.map(({ headers }) => headers.cookie)).toEqual([undefined]);
  expect(host.requests.filter(({ headers }) => headers.authorization)).toEqual([]);
  const stored = filesIn(w.home).map((name) => readFileSync(join(w.home, name), 'latin1'));
  expect([stdout, stderr, ...stored].filter((text) => text.includes('SECRET'))).toEqual([]);
});
