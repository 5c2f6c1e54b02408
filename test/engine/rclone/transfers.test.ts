import { existsSync, readdirSync, readFileSync, statSync, utimesSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, onTestFinished, test, vi } from 'vitest';
import { Daemon } from '../../../electron/engine/places/rclone/daemon';
import { Feeder } from '../../../electron/engine/places/rclone/feeder';
import { findRclone, rcloneEnvironment } from '../../../electron/engine/places/rclone/program';
import { noise, sha256 } from '../../support/data';
import { foldersOf, outcome } from '../../support/folders';
import { run, until } from '../../support/processes';
import { hasCeph } from '../../support/servers/ceph';
import { aliasRemote, hasRclone, obscured, remoteOf, startRclone } from '../../support/servers/rclone';
import { bucket } from '../../support/stores';
import { workspace } from '../../support/workspace';

const TIME = new Date('2021-03-04T05:06:07.250Z');
const ODD_NAMES = ['--dry-run', 'other:x', ':local:y', '*', '[a]{b}', 'line\nbreak', 'picture\u240a', 'a\uff0fb'];

/** The real rclone, behind a script that notes the process of each start. */
async function watched(w) {
  const [program, starts] = [join(w.folder, '..', 'rclone'), join(w.folder, '..', 'starts')];
  writeFileSync(program, `#!/bin/sh\necho $$ >> '${starts}'\nexec '${await findRclone()}' "$@"\n`, { mode: 0o755 });
  return { env: { SLUICE_RCLONE: program }, pids: () => readFileSync(starts, 'utf8').trim().split('\n').map(Number) };
}

const isRunning = (pid) => existsSync(`/proc/${pid}`) && !/\) Z /.test(readFileSync(`/proc/${pid}/stat`, 'utf8'));
const bytesIn = (folder) =>
  existsSync(folder) ? readdirSync(folder).reduce((sum, name) => sum + statSync(join(folder, name)).size, 0) : 0;

async function goesThereAndBack(far, names = ODD_NAMES) {
  const w = workspace();
  w.write(Object.fromEntries(names.map((name) => [`in/${name}`, name])));
  utimesSync(w.path(`in/${names[0]}`), TIME, TIME);
  expect(await w.copy('in', far.url())).toMatchObject({ code: 0, stderr: expect.stringContaining('Done') });
  expect(await (await foldersOf('rclone', far)).names('in/')).toEqual([...names].sort());
  expect((await w.copy(far.url(`in/${names[0]}`), 'back')).code).toBe(0);
  expect([String(w.read('back')), statSync(w.path('back')).mtime]).toEqual([names[0], TIME]);
  expect((await w.sluice(['copy', far.url(`in/${names.at(-3)}`), '-'])).stdout).toBe(names.at(-3));
}

