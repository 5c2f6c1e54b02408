import { existsSync, mkdirSync, readdirSync, rmSync, statSync, symlinkSync, utimesSync, writeFileSync } from 'node:fs';
import { describe, expect, onTestFinished, test } from 'vitest';
import { Changes } from '../../../electron/engine/worker/sync/changes';
import { Listings } from '../../../electron/engine/worker/sync/listing';
import { jsonLines } from '../../support/command';
import { noise, sha256, textsIn, writeTree } from '../../support/data';
import { exfatStick, hasExfat } from '../../support/exfat';
import { until } from '../../support/processes';
import { canMount, smallDisk } from '../../support/small-disk';
import { workspace } from '../../support/workspace';

function arrange(files) {
  const w = workspace();
  w.write(files);
  return {
    w,
    sync: (...flags) => w.sluice(['sync', '--json', 'in', 'out', ...flags]),
    out: () => textsIn(w.path('out')),
    date: (name, seconds) => utimesSync(w.path(name), seconds, seconds),
  };
}

const ends = (w, sync = {}) => ({
  sources: [{ kind: 'file', path: w.path('in') }],
  destination: { kind: 'file', path: w.path('out') },
  sync,
});

describe('deleting', () => {
  test('happens only when asked', async () => {
    const { sync, out } = arrange({ 'in/a': 'a', 'out/extra': 'x' });
    expect((await sync()).result).toMatchObject({ sent: 1, deleted: 0 });
    expect(out()).toEqual({ a: 'a', extra: 'x' });
  });

  test.each([
    ['is missing', () => {}, /does not exist/],
    ['is empty', (w) => mkdirSync(w.path('in')), /has no files/],
    ['holds only folders', (w) => mkdirSync(w.path('in/a/b'), { recursive: true }), /has no files/],
    ['is a file', (w) => w.write({ in: 'x' }), /is no folder/],
    [
      'has a name that cannot be read',
      (w) => {
        w.write({ 'in/a': 'a' });
        mkdirSync(Buffer.concat([Buffer.from(w.path('in/caf')), Buffer.from([0xe9])]));
      },
      /not UTF-8/,
    ],
  ])('does not happen when the source %s', async (_what, prepare, message) => {
    const { w, sync, out } = arrange({ 'out/extra': 'x' });
    prepare(w);
    for (const flags of [['--dry-run'], []]) {
      const { code, result } = await sync('--delete', ...flags);
      expect([code, result.error.message]).toEqual([1, expect.stringMatching(message)]);
    }
    expect(out().extra).toBe('x');
  });

  test.runIf(canMount())('does not happen when a file could not be sent', async () => {
    const { w } = arrange({ 'in/big': noise(2 ** 21) });
    const disk = smallDisk(1);
    writeTree(disk.folder, { extra: 'x', big: 'old' });
    const { result } = await w.sluice(['sync', '--json', 'in', disk.folder, '--delete']);
    expect([result.error.code, textsIn(disk.folder)]).toEqual(['disk-full', { extra: 'x', big: 'old' }]);
  });

  test('spares what the patterns leave out, partial files, and the folders that hold them', async () => {
    const kept = { 'old/keep.log': 'x', 'cache/a': 'x', 'busy/a.0123abcd.sluice-part': 'x' };
    const { w, sync, out } = arrange({ 'in/a': 'a', 'in/b.log': 'b', 'out/old/a': 'x', 'out/gone/deep/a': 'x' });
    writeTree(w.path('out'), kept);
    expect((await sync('--delete', '--exclude', '*.log', '--exclude', 'cache/')).result).toMatchObject({ deleted: 4 });
    expect([out(), readdirSync(w.path('out')).sort()]).toEqual([{ a: 'a', ...kept }, ['a', 'busy', 'cache', 'old']]);
  });

  test('takes a link away and does not follow it', async () => {
    const { w, sync, out } = arrange({ 'in/linked/a': 'a', 'elsewhere/b': 'b', 'out/x': 'x' });
    for (const name of ['extra', 'linked']) symlinkSync(w.path('elsewhere'), w.path(`out/${name}`));
    expect((await sync('--delete')).code).toBe(0);
    expect([out(), textsIn(w.path('elsewhere'))]).toEqual([{ 'linked/a': 'a' }, { b: 'b' }]);
  });

  test('leaves alone what the source has as a link that leads nowhere', async () => {
    const { w, sync, out } = arrange({ 'in/a': 'a', 'out/photos/b': 'b', target: 'target' });
    symlinkSync('/no/such/disk', w.path('in/photos'));
    symlinkSync(w.path('target'), w.path('in/link'));
    expect((await sync('--delete')).stderr).toMatch(/Left out .*photos/);
    expect(out()).toEqual({ a: 'a', link: 'target', 'photos/b': 'b' });
    expect((await sync('--delete')).result).toMatchObject({ sent: 0, unchanged: 2 });
  });

  test('lets a file become a folder and a folder a file, which fails without it', async () => {
    const { sync, out } = arrange({ 'in/a/x': '1', 'in/b': '2', 'in/c': '3', 'out/a': 'file', 'out/b/y': 'inner' });
    expect((await sync()).result.error.code).toBe('already-exists');
    expect(out()).toEqual({ a: 'file', 'b/y': 'inner', c: '3' });
    expect((await sync('--delete')).result).toMatchObject({ state: 'done', sent: 2, unchanged: 1, deleted: 3 });
    expect(out()).toEqual({ 'a/x': '1', b: '2', c: '3' });
  });

  test("does not touch Sluice's own state", async () => {
    const { w } = arrange({ 'in/a': 'a' });
    const env = { SLUICE_HOME: w.path('out/.config/sluice') };
    expect((await w.sluice(['sync', 'in', 'out', '--delete'], { env })).code).toBe(0);
    expect(w.files('out')).toContain('.config/sluice/sluice.db');
  });
});

