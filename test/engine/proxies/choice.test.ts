import { describe, expect, onTestFinished, test, vi } from 'vitest';
import { PLAIN_NETWORK } from '../../../electron/engine/common/net/network';
import { readChoice } from '../../../electron/engine/common/net/proxies/address';
import { chooseProxy } from '../../../electron/engine/common/net/proxies/choice';
import { has, start } from '../../support/processes';
import { scripted } from '../../support/servers/scripted';

/** The ways that a request would try. Nothing is dialled. */
async function ways(url, env, { own, options = {}, network } = {}) {
  onTestFinished(() => vi.unstubAllEnvs());
  for (const name of Object.keys(process.env)) if (/_proxy$/i.test(name)) vi.stubEnv(name, undefined);
  for (const [name, value] of Object.entries(env)) vi.stubEnv(name, value);
  const choice = await chooseProxy(new URL(url), own, { options, network: { ...PLAIN_NETWORK, ...network } }, () => {});
  return choice ? readChoice(choice).map((way) => way.origin ?? way) : ['direct'];
}

describe.runIf(has('curl') && process.platform !== 'win32')('curl takes the same way', () => {
  const exempting = (no_proxy, ...hosts) => hosts.map((host) => [`http://${host}/`, { http_proxy: 'A', no_proxy }]);
  test.each([
    ['http://a.test/', { http_proxy: 'A', HTTP_PROXY: 'B' }],
    ['http://a.test/', { http_proxy: '', HTTP_PROXY: 'B' }],
    ['http://a.test/', { http_proxy: '', all_proxy: 'B' }],
    ['http://a.test/', { https_proxy: 'A' }],
    ['http://a.test/', { all_proxy: 'A', ALL_PROXY: 'B' }],
    ['https://a.test/', { https_proxy: 'A', HTTPS_PROXY: 'B' }],
    ['https://a.test/', { https_proxy: '', HTTPS_PROXY: 'B' }],
    ['https://a.test/', { HTTPS_PROXY: 'A', all_proxy: 'B' }],
    ['https://a.test/', { http_proxy: 'A', ALL_PROXY: 'B' }],
    ['http://a.test/', { http_proxy: 'A', no_proxy: '', NO_PROXY: 'a.test' }],
    ['http://a.test/', { http_proxy: 'A', no_proxy: 'b.test', NO_PROXY: 'a.test' }],
    ...exempting('*', 'a.test'),
    ...exempting('b.test,*', 'a.test'),
    ...exempting('A.test', 'a.test', 'x.a.test', 'xa.test', 'a.test.'),
    ...exempting(' b.test , .a.test. ', 'a.test', 'x.a.test', 'c.test'),
    ...exempting('127.0.8.0/21,0.1', '127.0.15.1', '127.0.16.1', '127.0.0.1'),
    ...exempting('localhost,::1', '[::1]', '127.0.0.1'),
  ])('%s with %j', async (url, named) => {
    const [A, B, direct] = await Promise.all([1, 2, 3].map(() => scripted(() => {})));
    for (const { server } of [A, B, direct]) server.on('connection', (socket) => socket.destroy());
    const values = { A: `127.0.0.1:${A.port}`, B: `${B.origin}/` };
    const env = Object.fromEntries(Object.entries(named).map(([name, value]) => [name, values[value] ?? value]));
    const args = ['-qsg', '--connect-to', `::127.0.0.1:${direct.port}`, url];
    await start('curl', args, { env: { PATH: process.env.PATH, ...env } }).ended;
    const taken = [A, B, direct].filter((server) => server.connections() > 0);
    expect(await ways(url, env)).toEqual(taken.map((server) => (server === direct ? 'direct' : server.origin)));
  });
});