describe.runIf(hasRclone())('rclone', () => {
  test('takes no name for a flag, a filter or a remote, and keeps times', async () => {
    const far = aliasRemote();
    await goesThereAndBack(far);
    expect([String(await far.read('in/*')), statSync(join(far.folder, 'in/--dry-run')).mtime]).toEqual(['*', TIME]);
  });

  test('works through crypt, and never calls a folder empty that another password wrote', async () => {
    const { folder, keys } = aliasRemote();
    const far = remoteOf({ type: 'crypt', remote: folder, password: await obscured('right') });
    await goesThereAndBack(far);
    expect((await keys()).join()).not.toContain('dry-run');
    expect((await run('rclone', ['cat', `${far.name}:in/other:x`], { env: process.env })).stdout).toBe('other:x');
    const other = await foldersOf('rclone', remoteOf({ type: 'crypt', remote: folder, password: await obscured('x') }));
    await expect(other.names('')).rejects.toThrow(/could not list all of .*undecryptable/);
  });

  test('starts once for a whole folder, whatever the variables say of filters and dry runs', async () => {
    const [w, far] = [workspace(), aliasRemote()];
    const { env, pids } = await watched(w);
    const names = Array.from({ length: 20 }, (_, index) => `in/${index % 3}/${index}.txt`).sort();
    w.write(Object.fromEntries(names.map((name) => [name, name])));
    const spoilers = { RCLONE_DRY_RUN: 'true', RCLONE_EXCLUDE: '*.txt', RCLONE_VERBOSE: '1', RCLONE_LOG_FILE: 'log' };
    const copy = (...places) => w.sluice(['copy', ...places], { env: { ...env, ...spoilers } });
    expect([(await copy('in', far.url())).code, (await copy(far.url('in'), far.url('twin/'))).code]).toEqual([0, 0]);
    expect(await far.keys()).toEqual([...names, ...names.map((name) => `twin/${name}`)]);
    expect(pids().map(isRunning)).toEqual([false, false]);
  });

  test('ends with a killed Sluice, leaves nothing under the final name, and says that uploads start again', async () => {
    const [w, far, data] = [workspace(), aliasRemote(), noise(2 ** 21)];
    const { env, pids } = await watched(w);
    w.write({ 'a.bin': data });
    const first = w.launch(['copy', 'a.bin', far.url(), '--limit-rate', '200K'], { env });
    await until(() => bytesIn(far.folder) > 0 && first.stderr().includes('cannot resume an upload'));
    first.child.kill('SIGKILL');
    await until(() => !pids().some(isRunning), 'rclone to end');
    expect(await far.keys()).not.toContain('a.bin');
    expect((await w.copy('a.bin', far.url())).code).toBe(0);
    expect([await far.keys(), sha256(await far.read('a.bin'))]).toEqual([['a.bin'], sha256(data)]);
  });

  test('goes on with a download when rclone itself is killed', async () => {
    const [w, far, data] = [workspace(), await startRclone(), noise(24 * 2 ** 20)];
    const { env, pids } = await watched(w);
    await far.write('a.bin', data);
    const copy = w.launch(['copy', far.url('a.bin'), '-'], { env });
    await new Promise((resolve) => copy.child.stdout.once('data', resolve));
    process.kill(pids()[0], 'SIGKILL');
    const { code, bytes } = await copy.ended;
    expect([code, sha256(bytes), pids().length]).toEqual([0, sha256(data), 2]);
  });

  test('answers on its two ports only to those who know their secrets', async () => {
    const daemon = new Daemon(await findRclone(), { ...rcloneEnvironment(), ...aliasRemote().env });
    const feeder = new Feeder(60_000);
    onTestFinished(() => Promise.all([daemon.close(), feeder.close()]));
    const port = (await daemon.send('/rc/noop', new AbortController().signal, { body: {} })).socket.remotePort;
    expect((await fetch(`http://127.0.0.1:${port}/rc/noop`, { method: 'POST' })).status).toBe(401);
    const { url } = await feeder.offer({ bytes: [Buffer.from('x')], arrived() {} });
    const statuses = [];
    for (const each of [new URL('/', url), url, url]) statuses.push((await fetch(each)).status);
    expect(statuses).toEqual([404, 200, 404]);
  });

  test('does not rename over a file that has just appeared', async () => {
    const far = aliasRemote();
    const { context, fill, contents } = await foldersOf('rclone', far);
    await fill('a', 'b');
    const { treeOf } = await import('../../../electron/engine/places/rclone');
    const { server } = treeOf({ remote: far.name, path: '' }, 'destination', context);
    expect(await outcome(server.rename('a', 'b', false))).toBe('already-exists');
    expect(await contents()).toEqual({ a: 'a', b: 'b' });
  });
});

describe.runIf(hasRclone() && hasCeph())('rclone on a store of buckets', () => {
  async function arrange() {
    const store = await bucket();
    // rclone 1.60 opens no S3 remote while this is set.
    vi.stubEnv('AWS_CA_BUNDLE', undefined);
    onTestFinished(() => vi.unstubAllEnvs());
    const { endpoint, accessKeyId: access_key_id, secretAccessKey: secret_access_key } = store.ceph;
    const remote = remoteOf({ type: 's3', provider: 'Ceph', endpoint, access_key_id, secret_access_key });
    return { ...store, ...remote, url: (key = '') => remote.url(`${store.name}/${key}`), top: `${store.name}/` };
  }

  test('keeps names and times', async () => goesThereAndBack(await arrange()));

  test('tells an empty bucket from a missing folder, and renames by copying', async () => {
    const far = await arrange();
    const { folders, names, at, fill, contents } = await foldersOf('rclone', far);
    expect([await names(''), await outcome(names('gone/')), await folders.stat('no-such-bucket')]).toEqual([
      [],
      'not-found',
      undefined,
    ]);
    await fill('a/one', 'ab');
    await folders.rename(at('a/'), at('b/'));
    expect([await contents(), await folders.stat(at('a'))]).toEqual([{ ab: 'ab', 'b/one': 'a/one' }, undefined]);
  });

  test('replaces a file of the same size and time, and takes a stream in parts', async () => {
    const [w, far, input] = [workspace(), await arrange(), noise(6 * 2 ** 20)];
    for (const text of ['old', 'new']) {
      w.write({ [text]: text });
      utimesSync(w.path(text), TIME, TIME);
      expect((await w.copy(text, far.url('a'), '--on-conflict', 'overwrite')).code).toBe(0);
    }
    expect((await w.sluice(['copy', '-', far.url('b')], { input })).code).toBe(0);
    expect([await far.keys(), String(await far.read('a'))]).toEqual([['a', 'b'], 'new']);
    expect(sha256(await far.read('b'))).toBe(sha256(input));
  });

  test('leaves no parts when it is interrupted', async () => {
    const [w, far] = [workspace(), await arrange()];
    const copy = w.launch(['copy', '-', far.url('a')]);
    copy.child.stdin.write(noise(12 * 2 ** 20));
    await until(async () => (await far.openUploads()).length > 0);
    copy.child.kill('SIGINT');
    await copy.ended;
    await until(async () => (await far.openUploads()).length === 0, 'the upload to be taken back');
    expect(await far.keys()).toEqual([]);
  });
});
