import { readdirSync, readFileSync, statSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, test } from 'vitest';
import { MiB } from '../../../shared/units';
import { ON_TIME } from '../../support/command';
import { noise, sha256, textsIn } from '../../support/data';
import { foldersOf, outcome } from '../../support/folders';
import { until } from '../../support/processes';
import { hasVsftpd } from '../../support/servers/ftp';
import { ftpRelay, unfamiliar } from '../../support/servers/ftp-relay';
import { canMount, smallDisk } from '../../support/small-disk';
import { workspace } from '../../support/workspace';
import { onBoth, vsftpd } from './servers';

const DATA = noise(4 * MiB);
const never = new Promise(() => {});
const partialIn = ({ root }) =>
  readdirSync(root)
    .filter((name) => name.endsWith('.sluice-part'))
    .map((name) => join(root, name))[0];

function withFile(env) {
  const w = workspace(env);
  w.write({ 'a.bin': DATA });
  return w;
}

async function expectOnly(far, name = 'a.bin') {
  expect([await far.keys(), sha256(await far.read(name))]).toEqual([[name], sha256(DATA)]);
}

/** A hook for data that acts once for each direction, after the first megabyte. */
function midway(act) {
  const done = new Set();
  return (_chunk, link) => {
    const verb = link.last.slice(0, 4);
    if (link.moved < MiB || done.has(verb) || verb === 'APPE') return undefined;
    done.add(verb);
    return act(link);
  };
}

async function thereAndBack(w, far, ...flags) {
  const runs = [await w.copy('a.bin', far.url(), ...flags), await w.copy(far.url('a.bin'), 'out/', ...flags)];
  expect(runs.map(({ result }) => result.error ?? result.state)).toEqual(['done', 'done']);
  await expectOnly(far);
  expect(sha256(w.read('out/a.bin'))).toBe(sha256(DATA));
  return runs.map(({ stdout, stderr }) => stdout + stderr);
}

onBoth((open) => {
  test.each([false, true])('an upload goes on after kill -9, unless it was tampered with (%s)', async (isTampered) => {
    let holds = true;
    const w = withFile();
    const server = await open();
    const far = await ftpRelay(server, {
      data: (_chunk, { moved }) => (holds && moved >= 2 * MiB ? never : undefined),
    });
    const first = w.launch(['copy', 'a.bin', far.url()]);
    await until(() => far.counts.up >= 2 * MiB && statSync(partialIn(far)).size >= MiB);
    first.child.kill('SIGKILL');
    await first.ended;
    far.cutAll();
    await server.idle();
    const there = readFileSync(partialIn(far));
    expect(await far.keys()).toEqual([expect.stringMatching(/sluice-part$/)]);
    if (isTampered) writeFileSync(partialIn(far), there.fill(0, 1000, 1010));
    [holds, far.counts.up] = [false, 0];
    expect((await w.copy('a.bin', far.url())).code).toBe(0);
    await expectOnly(far);
    expect(far.counts.up).toBe(DATA.length - (isTampered ? 0 : there.length));
  });

  test('a data connection that is dropped goes on where it was', async () => {
    const far = await ftpRelay(await open(), { data: midway((link) => void link.cutData()) });
    await thereAndBack(withFile(), far, '--connections', '1');
    expect(far.sent('REST').filter((line) => line !== 'REST 0')).toHaveLength(2);
  });

  test('a control connection that times out during a transfer costs no second one', async () => {
    const dismiss = (link) => void [link.say('421 Timeout.'), link.cutControl()];
    const far = await ftpRelay(await open(), { data: midway(dismiss) });
    await thereAndBack(withFile(), far, '--connections', '1');
    expect(far.counts.up).toBeLessThan(2 * DATA.length);
  });

  test.runIf(canMount())('a full disk is named, and the upload goes on when there is room', async () => {
    const [w, disk] = [withFile(), smallDisk(2)];
    const far = await open({ folder: disk.folder, scheme: 'ftpes' });
    const { result } = await w.copy('a.bin', far.url(), ...far.flags);
    expect(result.error).toMatchObject({ code: 'disk-full', message: expect.stringContaining("server's disk") });
    expect(await far.keys()).not.toContain('a.bin');
    disk.resize(8);
    expect((await w.copy('a.bin', far.url(), ...far.flags)).code).toBe(0);
    await expectOnly(far);
  });

  test('one connection is enough: for a folder, for a zip, and for a copy within the server', async () => {
    const [w, far] = [workspace(), await open({ args: ['-C', '1'], settings: { max_per_ip: 1 } })];
    const files = { ...Object.fromEntries([...'abcdef'].map((name) => [name, name])), big: 'big'.repeat(MiB) };
    for (const [name, text] of Object.entries(files)) w.write({ [`in/${name}`]: text });
    for (const args of [
      ['in', far.url()],
      [far.url('in'), far.url('copy/')],
      [far.url('copy/in'), 'all.zip', '--zip'],
    ]) {
      const { result } = await w.copy(...args, '--retries', '2');
      expect(result.error ?? result.state).toBe('done');
    }
    expect((await w.copy('all.zip', 'out/', '--unzip')).code).toBe(0);
    expect(sha256(JSON.stringify(Object.values(textsIn(w.path('out'))).sort()))).toBe(
      sha256(JSON.stringify(Object.values(files).sort())),
    );
  });

  test('an account that may not delete is told so, and loses nothing', async () => {
    const far = await open({ args: ['-K'], settings: { cmds_denied: 'DELE' } });
    const { folders, fill, contents } = await foldersOf('ftp', far);
    await fill('a');
    expect([await outcome(folders.remove('/a')), await contents()]).toEqual(['permission-denied', { a: 'a' }]);
  });

  test('an account that may not rename is told so, and gets its file', async () => {
    const [w, far] = [withFile(), await open({ args: ['-G'], settings: { anon_other_write_enable: 'NO' } })];
    const { code, stderr } = await w.sluice(['copy', 'a.bin', far.url()]);
    expect([code, stderr]).toEqual([0, expect.stringContaining('does not let this account rename')]);
    expect(sha256(await far.read('a.bin'))).toBe(sha256(DATA));
  });
});