test.each([
  [['in', 'in/inner'], /into itself/],
  [['in/inner', 'in', '--delete'], /its own source/],
  [['in', 'in'], /into itself/],
  [['', 'out'], /empty/],
  [['in', 'http://127.0.0.1:9/'], /between two folders/],
  [['in', 'out', '--zip'], /unknown option/],
])('refuses %j', async (args, message) => {
  const { w } = arrange({ 'in/inner/a': 'a' });
  const { code, stderr } = await w.sluice(['sync', ...args]);
  expect([code, stderr, w.files()]).toEqual([2, expect.stringMatching(message), ['in/inner/a']]);
});

test('a dry run lists the plan, and changes nothing', async () => {
  const files = {
    'in/new': 'new',
    'in/changed': 'longer',
    'in/same': 'same',
    'out/changed': 'old',
    'out/same': 'same',
  };
  const { w, sync, date } = arrange({ ...files, 'out/old/extra': 'x' });
  date('out/same', 1000);
  const { code, stdout, result } = await sync('--dry-run', '--delete');
  expect(jsonLines(stdout).slice(0, -1)).toEqual([
    { type: 'plan', action: 'new', name: 'new', size: 3 },
    { type: 'plan', action: 'changed', name: 'changed', size: 6 },
    { type: 'plan', action: 'delete', name: 'old/extra', size: 1 },
    { type: 'plan', action: 'delete', name: 'old/' },
  ]);
  expect([code, result.counts]).toEqual([0, { new: 1, changed: 1, delete: 2, fail: 0, unchanged: 1, bytes: 9 }]);
  expect([textsIn(w.folder), statSync(w.path('out/same')).mtimeMs]).toEqual([{ ...files, 'out/old/extra': 'x' }, 1e6]);
  expect(await w.jobs()).toEqual([]);
});

test('keeps empty folders and times, and mends the time of a file that is the same', async () => {
  const { w, sync, date } = arrange({ 'in/a': 'a', 'in/b': 'b', 'out/b': 'b' });
  mkdirSync(w.path('in/hollow/deep'), { recursive: true });
  for (const name of ['a', 'b']) date(`in/${name}`, 1_500_000_000.25);
  expect((await sync()).result).toMatchObject({ sent: 1, unchanged: 1 });
  for (const name of ['a', 'b']) expect(statSync(w.path(`out/${name}`)).mtimeMs).toBe(1_500_000_000_250);
  expect(existsSync(w.path('out/hollow/deep'))).toBe(true);
});

test('only a comparison by content finds an edit that kept the size and the time', async () => {
  const { sync, out, date } = arrange({ 'in/a': 'one', 'in/b': 'two', 'out/a': 'own', 'out/b': 'two' });
  for (const name of ['in/a', 'in/b', 'out/a', 'out/b']) date(name, 1000);
  expect((await sync()).result).toMatchObject({ sent: 0 });
  expect((await sync('--compare', 'checksum')).result).toMatchObject({ sent: 1, unchanged: 1 });
  expect(out()).toEqual({ a: 'one', b: 'two' });
});

