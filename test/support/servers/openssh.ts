import {
  chmodSync,
  existsSync,
  mkdirSync,
  mkdtempSync,
  readFileSync,
  realpathSync,
  rmSync,
  writeFileSync,
} from 'node:fs';
import { tmpdir, userInfo } from 'node:os';
import { join } from 'node:path';
import { inFolder } from '../in-folder';
import { freePort, has, run, startServer, toolEnv } from '../processes';

export const hasOpenSsh = () => has('sshd', 'ssh-keygen');

/** A new key at `path`, with its public line and its fingerprint as OpenSSH gives it. */
export async function makeKey(path, { type = 'ed25519', passphrase = '', more = [] } = {}) {
  await run('ssh-keygen', ['-q', '-t', type, '-N', passphrase, '-a', '1', '-C', 'test', '-f', path, ...more]);
  const fingerprint = /SHA256:\S+/.exec((await run('ssh-keygen', ['-l', '-f', `${path}.pub`])).stdout)[0];
  return { path, fingerprint, line: readFileSync(`${path}.pub`, 'utf8').trim() };
}

/**
 * OpenSSH for the user who runs the tests. `root` is what `/~/` leads to, and `home` a HOME whose .ssh has the key
 * and knows the server. `settings` come first in sshd's configuration, `sftp` is its subsystem, and `within` a command
 * that starts it.
 */
export async function startOpenSsh({
  root,
  settings = [],
  sftp = 'internal-sftp',
  hostKeyTypes = ['ed25519'],
  within = [],
} = {}) {
  const folder = realpathSync(mkdtempSync(join(tmpdir(), 'sluice-sshd-')));
  chmodSync(folder, 0o755);
  root ??= join(folder, 'files');
  const [home, port, { username: user, uid }] = [join(folder, 'home'), await freePort(), userInfo()];
  for (const each of [root, join(home, '.ssh')]) mkdirSync(each, { recursive: true });
  // As root, sshd does not start without the empty folder that its service would make.
  if (uid === 0) mkdirSync('/run/sshd', { recursive: true, mode: 0o755 });
  const [key, ...hostKeys] = await Promise.all([
    makeKey(join(home, '.ssh', 'id_ed25519')),
    ...hostKeyTypes.map((type) => makeKey(join(folder, `host-${type}`), { type })),
  ]);
  const [authorizedKeys, log, config] = ['authorized_keys', 'log', 'sshd_config'].map((name) => join(folder, name));
  writeFileSync(authorizedKeys, `${key.line}\n`);
  writeFileSync(join(home, '.ssh', 'known_hosts'), `[127.0.0.1]:${port} ${hostKeys[0].line}\n`);
  const lines = [
    ...settings,
    ...hostKeys.map(({ path }) => `HostKey ${path}`),
    ...[`ListenAddress 127.0.0.1:${port}`, `AuthorizedKeysFile ${authorizedKeys}`, 'StrictModes no', 'UsePAM no'],
    ...['PidFile none', 'PasswordAuthentication no', 'KbdInteractiveAuthentication no', 'PermitRootLogin yes'],
    ...['PermitUserRC no', 'MaxStartups 100', sftp ? `Subsystem sftp ${sftp} -d ${root}` : ''],
  ];
  writeFileSync(config, `${lines.join('\n')}\n`);
  const sshd = toolEnv.PATH.split(':')
    .map((each) => join(each, 'sshd'))
    .find(existsSync);
  const [program, ...args] = [...within, sshd, '-D', '-f', config, '-E', log];
  const stop = await startServer(program, args, { port });

  const [{ fingerprint }] = hostKeys;
  const reach = (at) => ({
    url: (name = '') => `sftp://${user}@127.0.0.1:${at}${root}/${name.replaceAll('%', '%25')}`,
    flags: ['--identity', key.path, '--trust-host-key', fingerprint],
    env: { HOME: home, SSH_AUTH_SOCK: '' },
    connection: {
      connection: {
        kind: 'sftp',
        name: 'server',
        host: '127.0.0.1',
        port: at,
        user,
        identity: key.path,
        hostKey: fingerprint,
      },
      secrets: {},
    },
  });
  return {
    ...{ port, root, folder: root, home, user, key, hostKeys, fingerprint, authorizedKeys, reach, ...reach(port) },
    /** The lines of sshd's log that match. */
    logged: (pattern) =>
      readFileSync(log, 'utf8')
        .split('\n')
        .filter((line) => pattern.test(line)),
    async stop() {
      await stop();
      rmSync(folder, { recursive: true, force: true });
    },
  };
}

/** For one test. Code in this process then reads the server's HOME, and not the user's own ~/.ssh. */
export async function openSsh(options) {
  const { onTestFinished, vi } = await import('vitest');
  const server = await startOpenSsh(options);
  for (const [name, value] of Object.entries(server.env)) vi.stubEnv(name, value);
  onTestFinished(() => {
    vi.unstubAllEnvs();
    return server.stop();
  });
  return { ...server, top: `${server.root}/`, ...inFolder(server.root) };
}

export const SFTP_SERVERS = { OpenSSH: { available: hasOpenSsh, open: () => openSsh() } };
