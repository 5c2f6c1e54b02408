import { mkdirSync, readdirSync, readFileSync, statSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, test } from 'vitest';
import { MiB } from '../../../shared/units';
import { ON_TIME } from '../../support/command';
import { noise, sha256, textsIn } from '../../support/data';
import { foldersOf, outcome } from '../../support/folders';
import { until } from '../../support/processes';
import { hasPureFtpd, hasVsftpd } from '../../support/servers/ftp';
import { ftpRelay, unfamiliar } from '../../support/servers/ftp-relay';
import { canMount, smallDisk } from '../../support/small-disk';
import { workspace } from '../../support/workspace';
import { onBoth, pure, vsftpd } from './servers';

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

describe.runIf(hasPureFtpd())('on Pure-FTPd', () => {
  test('a file arrives where the server would give it another name, rather than write over one', async () => {
    const far = await pure({ args: ['-r'] });
    expect((await withFile().copy('a.bin', far.url())).code).toBe(0);
    await expectOnly(far);
  });

  test('a name that the server forbids fails alone', async () => {
    const [w, far] = [workspace(), await pure({ args: ['-X'] })];
    w.write({ 'in/.a': 'a', 'in/b': 'b' });
    const { code, stderr } = await w.sluice(['copy', 'in', far.url(), '--connections', '1']);
    expect([code, stderr, await far.keys()]).toEqual([1, expect.stringContaining('not allow this name'), ['in/b']]);
  });
});

describe.runIf(hasVsftpd())('on vsftpd', () => {
  test('a server that says 450 of a missing file, and of a resumed one, as rclone does', async () => {
    let isResumed = false;
    const far = await ftpRelay(await vsftpd(), {
      command(line) {
        if (/^(EPSV|REST)/.test(line)) isResumed = /^REST [1-9]/.test(line);
      },
      reply(line, { last }) {
        if (isResumed && line.startsWith('226')) return '450 error during transfer: Function not implemented';
        if (!line.startsWith('550') || !/^(SIZE|MDTM)/.test(last)) return unfamiliar(line);
        return last.startsWith('SIZE') ? '450 path not found' : '450 File not available';
      },
    });
    const { code, stderr } = await withFile().sluice(['copy', 'a.bin', far.url(), '--retries', '0']);
    expect([code, stderr]).toEqual([0, expect.stringContaining('cannot resume an upload')]);
    await expectOnly(far);
  });

  test('a server that empties a file before it goes on with it is not trusted to, in a later run either', async () => {
    const server = await vsftpd();
    let [isResumed, isFirstRun] = [false, true];
    const far = await ftpRelay(server, {
      reply: unfamiliar,
      data: (_chunk, link) => void (isFirstRun && link.moved >= MiB && link.cutData()),
      command(line) {
        if (/^(EPSV|REST)/.test(line)) isResumed = /^REST [1-9]/.test(line);
        if (isResumed && !isFirstRun && line.startsWith('STOR')) writeFileSync(line.slice('STOR '.length), '');
      },
    });
    const w = withFile();
    await w.copy('a.bin', far.url(), '--retries', '0');
    await server.idle();
    expect(statSync(partialIn(far)).size).toBeGreaterThan(0);
    isFirstRun = false;
    expect((await w.copy('a.bin', far.url(), '--retries', '0')).code).toBe(0);
    await expectOnly(far);
  });

  test.each([
    ['states too small a size', { command: (line) => (line.startsWith('SIZE') ? { answer: '213 1000' } : {}) }],
    [
      'agrees to REST and ignores it',
      {
        command: (line) => (line.startsWith('REST') ? { answer: '350 Restarting.' } : {}),
        data: midway((link) => void link.cutData()),
      },
    ],
  ])('a download is not saved where the server %s', async (_how, faults) => {
    const [w, far] = [workspace(), await ftpRelay(await vsftpd(), faults)];
    await far.write('a.bin', DATA);
    const { result } = await w.copy(far.url('a.bin'), 'a.bin', '--connections', '1');
    expect([result.error?.message, w.files()]).toEqual([expect.stringContaining('more comes than its'), []]);
  });

  test('an unreadable folder that LIST shows as empty, as on ProFTPD, is not taken for that', async () => {
    const server = await vsftpd();
    const far = await ftpRelay(server, {
      reply: unfamiliar,
      command: (line) =>
        line === 'MLSD'
          ? { answer: `550 ${server.root}: Permission denied` }
          : { send: line.replace('LIST -a', 'LIST') },
    });
    expect(await outcome((await foldersOf('ftp', far)).names(''))).toBe('permission-denied');
  });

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

test.runIf(hasVsftpd())(
  'a folder that is made while Sluice looks into it is not taken for a forbidden one',
  async () => {
    const far = await vsftpd();
    const relay = await ftpRelay(far, {
      reply(line, { last }) {
        if (/^CWD .*\/new$/.test(last) && line.startsWith('550')) mkdirSync(join(far.root, 'new'), { recursive: true });
      },
    });
    const w = workspace();
    w.write({ a: 'a' });
    expect((await w.copy('a', relay.url('new/a'))).result).toMatchObject({ state: 'done' });
    expect(await far.keys()).toEqual(['new/a']);
  },
);
