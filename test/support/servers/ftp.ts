import { execFileSync } from 'node:child_process';
import { chmodSync, mkdirSync, mkdtempSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir, userInfo } from 'node:os';
import { join } from 'node:path';
import { onTestFinished } from 'vitest';
import { unpackedPackage } from '../../../build/unpacked-package.mjs';
import { certificateMaker, LOOPBACK } from '../certificates';
import { inFolder } from '../in-folder';
import { freePort, has, needs, startServer, toolEnv, until } from '../processes';

export const PASSWORD = 'open-sesame';
/** A cheap hash of it: pure-pw's own takes seconds for each sign-in. */
const passwordHash = () => String(execFileSync('openssl', ['passwd', '-1', PASSWORD])).trim();
const NOBODY = 65_534;
const isRoot = process.getuid?.() === 0;

const vsftpd = () => {
  const folder = unpackedPackage('vsftpd');
  return folder && join(folder, 'usr/sbin/vsftpd');
};

export const hasPureFtpd = () =>
  has('pure-ftpd', 'pure-pw', 'openssl', 'python3') && needs('root, to run Pure-FTPd', () => isRoot);
export const hasVsftpd = () =>
  has('openssl', 'setpriv', 'python3') && needs("Debian's vsftpd package, to unpack", vsftpd);

/** Whether anything is connected to a port, on the server's side. Both servers count connections for their limits. */
function isInUse(port) {
  const local = `0100007F:${port.toString(16).toUpperCase().padStart(4, '0')}`;
  return new RegExp(`: ${local} \\S+ (01|08) `).test(readFileSync('/proc/net/tcp', 'utf8'));
}

async function prepare({ scheme, user, folder }) {
  const base = mkdtempSync(join(tmpdir(), 'sluice-ftp-'));
  chmodSync(base, 0o755);
  const root = folder ?? join(base, 'root');
  mkdirSync(root, { recursive: true });
  const port = await freePort();
  const maker = certificateMaker();
  const certificate = scheme === 'ftp' ? undefined : maker.make('127.0.0.1', undefined, LOOPBACK, { rsaBits: 2048 });
  const [pem, trusted] = [join(base, 'server.pem'), join(base, 'trusted.pem')];
  if (certificate) {
    writeFileSync(pem, certificate.key + certificate.pem);
    writeFileSync(trusted, certificate.pem);
  }
  const fingerprint = certificate && maker.fingerprint(certificate);
  maker.remove();

  /** Through a relay on another port. Data connections go straight to the server. */
  const reach = (at) => ({
    url: (key = '') =>
      `${scheme}://${user}:${PASSWORD}@127.0.0.1:${at}/${key.split('/').map(encodeURIComponent).join('/')}`,
    flags: fingerprint ? ['--trust-certificate', fingerprint] : [],
    env: {},
    connection: {
      connection: { name: 'ftp-server', kind: 'ftp', scheme, host: '127.0.0.1', port: at, user },
      secrets: { password: PASSWORD },
    },
  });

  async function launch(program, args) {
    // Each connection has a process of its own, which must end with the server.
    const pidFile = join(base, 'group');
    const script = 'echo $$ > "$0"; exec "$@"';
    const stopServer = await startServer('sh', ['-c', script, pidFile, program, ...args], { port, detached: true });
    await until(() => !isInUse(port), 'the first look at the server to be over');
    const group = Number(readFileSync(pidFile, 'utf8'));
    async function stop() {
      const stopped = stopServer();
      try {
        process.kill(-group, 'SIGKILL');
      } catch {}
      await stopped;
      rmSync(base, { recursive: true, force: true });
    }
    const idle = () => until(() => !isInUse(port), 'the server to be idle');
    return { port, root, user, fingerprint, trusted, stop, idle, reach, ...reach(port) };
  }
  return { base, root, port, pem, launch };
}

/** A default ACL that gives everyone everything, in the kernel's form, since `setfacl` would be one more package. */
const OPEN_ACL = `02000000${['01', '04', '20'].map((tag) => `${tag}000700ffffffff`).join('')}`;

