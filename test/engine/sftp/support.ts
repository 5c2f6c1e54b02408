import { spawnSync } from 'node:child_process';
import { once } from 'node:events';
import { appendFileSync, chownSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { connect, createServer } from 'node:net';
import { join } from 'node:path';
import { onTestFinished } from 'vitest';
import { CLI, cleanEnv } from '../../support/command';
import { needs, run, start, until } from '../../support/processes';
import { openSsh } from '../../support/servers/openssh';
import { workspace } from '../../support/workspace';

export const MiB = 2 ** 20;
export const PASSWORD = 'p@ss: w/örd';
export const SFTP_SERVER = '/usr/lib/openssh/sftp-server';
const ANN = 54_321;

/** A server with `a.txt`, and a workspace whose HOME has its key and knows it. */
export async function setUp(options, env = {}) {
  const far = await openSsh(options);
  await far.write('a.txt', 'hello');
  const w = workspace({ ...far.env, ...env });
  const ssh = (name) => join(far.home, '.ssh', name);
  /** The file's text, or else the error. */
  async function get(address = far.url('a.txt'), ...flags) {
    const { code, result } = await w.copy(address, 'got', ...flags);
    const outcome = code === 0 ? String(w.read('got')) : result.error;
    rmSync(w.path('got'), { force: true });
    return outcome;
  }
  return { far, w, ssh, get, put: (name, ...lines) => writeFileSync(ssh(name), `${lines.join('\n')}\n`) };
}

export const canHaveAccounts = () =>
  needs('root, for an account in a private mount namespace', () => spawnSync('unshare', ['-m', 'true']).status === 0);

/** As `setUp`, with the user ann, who has a password and no key. Only this sshd sees her. */
export async function withAccount(...settings) {
  const etc = workspace();
  const hash = (await run('openssl', ['passwd', '-6', '-stdin'], { input: PASSWORD })).stdout.trim();
  etc.write({
    passwd: `${readFileSync('/etc/passwd', 'utf8')}ann:x:${ANN}:${ANN}::/:/bin/sh\n`,
    shadow: `ann:${hash}:19000:0:99999:7:::\n`,
    'pam.d/sshd': 'auth required pam_unix.so nodelay\naccount required pam_permit.so\nsession required pam_permit.so\n',
  });
  const script = 'for name in passwd shadow pam.d; do mount --bind "$0/$name" "/etc/$name" || exit; done; exec "$@"';
  const made = await setUp({ settings, within: ['unshare', '-m', 'sh', '-c', script, etc.folder] });
  const { far, ssh } = made;
  chownSync(far.root, ANN, ANN);
  rmSync(ssh('id_ed25519'));
  const as = (password, path = 'a.txt') =>
    `sftp://ann${password ? `:${encodeURIComponent(password)}` : ''}@127.0.0.1:${far.port}/~/${path}`;
  return { ...made, as };
}

export const authorize = (far, key) => appendFileSync(far.authorizedKeys, `${key.line}\n`);

/** Carries connections to a port. `onBytes` hears the total so far, and may `cut` them all or `hold` them for good. */
export async function tcpRelay(port, { onBytes = () => {}, admits = () => true } = {}) {
  const sockets = new Set();
  const relay = {
    bytes: 0,
    /** What each connection has carried. */
    carried: [],
    cut: () => sockets.forEach((socket) => void socket.destroy()),
    hold: () => sockets.forEach((socket) => void socket.unpipe().pause()),
  };
  const server = createServer({ noDelay: true }, (near) => {
    if (!admits(relay)) return void near.destroy();
    const [far, index] = [connect({ port, host: '127.0.0.1', noDelay: true }), relay.carried.push(0) - 1];
    for (const [from, to] of [
      [near, far],
      [far, near],
    ]) {
      sockets.add(from);
      from
        .on('error', () => {})
        .on('close', () => to.destroy())
        .pipe(to);
      from.on('data', ({ length }) => {
        relay.bytes += length;
        relay.carried[index] += length;
        onBytes(relay);
      });
    }
  });
  await once(server.listen(0, '127.0.0.1'), 'listening');
  onTestFinished(() => {
    relay.cut();
    server.close();
  });
  return Object.assign(relay, { port: server.address().port });
}

/** Does `act` once, when this many bytes have passed. */
export function after(bytes, act) {
  let isDone = false;
  return (relay) => {
    if (isDone || relay.bytes < bytes) return;
    isDone = true;
    act(relay);
  };
}

/** Runs the command on a terminal, and types each answer once its prompt shows. */
export async function onTerminal(w, env, args, dialogue) {
  const command = [process.execPath, CLI, ...args].map((word) => `'${word}'`).join(' ');
  const { child, ended, stdout } = start('script', ['-qefc', command, '/dev/null'], {
    cwd: w.folder,
    env: cleanEnv(w.home, env),
  });
  onTestFinished(() => void child.kill('SIGKILL'));
  let seen = 0;
  for (const [prompt, answer] of dialogue) {
    await until(() => stdout().includes(prompt, seen) || child.exitCode !== null, prompt);
    seen = stdout().length;
    child.stdin.write(`${answer}\r`);
  }
  return ended;
}
