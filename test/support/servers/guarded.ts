import { createHash } from 'node:crypto';
import { chmodSync, mkdirSync, mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { freePort, startServer } from '../processes';

export const [USER, PASSWORD] = ['ann', 'pä ss:word'];
const REALM = 'Our files';
const APACHE_MODULES = 'mpm_event authn_core authn_file authz_core authz_user auth_digest dav dav_fs'.split(' ');

function apache(folder, port) {
  const secret = createHash('md5').update(`${USER}:${REALM}:${PASSWORD}`).digest('hex');
  writeFileSync(join(folder, 'users'), `${USER}:${REALM}:${secret}\n`);
  const lines = [
    ...APACHE_MODULES.map((name) => `LoadModule ${name}_module /usr/lib/apache2/modules/mod_${name}.so`),
    `ServerName 127.0.0.1; Listen 127.0.0.1:${port}; PidFile pid; DefaultRuntimeDir .; ErrorLog error.log`,
    `User nobody; Group nogroup; DocumentRoot www; DavLockDB www/.locks`,
    `<Location />; Dav On; AuthType Digest; AuthName "${REALM}"; AuthUserFile users; Require valid-user; </Location>`,
  ];
  writeFileSync(join(folder, 'conf'), lines.join('\n').replaceAll('; ', '\n'));
  return ['-X', '-d', folder, '-f', 'conf'];
}

function nginx(folder, port) {
  writeFileSync(join(folder, 'users'), `${USER}:{SHA}${createHash('sha1').update(PASSWORD).digest('base64')}\n`);
  const temporary = ['client_body', 'proxy', 'fastcgi', 'uwsgi', 'scgi'].map((name) => `${name}_temp_path ${name};`);
  writeFileSync(
    join(folder, 'conf'),
    `daemon off; master_process off; pid pid; events {}
    http {
      ${temporary.join(' ')} access_log off; client_max_body_size 0; default_type application/octet-stream;
      server { listen 127.0.0.1:${port}; root www; dav_methods PUT; auth_basic "${REALM}"; auth_basic_user_file users; }
    }`,
  );
  return ['-p', folder, '-e', 'stderr', '-c', 'conf'];
}

/** Serves `root` and takes PUT, behind a password: `apache2` by Digest, `nginx` by Basic. */
export async function startGuarded(program) {
  const folder = mkdtempSync(join(tmpdir(), 'sluice-guarded-'));
  const root = join(folder, 'www');
  mkdirSync(root);
  chmodSync(folder, 0o755);
  chmodSync(root, 0o777);
  const port = await freePort();
  const stop = await startServer(program, { apache2: apache, nginx }[program](folder, port), { port });
  return {
    root,
    url: (path, password) =>
      `http://${password ? `${USER}:${encodeURIComponent(password)}@` : ''}127.0.0.1:${port}/${path}`,
    async stop() {
      await stop();
      rmSync(folder, { recursive: true, force: true });
    },
  };
}
