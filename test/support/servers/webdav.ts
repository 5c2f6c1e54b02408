import { createHash } from 'node:crypto';
import { chmodSync, chownSync, mkdirSync, mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { onTestFinished } from 'vitest';
import { inFolder } from '../in-folder';
import { freePort, has, startServer } from '../processes';
import { PASSWORD, reachDav, USER } from './dav-account';
import { startNextcloud } from './nextcloud';

const REALM = 'Our files';
const NOBODY = 65_534;
const isRoot = process.getuid() === 0;
const MODULES = 'mpm_event authn_core authn_file authz_core authz_user auth_basic auth_digest dir dav dav_fs';

const hash = (algorithm, text, encoding) => createHash(algorithm).update(text).digest(encoding);

function apache(folder, root, port, { digest, lines = [] }) {
  const secret = digest
    ? `${REALM}:${hash('md5', `${USER}:${REALM}:${PASSWORD}`, 'hex')}`
    : `{SHA}${hash('sha1', PASSWORD, 'base64')}`;
  writeFileSync(join(folder, 'users'), `${USER}:${secret}\n`);
  const conf = [
    ...MODULES.split(' ').map((name) => `LoadModule ${name}_module /usr/lib/apache2/modules/mod_${name}.so`),
    `ServerName 127.0.0.1; Listen 127.0.0.1:${port}; PidFile pid; DefaultRuntimeDir .; ErrorLog error.log`,
    `User nobody; Group nogroup; DocumentRoot ${root}; DavLockDB locks; ThreadsPerChild 64; MaxRequestWorkers 64`,
    `<Location />; Dav On; AuthType ${digest ? 'Digest' : 'Basic'}; AuthName "${REALM}"; AuthUserFile users`,
    'Require valid-user; </Location>',
    ...lines,
  ];
  writeFileSync(join(folder, 'conf'), conf.join('\n').replaceAll('; ', '\n'));
  return ['apache2', ['-X', '-d', folder, '-f', 'conf']];
}

function rclone(folder, root, port, { args = [] }) {
  // Tests change the folder behind its back.
  const fresh = ['--dir-cache-time', '0s', '--config', join(folder, 'conf'), '--cache-dir', join(folder, 'cache')];
  const signIn = ['--user', USER, '--pass', PASSWORD];
  return ['rclone', ['serve', 'webdav', root, '--addr', `127.0.0.1:${port}`, ...fresh, ...signIn, ...args]];
}

/** Apache keeps properties in folders of its own, which it does not show. */
export const isShown = (key) => !/(^|\/)\.DAV(\/|$)/.test(key);

/** Apache does not run as root, so what a test puts there is handed over to its user. */
function servedFolder(root) {
  const files = inFolder(root);
  return {
    read: files.read,
    keys: async () => (await files.keys()).filter(isShown),
    folders: async () => (await files.folders()).filter(isShown),
    async write(key, data) {
      const writing = files.write(key, data);
      const names = isRoot ? key.split('/') : [];
      for (const index of names.keys()) chownSync(join(root, ...names.slice(0, index + 1)), NOBODY, NOBODY);
      await writing;
    },
  };
}

/**
 * Starts `apache` (mod_dav) or `rclone` behind a password. It serves `root`, or a new folder. Apache takes `digest` and
 * more `lines` of configuration, and rclone more `args`. `unprivileged` makes file permissions count for root too.
 */
export async function startWebdav(program = 'apache', options = {}) {
  const folder = mkdtempSync(join(tmpdir(), 'sluice-dav-'));
  const { root = join(folder, 'www') } = options;
  mkdirSync(root, { recursive: true });
  for (const path of [folder, root]) chmodSync(path, 0o777);
  const port = await freePort();
  const user = isRoot && options.unprivileged && { uid: NOBODY, gid: NOBODY };
  const stop = await startServer(...{ apache, rclone }[program](folder, root, port, options), { port, ...user });
  return {
    port,
    root,
    reach: (through) => reachDav(through),
    ...reachDav(port),
    ...servedFolder(root),
    async stop() {
      await stop();
      rmSync(folder, { recursive: true, force: true });
    },
  };
}

/** The same, until the test ends. */
export async function openWebdav(program, options) {
  const server = await startWebdav(program, options);
  onTestFinished(server.stop);
  return server;
}

export const WEBDAV_SERVERS = {
  Apache: { available: () => has('apache2'), open: () => openWebdav('apache') },
  rclone: { available: () => has('rclone'), open: () => openWebdav('rclone') },
  'a scripted Nextcloud': { available: () => true, open: () => startNextcloud() },
};
