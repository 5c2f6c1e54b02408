import { chmodSync, existsSync, mkdirSync, statSync, symlinkSync, utimesSync } from 'node:fs';
import { open } from 'node:fs/promises';
import { expect, test } from 'vitest';
import { noise, sha256 } from '../support/data';
import { has, run } from '../support/processes';
import { workspace } from '../support/workspace';

test('copies a file with its time and mode, and reports the result as JSON', async () => {
  const w = workspace();
  const data = noise(3_000_001);
  w.write({ 'a.bin': data });
  chmodSync(w.path('a.bin'), 0o750);
  utimesSync(w.path('a.bin'), 1e9, 1e9);
  const { code, result } = await w.copy('a.bin', 'b.bin');
  expect(result).toMatchObject({ type: 'result', state: 'done', bytes: data.length, outputs: [w.path('b.bin')] });
  expect(code).toBe(0);
  expect(sha256(w.read('b.bin'))).toBe(sha256(data));
  expect(statSync(w.path('b.bin'))).toMatchObject({ mtimeMs: 1e12, mode: 0o100750 });
  expect(w.files()).toEqual(['a.bin', 'b.bin']);
});

test('a folder brings its own name into a folder, and takes a new name, as with cp -r', async () => {
  const w = workspace();
  w.write({ 'in/a.txt': 'a', 'in/deep/ü b.txt': 'b' });
  mkdirSync(w.path('in/empty'));
  expect((await w.copy('in', 'into/')).code).toBe(0);
  expect((await w.copy('in', 'renamed')).code).toBe(0);
  expect(w.files('into')).toEqual(['in/a.txt', 'in/deep/ü b.txt']);
  expect(w.files('renamed')).toEqual(['a.txt', 'deep/ü b.txt']);
  expect(existsSync(w.path('renamed/empty'))).toBe(true);
});

test.runIf(has('mkfifo'))(
  'links to files are followed; other links and special files are left out, and said to be',
  async () => {
    const w = workspace();
    w.write({ 'in/a.txt': 'a' });
    symlinkSync('a.txt', w.path('in/link.txt'));
    symlinkSync('.', w.path('in/loop'));
    symlinkSync('nowhere', w.path('in/broken'));
    await run('mkfifo', [w.path('in/pipe')]);
    const { code, stderr } = await w.copy('in', 'out');
    expect(code).toBe(0);
    expect(w.files('out')).toEqual(['a.txt', 'link.txt']);
    expect(stderr.match(/^Left out .*\/(\w+):/gm).map((line) => /(\w+):$/.exec(line)[1])).toEqual([
      'broken',
      'loop',
      'pipe',
    ]);
  },
);

test("Sluice's own state is left out of a folder that holds it", async () => {
  const w = workspace();
  w.write({ 'in/a.txt': 'a' });
  expect((await w.sluice(['copy', 'in', 'out'], { env: { SLUICE_HOME: w.path('in/state') } })).code).toBe(0);
  expect(w.files('out')).toEqual(['a.txt']);
});

test('a folder cannot be copied into itself', async () => {
  const w = workspace();
  w.write({ 'in/a.txt': 'a' });
  const { code, result } = await w.copy('in', 'in/backup/');
  expect([code, result.error.code]).toEqual([2, 'unsupported-combination']);
  expect(w.files()).toEqual(['in/a.txt']);
});

test('two sources with one name both arrive', async () => {
  const w = workspace();
  w.write({ 'x/a.txt': 'one', 'y/a.txt': 'two' });
  expect((await w.copy('x/a.txt', 'y/a.txt', 'out/', '--on-conflict', 'overwrite')).code).toBe(0);
  expect(w.files('out').map((name) => [name, String(w.read(`out/${name}`))])).toEqual([
    ['a (2).txt', 'two'],
    ['a.txt', 'one'],
  ]);
});

test('a failed file is listed, and the same command again sends only that one', async () => {
  const w = workspace();
  w.write({ 'in/a.txt': 'a', 'in/b.txt': 'b', 'in/c.txt': 'c', 'out/in/b.txt': 'mine' });
  const first = await w.copy('in', 'out');
  expect(first.code).toBe(1);
  expect(first.result.error.message).toMatch(/^1 of 3 files failed/);
  expect(first.result.failures).toMatchObject([{ name: 'in/b.txt', error: { code: 'already-exists' } }]);
  expect(String(w.read('out/in/b.txt'))).toBe('mine');
  const inode = statSync(w.path('out/in/a.txt')).ino;

  const second = await w.copy('in', 'out', '--on-conflict', 'overwrite');
  expect(second.result).toMatchObject({ state: 'done', id: first.result.id });
  expect(String(w.read('out/in/b.txt'))).toBe('b');
  expect(statSync(w.path('out/in/a.txt')).ino).toBe(inode);
});

test('standard input goes to standard output untouched, with JSON moved out of its way', async () => {
  const data = noise(5_000_000);
  const { code, bytes, stderr } = await workspace().sluice(['copy', '-', '-', '--json'], { input: data });
  expect(code).toBe(0);
  expect(sha256(bytes)).toBe(sha256(data));
  expect(stderr).toContain('"state":"done"');
});

test.runIf(process.platform === 'linux')('a file that only says it is empty is not copied as empty', async () => {
  const w = workspace();
  expect([(await w.copy('/proc/version', 'out')).result.error.message, w.files()]).toEqual([
    '/proc/version does not state its true size. Send it through a pipe.',
    [],
  ]);
});

test.runIf(has('mkfifo'))('a device is written in place, never replaced', async () => {
  const w = workspace();
  w.write({ 'a.txt': 'a' });
  await run('mkfifo', [w.path('pipe')]);
  const reader = await open(w.path('pipe'), 'r+');
  expect((await w.copy('a.txt', 'pipe')).code).toBe(0);
  expect(String((await reader.read(Buffer.alloc(1))).buffer)).toBe('a');
  await reader.close();
  expect(statSync(w.path('pipe')).isFIFO()).toBe(true);
});
