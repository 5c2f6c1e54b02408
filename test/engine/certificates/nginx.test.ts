import { chmodSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, onTestFinished, test } from 'vitest';
import { AUTHORITY, certificateMaker, issuerAt, LOOPBACK } from '../../support/certificates';
import { noise, writeTree } from '../../support/data';
import { freePort, startServer } from '../../support/processes';
import { hasNginx } from '../../support/servers/nginx';
import { workspace } from '../../support/workspace';

const DATA = noise(300_000);

/** A site that leaves out its intermediate, and two ports of a NAS, the first of which can redirect to the second. */
async function servers() {
  const { folder, make, fingerprint, remove } = certificateMaker();
  chmodSync(folder, 0o755);
  const ports = { plain: await freePort(), site: await freePort(), nas: await freePort(), other: await freePort() };
  const root = make('root', undefined, AUTHORITY);
  const middle = make('middle', root, AUTHORITY);
  const site = make('site', middle, [...LOOPBACK, issuerAt(`http://127.0.0.1:${ports.plain}/middle.cer`)]);
  const nas = make('nas', undefined, ['subjectAltName=DNS:nas.test']);
  const secure = (port, { file, keyFile }) => `server {
    listen 127.0.0.1:${port} ssl; ssl_certificate ${file}; ssl_certificate_key ${keyFile};
    location /up/ { dav_methods PUT; create_full_put_path on; }
    location /moved/ { return 302 https://127.0.0.1:${ports.other}/a.bin; }
  }`;
  const temporary = ['client_body', 'proxy', 'fastcgi', 'uwsgi', 'scgi'].map((name) => `${name}_temp_path ${name};`);
  writeTree(folder, {
    'www/a.bin': DATA,
    'www/middle.cer': middle.der,
    'roots/office.crt': root.pem,
    'nginx.conf': `daemon off; master_process off; pid pid; error_log stderr; events {}
      http {
        ${temporary.join(' ')} access_log off; root www;
        server { listen 127.0.0.1:${ports.plain}; }
        ${secure(ports.site, site)} ${secure(ports.nas, nas)} ${secure(ports.other, nas)}
      }`,
  });
  const args = ['-p', folder, '-e', 'stderr', '-c', join(folder, 'nginx.conf')];
  const stop = await startServer('nginx', args, { port: ports.other });
  onTestFinished(() => stop().then(remove));
  return {
    folder,
    root,
    pin: fingerprint(nas),
    url: (server, path) => `https://127.0.0.1:${ports[server]}/${path}`,
    holds: (path) => readFileSync(join(folder, 'www', path)).equals(DATA),
  };
}

describe.runIf(hasNginx())('certificates, with nginx', () => {
  test('a root that a variable names completes a chain, for downloads and uploads', async () => {
    const { folder, root, url, holds } = await servers();
    const unknown = await workspace().copy(url('site', 'a.bin'), '.');
    expect(unknown.result.error.message).toContain('unknown authority (CN=root)');

    const down = workspace({ CURL_CA_BUNDLE: root.file, SSL_CERT_FILE: join(folder, 'gone.pem') });
    expect((await down.copy(url('site', 'a.bin'), '.')).code).toBe(0);
    expect(down.read('a.bin').equals(DATA)).toBe(true);

    const up = workspace({ SSL_CERT_DIR: `${join(folder, 'gone')}:${join(folder, 'roots')}` });
    expect((await up.copy(down.path('a.bin'), url('site', 'up/b.bin'))).code).toBe(0);
    expect(holds('up/b.bin')).toBe(true);
  });

  test('the advice of a refusal works, and does not follow a redirect to another server', async () => {
    const { pin, url, holds } = await servers();
    const w = workspace();
    w.write({ 'b.bin': DATA });
    const refused = await w.copy('b.bin', url('nas', 'up/b.bin'));
    expect([refused.code, refused.result.error.code]).toEqual([1, 'bad-certificate']);
    expect(refused.result.error.message).toContain(`--trust-certificate ${pin}`);

    expect((await w.copy('b.bin', url('nas', 'up/b.bin'), '--trust-certificate', pin)).code).toBe(0);
    expect(holds('up/b.bin')).toBe(true);

    const moved = await w.copy(url('nas', 'moved/a.bin'), '.', '--trust-certificate', pin);
    expect(moved.result.error.message).toMatch(/trusts it for 127\.0\.0\.1:\d+ alone/);
  });
});