test('a listing of more names than are held in memory loses none', () => {
  const changes = new Changes(workspace().folder);
  onTestFinished(() => changes.close());
  const listing = new Listings(changes, 2).open();
  const names = ['a', 'b', 'A', ...Array.from({ length: 2500 }, (_, index) => `file ${index}`)];
  for (const name of names) listing.add({ name, folder: false, size: name.length });
  const alike = listing.alike('a');
  expect(alike).toMatchObject([{ name: 'a' }, { name: 'A', size: 1 }]);
  for (const entry of [...alike, ...listing.alike('FILE 7')]) listing.remove(entry);
  const rest = names.filter((name) => !['a', 'A', 'file 7'].includes(name));
  expect([...listing.rest()].map(({ name }) => name).sort()).toEqual(rest.sort());
});

test('goes on after a kill, and deletes only then', async () => {
  const data = noise(2 ** 22);
  const { w, sync } = arrange({ 'in/big': data, 'out/big': 'old', 'out/extra': 'x' });
  const running = w.launch(['sync', 'in', 'out', '--delete', '--limit-rate', '50K']);
  await until(() => w.files('out').length === 3);
  running.child.kill('SIGKILL');
  await running.ended;
  expect([String(w.read('out/big')), String(w.read('out/extra'))]).toEqual(['old', 'x']);
  expect((await sync('--delete')).code).toBe(0);
  expect([w.files('out'), sha256(w.read('out/big')), (await w.jobs()).length]).toEqual([['big'], sha256(data), 1]);
});

describe.runIf(hasExfat())('on a disk that ignores case and forbids characters', () => {
  test('what is spelled otherwise there is neither sent again nor deleted', async () => {
    const { w } = arrange({ 'in/Photos/A.jpg': 'new', 'in/what?.txt': 'odd' });
    const stick = exfatStick();
    writeTree(stick.folder, { 'photos/a.JPG': 'older' });
    const sync = async () => (await w.sluice(['sync', '--json', 'in', stick.folder, '--delete'])).result;
    expect(await sync()).toMatchObject({ state: 'done', sent: 2, deleted: 0 });
    expect(await sync()).toMatchObject({ state: 'done', sent: 0, unchanged: 2, deleted: 0 });
    writeFileSync(w.path('in/what?.txt'), 'ODD');
    expect(await sync()).toMatchObject({ state: 'done', sent: 1 });
    expect(textsIn(stick.folder)).toEqual({ 'photos/a.JPG': 'new', 'what_.txt': 'ODD' });
  });

  test('two names that it takes for one fail, and neither replaces the other', async () => {
    const { w } = arrange({ 'in/a.txt': 'small', 'in/A.txt': 'capital' });
    const stick = exfatStick();
    const sync = async () => (await w.sluice(['sync', '--json', 'in', stick.folder, '--delete'])).result;
    expect((await sync()).error.message).toMatch(/cannot tell its name from another/);
    const first = textsIn(stick.folder);
    expect([{ 'a.txt': 'small' }, { 'A.txt': 'capital' }]).toContainEqual(first);
    expect([(await sync()).error.code, textsIn(stick.folder)]).toEqual(['already-exists', first]);
  });
});

describe('a sync that repeats', () => {
  test.each([{ onChange: true }, { everyMs: 1000 }])(
    'follows its source with %j, and outlives a failure',
    async (when) => {
      const { w, out } = arrange({ 'in/a': 'one' });
      const { add, job, api, rested } = w.engine();
      const id = await add(ends(w, { ...when, delete: true }));
      await until(() => job(id).progress.resting === 'in-sync');
      rmSync(w.path('in'), { recursive: true });
      await until(() => job(id).progress.resting === 'failed');
      expect([job(id).state, out()]).toEqual(['running', { a: 'one' }]);
      w.write({ 'in/deep/b': 'two' });
      await expect.poll(() => w.files('out')).toEqual(['deep/b']);
      await until(() => job(id).progress.resting === 'in-sync');
      w.write({ 'in/last': 'three' });
      await api['jobs.finish']({ ids: [id] });
      expect([(await rested(id)).state, out()]).toEqual(['done', { 'deep/b': 'two', last: 'three' }]);
    },
  );

  test('goes on when the app starts again', async () => {
    const { w, out } = arrange({ 'in/a': 'one' });
    const first = w.engine();
    const id = await first.add(ends(w, { everyMs: 3_600_000 }));
    await until(() => first.job(id).progress.resting);
    await first.instance.close();
    w.write({ 'in/b': 'two' });
    const { job, api } = w.engine();
    await until(() => job(id).progress.resting);
    expect(out()).toEqual({ a: 'one', b: 'two' });
    const { log } = await api['jobs.detail']({ id });
    expect(log.map(({ message }) => message)).toEqual(Array(2).fill('Sent 1 file, and deleted 0.'));
  });
});
