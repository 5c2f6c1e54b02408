import { chmodSync, mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { onTestFinished } from 'vitest';
import { freePort, startServer } from '../processes';

export const PROXY_USER = 'ann';
export const PROXY_PASSWORD = 'HUSH-1';
const HASHED_PASSWORD = '$apr1$sluice$XXwkx/dISRHmbDe2pQmGy1';

/** `args(port, file)` gives the command's arguments, and `file(name, lines)` writes a file for it. Ends with the test. */
async function startProxy(program, scheme, args) {
  const folder = mkdtempSync(join(tmpdir(), 'sluiceproxy'));
  // Squid gives up root before it reads its passwords.
  chmodSync(folder, 0o755);
  const file = (name, lines) => {
    writeFileSync(join(folder, name), `${lines.join('\n')}\n`);
    return join(folder, name);
  };
  const port = await freePort();
  const stop = await startServer(program, args(port, file), { port });
  onTestFinished(async () => {
    await stop();
    rmSync(folder, { recursive: true, force: true });
  });
  return {
    stop,
    origin: `${scheme}://127.0.0.1:${port}`,
    address: (password = PROXY_PASSWORD) => `${scheme}://${PROXY_USER}:${password}@127.0.0.1:${port}`,
  };
}

const SQUID_HELPERS = {
  basic: (file) => `basic_ncsa_auth ${file('users', [`${PROXY_USER}:${HASHED_PASSWORD}`])}`,
  digest: (file) => `digest_file_auth ${file('users', [`${PROXY_USER}:${PROXY_PASSWORD}`])}`,
  ntlm: () => 'ntlm_fake_auth',
};

/** `signIn` is a key of SQUID_HELPERS. */
export const startSquid = (signIn, rules = []) =>
  startProxy('squid', 'http', (port, file) => {
    const guard = signIn && [
      `auth_param ${signIn} program /usr/lib/squid/${SQUID_HELPERS[signIn](file)}`,
      `auth_param ${signIn} children 1`,
      signIn === 'ntlm' ? '' : `auth_param ${signIn} realm office`,
      'acl known proxy_auth REQUIRED',
      'http_access deny !known',
    ];
    const settings = file('squid.conf', [
      `http_port 127.0.0.1:${port}`,
      ...['visible_hostname localhost', 'pid_filename none', 'access_log none', 'cache_log /dev/null'],
      ...['cache deny all', 'pinger_enable off', 'netdb_filename none', 'dns_nameservers 127.0.0.1'],
      ...(guard || []),
      ...rules,
      'http_access allow all',
    ]);
    return ['-N', '-n', `sluice${port}`, '-f', settings];
  });

export const startTinyproxy = (signIn) =>
  startProxy('tinyproxy', 'http', (port, file) => {
    const guard = signIn ? `BasicAuth ${PROXY_USER} ${PROXY_PASSWORD}` : '';
    return ['-d', '-c', file('tinyproxy.conf', [`Port ${port}`, 'Listen 127.0.0.1', 'LogLevel Critical', guard])];
  });

export const startMicrosocks = (signIn) =>
  startProxy('microsocks', 'socks5', (port) => [
    ...['-i', '127.0.0.1', '-p', String(port)],
    ...(signIn ? ['-u', PROXY_USER, '-P', PROXY_PASSWORD] : []),
  ]);
