import {
  chmodSync,
  closeSync,
  existsSync,
  openSync,
  readFileSync,
  statSync,
  utimesSync,
  writeFileSync,
  writeSync,
} from 'node:fs';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { describe, expect, test } from 'vitest';
import { ON_TIME } from '../../support/command';
import { noise, sha256 } from '../../support/data';
import { foldersOf } from '../../support/folders';
import { needs, until } from '../../support/processes';
import { hasOpenSsh } from '../../support/servers/openssh';
import { canMount, smallDisk } from '../../support/small-disk';
import { after, MiB, SFTP_SERVER, setUp, tcpRelay } from './support';

const BIG = noise(48 * MiB);
const HASH = sha256(BIG);
const LONG_AGO = new Date('2020-02-03T04:05:06Z');

/** The large file, at the start of its way through a relay. */
async function journey(way, hooks, options, env) {
  const { far, w } = await setUp(options, env);
  const relay = await tcpRelay(far.port, hooks);
  const { url, flags } = far.reach(relay.port);
  const [local, remote] = [w.path('big'), join(far.root, 'big')];
  writeFileSync(way === 'up' ? local : remote, BIG);
  utimesSync(way === 'up' ? local : remote, LONG_AGO, LONG_AGO);
  const args = [...(way === 'up' ? ['big', url('big')] : [url('big'), 'big']), ...flags];
  async function finish(...more) {
    const ended = await w.copy(...args, ...more);
    expect(ended.code, ended.stderr).toBe(0);
    expect([sha256(w.read('big')), sha256(await far.read('big'))]).toEqual([HASH, HASH]);
    expect([w.files(), await far.keys()]).toEqual([['big'], ['a.txt', 'big']]);
    return ended;
  }
  return { far, w, relay, args, finish };
}

