import { chmodSync, mkdirSync, mkdtempSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { freePort, has, run, startServer } from '../processes';

export const hasNginx = () => has('nginx', 'openssl');

/** A self-signed certificate for 127.0.0.1. */
export async function makeCertificate(folder) {
  const [key, certificate] = [join(folder, 'key.pem'), join(folder, 'certificate.pem')];
  const subject = ['-subj', '/CN=127.0.0.1', '-addext', 'subjectAltName=IP:127.0.0.1'];
  await run('openssl', [
    'req',
    '-x509',
    '-newkey',
    'ec',
    '-pkeyopt',
    'ec_paramgen_curve:P-256',
    '-nodes',
    '-days',
    '2',
    ...subject,
    '-keyout',
    key,
    '-out',
    certificate,
  ]);
  return { key, certificate };
}

/** Serves `root` over HTTP and HTTPS. Under /capped/ each connection gets 4 MiB/s; under /upload/ it takes PUT. */
export async function startNginx(root) {
  const folder = mkdtempSync(join(tmpdir(), 'sluice-nginx-'));
  chmodSync(folder, 0o755);
  root ??= join(folder, 'www');
  mkdirSync(root, { recursive: true });
  const [port, securePort] = [await freePort(), await freePort()];
  const { key, certificate } = await makeCertificate(folder);
  const temporary = ['client_body', 'proxy', 'fastcgi', 'uwsgi', 'scgi'].map(
    (name) => `${name}_temp_path ${folder}/${name};`,
  );
  writeFileSync(
    join(folder, 'nginx.conf'),
    `daemon off; master_process off; pid ${folder}/pid; error_log ${folder}/error.log;
    events { worker_connections 1024; }
    http {
      ${temporary.join(' ')}
      log_format brief '$connection $status $body_bytes_sent $uri';
      access_log ${folder}/access.log brief;
      default_type application/octet-stream; sendfile on; keepalive_requests 100000; client_max_body_size 0;
      server {
        listen 127.0.0.1:${port}; listen 127.0.0.1:${securePort} ssl;
        ssl_certificate ${certificate}; ssl_certificate_key ${key};
        root ${root};
        location /capped/ { alias ${root}/; limit_rate 4m; }
        location /upload/ { dav_methods PUT; create_full_put_path on; }
      }
    }`,
  );
  const stop = await startServer('nginx', ['-p', folder, '-e', 'stderr', '-c', join(folder, 'nginx.conf')], { port });
  return {
    root,
    certificate,
    url: (path = '') => `http://127.0.0.1:${port}/${path}`,
    secureUrl: (path = '') => `https://127.0.0.1:${securePort}/${path}`,
    requests: () =>
      readFileSync(join(folder, 'access.log'), 'utf8')
        .split('\n')
        .filter(Boolean)
        .map((line) => {
          const [connection, status, bytes, path] = line.split(' ');
          return { connection, status: Number(status), bytes: Number(bytes), path };
        }),
    async stop() {
      await stop();
      rmSync(folder, { recursive: true, force: true });
    },
  };
}