/** Lets the server's account change whatever a test makes in this folder later. */
function openToAll(folder) {
  chmodSync(folder, 0o777);
  const script = 'import os, sys; os.setxattr(sys.argv[1], "system.posix_acl_default", bytes.fromhex(sys.argv[2]))';
  execFileSync('python3', ['-S', '-c', script, folder, OPEN_ACL]);
}

/** Pure-FTPd, with MLSD and MFMT, and a login folder that is `/`. Its account is never root's. */
export async function startPureFtpd({ scheme = 'ftp', args = [], folder } = {}) {
  const { base, root, port, pem, launch } = await prepare({ scheme, user: 'ann', folder });
  openToAll(root);
  const [accounts, database] = [join(base, 'accounts'), join(base, 'accounts.pdb')];
  writeFileSync(accounts, `ann:${passwordHash()}:${NOBODY}:${NOBODY}::${root}/./::::::::::::\n`);
  execFileSync('pure-pw', ['mkdb', database, '-f', accounts], { env: toolEnv });
  return launch('pure-ftpd', [
    ...['-S', `127.0.0.1,${port}`, '-l', `puredb:${database}`],
    ...['-g', join(base, 'pid'), '-f', 'none', '-H', '-E'],
    ...(scheme === 'ftp' ? [] : ['-Y', '3', '-2', pem]),
    ...args,
  ]);
}

/**
 * vsftpd, which has no MLSD and requires that TLS sessions are reused. Its login folder is `root`, not `/`. Without a system
 * account it has only the anonymous one, which here needs a password.
 */
export async function startVsftpd({ scheme = 'ftp', settings = {}, folder, unprivileged = false } = {}) {
  const { base, root, port, pem, launch } = await prepare({ scheme, user: 'ftp', folder });
  writeFileSync(join(base, 'passwords'), `${PASSWORD}\n`);
  const on = (...names) => Object.fromEntries(names.map((name) => [name, 'YES']));
  const all = {
    ...on('listen', 'run_as_launching_user', 'anonymous_enable', 'secure_email_list_enable', 'write_enable'),
    ...on('anon_upload_enable', 'anon_mkdir_write_enable', 'anon_other_write_enable'),
    listen_address: '127.0.0.1',
    listen_port: port,
    ftp_username: userInfo().username,
    anon_root: root,
    anon_umask: '022',
    anon_world_readable_only: 'NO',
    email_password_file: join(base, 'passwords'),
    seccomp_sandbox: 'NO',
    delay_failed_login: 0,
    ...(scheme !== 'ftp' && {
      ...on('ssl_enable', 'allow_anon_ssl', 'force_anon_logins_ssl', 'force_anon_data_ssl'),
      ...on('require_ssl_reuse', 'strict_ssl_read_eof'),
      implicit_ssl: scheme === 'ftps' ? 'YES' : 'NO',
      rsa_cert_file: pem,
      ssl_ciphers: 'HIGH',
    }),
    ...settings,
  };
  const file = join(base, 'vsftpd.conf');
  writeFileSync(
    file,
    Object.entries(all)
      .map(([name, value]) => `${name}=${value}\n`)
      .join(''),
  );
  if (!unprivileged || !isRoot) return launch(vsftpd(), [file]);
  // The cache lies in root's home, which nobody else may enter.
  execFileSync('cp', [vsftpd(), base]);
  execFileSync('chown', [String(NOBODY), file]);
  openToAll(root);
  return launch('setpriv', [`--reuid=${NOBODY}`, `--regid=${NOBODY}`, '--clear-groups', join(base, 'vsftpd'), file]);
}

/** A server for the length of a test. */
export async function opened(starting) {
  const server = await starting;
  onTestFinished(server.stop);
  return { ...server, top: '/', ...inFolder(server.root) };
}

export const FTP_SERVERS = {
  'Pure-FTPd': {
    available: hasPureFtpd,
    open: () => opened(startPureFtpd()),
    refusesName: (name) => name.endsWith(' '),
  },
  vsftpd: { available: hasVsftpd, open: () => opened(startVsftpd()) },
};
