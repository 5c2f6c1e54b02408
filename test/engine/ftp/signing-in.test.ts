import { describe, expect, test } from 'vitest';
import { noise, sha256 } from '../../support/data';
import { foldersOf, outcome } from '../../support/folders';
import { has } from '../../support/processes';
import { hasVsftpd, PASSWORD } from '../../support/servers/ftp';
import { ftpRelay } from '../../support/servers/ftp-relay';
import { startMicrosocks } from '../../support/servers/proxies';
import { workspace } from '../../support/workspace';
import { onBoth, timesIn, vsftpd } from './servers';

const WARNING = 'Plain FTP is not encrypted';
const FILES = { 'in/empty': '', 'in/small': 'small', 'in/large': noise(3 * 2 ** 20) };

async function goesThereAndBack(far, flags, env) {
  const w = workspace(env);
  w.write(FILES);
  for (const ends of [
    ['in', far.url()],
    [far.url('in'), 'out/'],
  ]) {
    const { code, stderr, stdout } = await w.copy(...ends, ...flags);
    expect([code, stderr + stdout]).toEqual([0, expect.not.stringMatching(/Trying again|Plain FTP/)]);
  }
  for (const [name, data] of Object.entries(FILES))
    expect([sha256(await far.read(name)), sha256(w.read(`out/${name}`))], name).toEqual([sha256(data), sha256(data)]);
}

onBoth((open) => {
  test('explicit TLS carries files both ways, once the certificate is trusted', async () => {
    const far = await open({ scheme: 'ftpes' });
    const { result } = await workspace().copy(far.url('a'), 'out/');
    expect(result.error).toMatchObject({
      code: 'bad-certificate',
      message: expect.stringContaining(`--trust-certificate ${far.fingerprint}`),
    });
    await goesThereAndBack(far, far.flags);
  });

  test('neither kind of TLS falls back to plain FTP', async () => {
    const far = await ftpRelay(await open());
    for (const [scheme, words] of [
      ['ftpes', 'does not offer TLS'],
      ['ftps', 'Try ftpes://'],
    ]) {
      const connection = { ...far.connection, connection: { ...far.connection.connection, scheme } };
      await expect((await foldersOf('ftp', far, { connection })).names()).rejects.toThrow(words);
    }
    expect([...far.sent('USER'), ...far.sent('PASS')]).toEqual([]);
  });

  test('plain FTP to a server that wants TLS says so', async () => {
    const far = await open({ scheme: 'ftpes' });
    const connection = { ...far.connection, connection: { ...far.connection.connection, scheme: 'ftp' } };
    await expect((await foldersOf('ftp', far, { connection })).names()).rejects.toThrow('Use ftpes://');
  });

  test('a wrong password is tried once, and is not shown', async () => {
    const [w, far] = [workspace(), await ftpRelay(await open())];
    const urls = ['a', 'b', 'c'].map((name) => far.url(name).replace(PASSWORD, 'HUSH-wrong'));
    const { code, stdout, stderr } = await w.copy(...urls, 'out/');
    expect([code, far.sent('PASS')]).toEqual([1, ['PASS HUSH-wrong']]);
    expect(stdout).toContain('bad-credentials');
    expect(stdout).toContain('password in the address is wrong');
    expect(stdout + stderr).not.toContain('HUSH');
  });
});

describe.runIf(hasVsftpd())('on vsftpd', () => {
  test('implicit TLS, with a certificate from NODE_EXTRA_CA_CERTS', async () => {
    const far = await vsftpd({ scheme: 'ftps' });
    await goesThereAndBack(far, [], { NODE_EXTRA_CA_CERTS: far.trusted });
  });

  test('TLS 1.2 sessions are reused too', async () => {
    const far = await vsftpd({ scheme: 'ftpes' });
    await goesThereAndBack(far, far.flags, { NODE_OPTIONS: '--tls-max-v1.2' });
  });

  test.runIf(has('microsocks'))('control and data go through a proxy', async () => {
    const [far, proxy] = [await vsftpd({ scheme: 'ftpes' }), await startMicrosocks(true)];
    await goesThereAndBack(far, [...far.flags, '--proxy', proxy.address()]);
  });

  test('plain FTP warns once, wherever the password is from, and not without one', async () => {
    const [w, far] = [workspace(), await vsftpd()];
    const open = await vsftpd({ folder: far.root, settings: { secure_email_list_enable: 'NO' } });
    await far.write('a', 'a');
    w.write({ netrc: `machine 127.0.0.1 login ftp password ${PASSWORD}` });
    await w.engine().api['connections.save'](far.connection);
    const warnings = async (from, env) => {
      const { stdout, stderr } = await w.sluice(['copy', from, '-'], { env });
      return [stdout, timesIn(stderr, WARNING)];
    };
    expect(await warnings(far.url('a'))).toEqual(['a', 1]);
    expect(await warnings('ftp-server:a', { SLUICE_FTP_SERVER_PASSWORD: PASSWORD })).toEqual(['a', 1]);
    expect(await warnings(`ftp://127.0.0.1:${far.port}/a`, { NETRC: w.path('netrc') })).toEqual(['a', 1]);
    expect(await warnings(`ftp://127.0.0.1:${open.port}/a`)).toEqual(['a', 0]);
  });

  test('a password that is entered lets the job go on', async () => {
    const [w, far] = [workspace(), await vsftpd()];
    await far.write('a', 'a');
    const { api, run, rested } = w.engine();
    const printed = await w.sluice(['copy', `ftp://127.0.0.1:${far.port}/a`, 'out/', '--print-job']);
    const { id, error } = await run(JSON.parse(printed.stdout));
    expect(error.message).toContain('asks for a name and password');
    const origin = `ftp://127.0.0.1:${far.port}`;
    expect(error.advice).toEqual([{ code: 'sign-in', job: id, origin }]);
    await api['network.signIn']({ origin, job: id, user: 'ftp', password: PASSWORD, remember: false });
    expect((await rested(id)).state).toBe('done');
    expect(String(w.read('out/a'))).toBe('a');
  });

  test('no name, user or password can add a command', async () => {
    const far = await ftpRelay(await vsftpd());
    const { folders, fill, contents } = await foldersOf('ftp', far);
    await fill('victim');
    for (const end of ['\r\n', '\n', '\r', '\0']) {
      const odd = `a${end}DELE victim`;
      for (const work of [
        folders.stat(`/${odd}`),
        folders.makeFolder(`/${odd}/`),
        folders.rename('/victim', `/${odd}`),
      ].map(outcome))
        expect(await work).toBe('unsafe-name');
      for (const change of [
        { secrets: { password: odd } },
        { connection: { ...far.connection.connection, user: odd } },
      ]) {
        const { names } = await foldersOf('ftp', far, { connection: { ...far.connection, ...change } });
        expect(await outcome(names())).toBe('invalid-call');
      }
    }
    expect([far.commands.filter((line) => line.includes('DELE')), await contents()]).toEqual([
      [],
      { victim: 'victim' },
    ]);
  });
});
