import { renameSync } from 'node:fs';
import { describe, expect, onTestFinished, test, vi } from 'vitest';
import { routeTo } from '../../../electron/engine/places/sftp/route';
import { noise, sha256 } from '../../support/data';
import { has, run } from '../../support/processes';
import { hasOpenSsh, openSsh } from '../../support/servers/openssh';
import { workspace } from '../../support/workspace';
import { authorize, MiB, setUp } from './support';

function configured(text, files = {}) {
  const w = workspace();
  w.write({ '.ssh/config': text, ...files });
  vi.stubEnv('HOME', w.folder);
  onTestFinished(() => void vi.unstubAllEnvs());
  return w;
}

const shown = (host) => routeTo({ host }).map((hop) => `${hop.user ?? ''}@${hop.host}:${hop.port}`);

test.runIf(has('ssh'))('hosts get the name, user and port that ssh gives them', async () => {
  const more = workspace();
  more.write({ 'a.conf': 'Host included\n  HostName inc.test\n', 'b.conf': 'Port 2200\n' });
  const w = configured(`# servers
Include ${more.path('a*.conf')} ${more.path('none')}
Host web* !web3 "quoted"
  hostname=%h.test
  Port 2201 # comment
Host db?
  Include ${more.path('b.conf')}
Match host *.test !originalhost web2
  User matched
Match user matched
  Port 2202
Match final host late
  Port 2203
Host *
  User anyone
`);
  for (const host of ['included', 'web1', 'web2', 'web3', 'quoted', 'db1', 'db12', 'late']) {
    const { stdout } = await run('ssh', ['-G', '-F', w.path('.ssh/config'), host]);
    const [user, name, port] = ['user', 'hostname', 'port'].map(
      (key) => new RegExp(`^${key} (.*)`, 'm').exec(stdout)[1],
    );
    expect(shown(host)).toEqual([`${user}@${name}:${port}`]);
  }
});

test.each([
  ["User 'ann'\nIdentityFile '/my keys/a' # work", { user: 'ann', identityFiles: ['/my keys/a'] }],
  ['User ann#1\r\nIdentityFile /my\\ keys/"b #2"\r\n', { user: 'ann#1', identityFiles: ['/my keys/b #2'] }],
  ['User CORP\\\\ann\nIdentityFile C:\\keys\\c', { user: 'CORP\\ann', identityFiles: ['C:\\keys\\c'] }],
  [`Host other\n ProxyCommand sh -c 'echo "'\nMatch host=nas\n Port = 23`, { port: 23 }],
  ['CanonicalizeHostname yes\nHost nas\n HostName 127.0.0.1\nHost 127.*\n Port 23', { host: '127.0.0.1', port: 23 }],
])('%j is read as ssh reads it', (text, hop) => {
  configured(text);
  expect(routeTo({ host: 'nas' })).toMatchObject([hop]);
});

test('jumps are followed in order, also from a ProxyCommand of ssh', () => {
  configured(`Host far
  ProxyJump one,bob@[::1]:2222
Host one
  ProxyCommand ssh -q -W %h:%p -l eve -p 23 zero
Host old
  ProxyCommand ssh zero nc %h %p
Host near
  ProxyJump none
  ProxyCommand nc %h %p
`);
  expect(shown('far')).toEqual(['eve@zero:23', '@one:22', 'bob@::1:2222', '@far:22']);
  expect(shown('old')).toEqual(['@zero:22', '@old:22']);
  expect(shown('near')).toEqual(['@near:22']);
});

test.each([
  ['ProxyCommand nc %h %p', 'a ProxyCommand other than'],
  ['ProxyCommand ssh -i key -W %h:%p jump', 'a ProxyCommand other than'],
  ['ProxyJump nas', 'lead in a circle'],
  ['CanonicalizeHostname yes\nCanonicalDomains lan', 'sets CanonicalDomains for nas'],
  ['Match exec true\n  HostName other', 'sets HostName for nas under "Match exec"'],
  ['Include config', 'includes itself'],
  ['User "open', 'cannot be understood'],
])('%j is refused', (text, reason) => {
  configured(text);
  expect(() => shown('nas')).toThrow(reason);
});

test('what cannot be followed is no obstacle for other hosts', () => {
  configured(
    'Host other\n  ProxyCommand nc %h %p\nMatch host other exec true\n  Port 1\nMatch exec true\n  Compression yes\n',
  );
  expect(shown('nas')).toEqual(['@nas:22']);
});

describe.runIf(hasOpenSsh())('on OpenSSH', () => {
  test('a large file goes through two jump hosts, each with a known key', async () => {
    const { far, w, ssh, put, get } = await setUp();
    const jumps = [await openSsh(), await openSsh({ settings: [`PermitOpen 127.0.0.1:${far.port}`] })];
    for (const jump of jumps) authorize(jump, far.key);
    renameSync(ssh('id_ed25519'), ssh(`key-${far.user}`));
    put(
      'hosts',
      `nas-key ${far.hostKeys[0].line}`,
      ...jumps.map(({ port, hostKeys }) => `[127.0.0.1]:${port} ${hostKeys[0].line}`),
    );
    put(
      'config',
      `Host nas\n Port ${far.port}\n HostKeyAlias nas-key\n ProxyJump first,second`,
      `Host barred\n Port ${jumps[0].port}\n ProxyJump second`,
      `Host first\n Port ${jumps[0].port}\nHost second\n Port ${jumps[1].port}`,
      'Host *\n HostName 127.0.0.1\n IdentityFile %d/.ssh/key-%r\n UserKnownHostsFile ~/.ssh/hosts',
    );
    const data = noise(20 * MiB);
    w.write({ big: data });
    expect((await w.copy('big', 'sftp://nas/~/')).code).toBe(0);
    expect((await w.copy('sftp://nas/~/big', 'back')).code).toBe(0);
    expect([sha256(await far.read('big')), sha256(w.read('back'))]).toEqual([sha256(data), sha256(data)]);
    for (const jump of jumps) expect(jump.logged(/Accepted/)).not.toEqual([]);
    expect((await get('sftp://barred/~/a.txt')).message).toContain('does not allow connections on to');
  });
});