describe.runIf(hasVsftpd())('on vsftpd', () => {
  test('without EPSV, the address that PASV names is not used', async () => {
    // Nothing listens there, like a private address behind NAT.
    const far = await vsftpd({ settings: { cmds_denied: 'EPSV', pasv_address: '127.0.0.2' } });
    await thereAndBack(withFile(), far);
  });

  test('without REST, an upload goes on by APPE, and a download passes over what it has', async () => {
    const far = await ftpRelay(await vsftpd({ settings: { cmds_denied: 'REST' } }), {
      data: midway((link) => void link.cutData()),
    });
    await thereAndBack(withFile(), far);
    expect(far.sent('APPE').at(-1)).toMatch(/sluice-part$/);
  });

  test.each([
    ['says so', () => vsftpd({ settings: { cmds_denied: 'REST,APPE' } })],
    [
      'shows it only when it is tried',
      async () =>
        ftpRelay(await vsftpd(), {
          reply: unfamiliar,
          command: (line) => (/^(APPE .|REST [1-9])/.test(line) ? { answer: '451 Append/Restart not permitted' } : {}),
        }),
    ],
  ])('says first that an upload cannot resume, where the server %s', async (_how, open) => {
    const far = await open();
    const { code, stderr } = await withFile().sluice(['copy', 'a.bin', far.url()]);
    expect([code, stderr]).toEqual([0, expect.stringContaining('cannot resume an upload')]);
    await expectOnly(far);
  });

  test("nothing is committed without the server's last word", async () => {
    const reply = (line, { last }) =>
      line.startsWith('226') && /^(RETR|STOR).*(a\.bin|b)/.test(last) ? '451 Failed.' : undefined;
    const [w, far] = [withFile(), await ftpRelay(await vsftpd(), { reply })];
    await far.write('b', 'b');
    for (const ends of [
      ['a.bin', far.url()],
      [far.url('b'), 'b'],
    ])
      expect((await w.copy(...ends, '--retries', '0')).result.error.code).toBe('server-error');
    expect([await far.keys(), w.files()]).toEqual([
      expect.not.arrayContaining(['a.bin']),
      expect.not.arrayContaining(['b']),
    ]);
  });

  test('a silent data connection is given up, and tried again', async () => {
    const far = await ftpRelay(await vsftpd(), { data: midway(() => never) });
    await far.write('a.bin', DATA);
    const w = workspace(ON_TIME);
    expect((await w.copy(far.url('a.bin'), 'a.bin', '--stall-timeout', '1s', '--connections', '1')).code).toBe(0);
    expect(sha256(w.read('a.bin'))).toBe(sha256(DATA));
  });

  test('a 530 for one connection too many is no wrong password', async () => {
    let signIns = 0;
    const command = (line) => (line.startsWith('PASS') && signIns++ !== 1 ? { answer: '530 Too many users.' } : {});
    const [w, far] = [workspace(), await ftpRelay(await vsftpd(), { command })];
    w.write(Object.fromEntries([...'abcdef'].map((name) => [`in/${name}`, name])));
    expect((await w.copy('in', far.url())).code).toBe(0);
    expect(textsIn(far.root)).toEqual(textsIn(w.folder));
  });
});