describe.runIf(hasOpenSsh())('transfers', () => {
  describe.each(['up', 'down'])('a large file on its way %s', (way) => {
    test('uses several connections', async () => {
      const { relay, finish } = await journey(way);
      await finish('--limit-rate', '16M');
      expect(relay.carried.length).toBeGreaterThan(1);
      if (way === 'up') expect(relay.carried.filter((bytes) => bytes > MiB).length).toBeGreaterThan(1);
    });

    test('makes do with a server that allows one', async () => {
      const { finish } = await journey(
        way,
        { admits: ({ carried }) => carried.length === 0 },
        { settings: ['MaxSessions 1'] },
      );
      expect((await finish()).stderr).not.toContain('Trying again');
    });

    test('goes on after a dropped connection', async () => {
      const { relay, finish } = await journey(way, { onBytes: after(32 * MiB, ({ cut }) => cut()) });
      await finish();
      expect(relay.bytes).toBeLessThan(66 * MiB);
    });

    test('goes on after a silent one', async () => {
      const { finish } = await journey(way, { onBytes: after(8 * MiB, ({ hold }) => hold()) }, {}, ON_TIME);
      await finish('--stall-timeout', '1s');
    });
  });

  test.each([false, true])(
    'an upload goes on after kill -9 from what is right, tampered with: %s',
    async (isTampered) => {
      const { far, w, relay, args, finish } = await journey('up', { onBytes: after(32 * MiB, ({ hold }) => hold()) });
      const { child, ended } = w.launch(['copy', ...args, '--connections', '1']);
      await until(() => relay.bytes >= 32 * MiB);
      child.kill('SIGKILL');
      await ended;
      relay.cut();
      const partials = (await far.keys()).filter((key) => key !== 'a.txt');
      expect(partials).toEqual([expect.not.stringMatching(/^big$/)]);
      if (isTampered) {
        const file = openSync(join(far.root, partials[0]), 'r+');
        writeSync(file, 'tampered', 10 * MiB + 100_000);
        closeSync(file);
      }
      const kept = Number(/([\d.]+) Mi?B is already there/.exec((await finish()).stderr)[1]);
      expect(isTampered ? kept > 9 && kept < 11 : kept > 24, `${kept} kept`).toBe(true);
    },
  );

  test('small files share few connections, and keep their times and modes both ways', async () => {
    const { far, w } = await setUp();
    w.write(Object.fromEntries(Array.from({ length: 60 }, (_, index) => [`site/${index}`, `file ${index}`])));
    const modes = [0o755, 0o600, 0o444];
    for (const [index, mode] of modes.entries()) {
      chmodSync(w.path(`site/${index}`), mode);
      utimesSync(w.path(`site/${index}`), LONG_AGO, LONG_AGO);
    }
    expect((await w.copy('site', far.url())).code).toBe(0);
    expect(far.logged(/Accepted/).length).toBeLessThanOrEqual(3);
    expect((await w.copy(far.url('site'), 'back/')).code).toBe(0);
    expect(w.files('back')).toHaveLength(60);
    for (const [index, mode] of modes.entries()) {
      const [there, back] = [statSync(join(far.root, `site/${index}`)), statSync(w.path(`back/site/${index}`))];
      expect([there.mode & 0o777, there.mtime, back.mode & 0o777, back.mtime]).toEqual([
        mode,
        LONG_AGO,
        mode | 0o600,
        LONG_AGO,
      ]);
    }
  });

  test.each([
    ['aes128-gcm@openssh.com', 'hmac-sha2-256'],
    ['aes256-ctr', 'hmac-sha2-256'],
    ['aes128-ctr', 'hmac-sha2-512-etm@openssh.com'],
    ['chacha20-poly1305@openssh.com', 'hmac-sha2-256'],
  ])('bytes stay right under %s and %s, with new keys all the time', async (cipher, mac) => {
    const { far, w } = await setUp({ settings: [`Ciphers ${cipher}`, `MACs ${mac}`, 'RekeyLimit 1M'] });
    const data = BIG.subarray(0, 6 * MiB + 1);
    await far.write('from', data);
    const { code, stderr } = await w.copy(far.url('from'), far.url('to'), '--retries', '0');
    expect(code, stderr).toBe(0);
    expect(sha256(await far.read('to'))).toBe(sha256(data));
  });

  test('a server that is not running is given up at once', async () => {
    const { far, w } = await setUp();
    await far.stop();
    const { result, stderr } = await w.copy(far.url('a.txt'), 'a.txt');
    expect(result.error.code).toBe('connection-refused');
    expect(stderr).not.toContain('Trying again');
  });

  test('a long folder is listed whole', async () => {
    const { far } = await setUp();
    const { fill, names } = await foldersOf('sftp', far);
    const many = Array.from({ length: 1234 }, (_, index) => String(index));
    await fill(...many.map((name) => `many/${name}`));
    expect(await names('many/')).toEqual(many.sort());
  });

  test.runIf(canMount())('a full disk is named, and the upload goes on once there is room', async () => {
    const disk = smallDisk(8);
    const { far, w, args, finish } = await journey('up', {}, { root: disk.folder });
    const { error } = (await w.copy(...args)).result;
    expect([error.code, error.message]).toEqual(['disk-full', expect.stringContaining("the server's disk is full")]);
    expect(await far.keys()).not.toContain('big');
    disk.resize(64);
    expect((await finish()).stderr).toContain('is already there');
  });

  test('a server that often renews its keys keeps the connection', async () => {
    const { far, w } = await setUp({ settings: ['RekeyLimit 128K'] });
    const data = BIG.subarray(0, 8 * MiB);
    w.write({ big: data });
    expect((await w.copy('big', far.url(), '--retries', '0')).code).toBe(0);
    expect((await w.copy(far.url('big'), 'back', '--retries', '0')).code).toBe(0);
    expect([sha256(w.read('back')), far.logged(/corrupted/)]).toEqual([sha256(data), []]);
  });

  test.runIf(existsSync('/proc/version'))('a file that only claims to be empty arrives whole', async () => {
    const { far, get } = await setUp();
    await far.write('empty', '');
    expect(await get(far.url().replace(`${far.root}/`, '/proc/version'))).toBe(readFileSync('/proc/version', 'utf8'));
    expect(await get(far.url('empty'))).toBe('');
  });

  test('a name that is not UTF-8 fails by itself, and is not taken for one that looks the same', async () => {
    const { far, w } = await setUp();
    await far.write('names/caf\ufffd', 'real');
    for (const name of ['caf\xe9', 'na\xefve'])
      writeFileSync(Buffer.from(`${far.root}/names/${name}`, 'latin1'), 'Latin-1');
    const { code, stdout } = await w.copy(far.url('names'), 'back/');
    expect([code, stdout]).toEqual([1, expect.stringContaining('its name is not UTF-8')]);
    expect(w.files('back').map((name) => String(w.read(`back/${name}`)))).toEqual(['real']);
  });

  test('a server without posix-rename or setstat still replaces a file, and says what it does not keep', async () => {
    const { far, w } = await setUp({ sftp: 'internal-sftp -P posix-rename,setstat,fsetstat,fsync' });
    w.write({ 'a.txt': 'new' });
    const { code, stderr } = await w.copy('a.txt', far.url(), '--on-conflict', 'overwrite');
    expect([code, await far.keys(), String(await far.read('a.txt'))]).toEqual([0, ['a.txt'], 'new']);
    expect(stderr).toContain('does not let this account set times');
  });

  test.each([
    ['a shell that prints', { sftp: 'echo Welcome; cat >/dev/null; true' }, 'login shell prints something'],
    ['no subsystem', { sftp: '' }, 'does not offer SFTP'],
    ['no sessions', { settings: ['MaxSessions 0'] }, 'allows no more sessions'],
  ])('%s is named', async (_, options, reason) => {
    const { get } = await setUp(options);
    expect((await get(undefined, '--retries', '0')).message).toContain(reason);
  });

  test.runIf(needs(SFTP_SERVER, () => existsSync(SFTP_SERVER)))('short reads are filled up', async () => {
    const filter = fileURLToPath(new URL('short-reads.mjs', import.meta.url));
    const { far, w } = await setUp({ sftp: `${process.execPath} ${filter} ${SFTP_SERVER}` });
    await far.write('some', BIG.subarray(0, 3 * MiB + 1));
    expect((await w.copy(far.url('some'), 'some')).code).toBe(0);
    expect(sha256(w.read('some'))).toBe(sha256(BIG.subarray(0, 3 * MiB + 1)));
  });
});