test.each([
  ['http://a.test/', { HTTP_PROXY: 'p:1' }, ['http://p:1']],
  ['https://a.test/', { http_proxy: 'p:1' }, ['http://p:1']],
  ['http://a.test/', { http_proxy: 'p' }, ['http://p:1080', 'http://p:80']],
  ['http://a.test/', { http_proxy: 'http://p:80' }, ['http://p:80']],
  ['http://a.test/', { http_proxy: 'HTTPS://p' }, ['https://p:443']],
  ['http://a.test/', { all_proxy: 'socks5h://[::1]' }, ['socks5h://[::1]:1080']],
  ['http://x.a.test/', { http_proxy: 'p:1', no_proxy: '*.a.test' }, ['direct']],
  ['http://a.test:81/', { http_proxy: 'p:1', no_proxy: 'a.test:81' }, ['direct']],
  ['http://a.test/', { http_proxy: 'p:1', no_proxy: 'a.test:81' }, ['http://p:1']],
  ['http://[::1]:81/', { http_proxy: 'p:1', no_proxy: '[::1]:81' }, ['direct']],
  ['http://[fd00::5]/', { http_proxy: 'p:1', no_proxy: 'fd00::/8' }, ['direct']],
  ['http://10.1.2.3/', { http_proxy: 'p:1', no_proxy: '10.1.*' }, ['direct']],
  ['http://10.1.2.3/', { http_proxy: 'p:1', no_proxy: '10.*.*.*' }, ['direct']],
  ['http://10.11.2.3/', { http_proxy: 'p:1', no_proxy: '10.1.*' }, ['http://p:1']],
  ['http://10.1.a.test/', { http_proxy: 'p:1', no_proxy: '10.1.*' }, ['http://p:1']],
  ['http://a.test/', { http_proxy: 'p:1', no_proxy: 'b.test;a.test|c.test' }, ['direct']],
  ['http://a.test/', { http_proxy: 'p:1', no_proxy: '"a.test,b.test"' }, ['direct']],
  ['http://a.test/', { http_proxy: 'http://ann:a/b.pac@p.dat' }, ['http://p.dat:1080', 'http://p.dat:80']],
])('%s with %j goes by %j', async (url, env, expected) => expect(await ways(url, env)).toEqual(expected));

test('the nearest setting wins, and may say direct', async () => {
  const first = async (env, own, proxy, settings) => {
    const network = { proxy: () => settings, systemProxy: async () => 'PROXY system:1' };
    return (await ways('http://a.test/', env, { own, options: { proxy }, network }))[0];
  };
  const env = { http_proxy: 'variable:1' };
  expect(await first(env, 'own:1', 'job:1', 'settings:1')).toBe('http://own:1');
  expect(await first(env, undefined, 'job:1', 'settings:1')).toBe('http://job:1');
  expect(await first(env, undefined, undefined, 'settings:1')).toBe('http://settings:1');
  expect(await first(env)).toBe('http://variable:1');
  expect(await first({})).toBe('http://system:1');
  expect(await first(env, '', 'job:1')).toBe('direct');
  expect(await first(env, undefined, undefined, 'direct')).toBe('direct');
  expect(await first({ no_proxy: 'a.test' }, undefined, 'job:1')).toBe('direct');
});

test.each(['p@ss#1/?:%', 'p%40ss%231%2F%3F%3A%25'])('the password %s is read whole', (password) => {
  const [{ signIn }] = readChoice({ value: `http://a%5Cnn:${password}@p:1`, from: 'x' });
  expect(signIn).toEqual({ user: 'a\\nn', password: 'p@ss#1/?:%' });
});

test.each(['ftp://ann:HUSH@p:1', 'http://ann:HUSH@p:99999', 'http://ann:HUSH', 'http://ann:HUSH@', '"p:1"', 'http://'])(
  '%s is refused by where it came from',
  async (value) => {
    const error = await ways('http://a.test/', { all_proxy: value }).catch((thrown) => thrown);
    expect(error.message).toMatch(/^The proxy from all_proxy cannot be used/);
    expect(error.message).not.toMatch(/hush/i);
  },
);

test.each(['http://wpad/wpad.dat', 'p:1/office/proxy.pac?v=2'])('the PAC file %s is not taken for a proxy', (value) =>
  expect(ways('http://a.test/', { http_proxy: value })).rejects.toThrow('it names a PAC file'),
);

test('a PAC answer keeps its order, and a kind that is unknown never leaves only DIRECT', async () => {
  const system = (answer) => ways('http://a.test/', {}, { network: { systemProxy: async () => answer } });
  expect(await system('QUIC q:9; PROXY a:1; SOCKS5 b:2;HTTPS c:3; DIRECT;')).toEqual([
    'http://a:1',
    'socks5h://b:2',
    'https://c:3',
    'direct',
  ]);
  await expect(system('QUIC q:9; DIRECT')).rejects.toThrow("from the system's settings cannot be used");
});
