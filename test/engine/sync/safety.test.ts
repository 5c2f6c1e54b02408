import { execFileSync, spawnSync } from 'node:child_process';
import { mkdirSync, symlinkSync } from 'node:fs';
import { describe, expect, onTestFinished, test } from 'vitest';
import { noise, textsIn, writeTree } from '../../support/data';
import { exfatStick, hasExfat } from '../../support/exfat';
import { until } from '../../support/processes';
import { hasPureFtpd, hasVsftpd, opened, startPureFtpd, startVsftpd } from '../../support/servers/ftp';
import { hasOpenSsh, openSsh } from '../../support/servers/openssh';
import { canMount, smallDisk } from '../../support/small-disk';
import { container } from '../../support/stores';
import { workspace } from '../../support/workspace';

function arrange(files, far = {}) {
  const w = workspace(far.env);
  w.write(files);
  const sync = async (...args) => (await w.sluice(['sync', '--json', ...args, ...(far.flags ?? [])])).result;
  return { w, sync, out: () => textsIn(w.path('out')) };
}

/** Mounts a new disk at a folder, and returns what unplugs it. */
function plugIn(folder, how = ['-t', 'tmpfs', 'tmpfs']) {
  mkdirSync(folder, { recursive: true });
  execFileSync('mount', [...how, folder]);
  const unplug = () => void spawnSync('umount', ['--lazy', folder]);
  onTestFinished(unplug);
  return unplug;
}

describe.runIf(canMount())('with several disks', () => {
  test.each([
    ['in a folder of the source', 'in/usb'],
    ['that holds the source, and leaves a stray file', 'in'],
  ])('an unplugged one %s keeps its copy, until a sync without deleting', async (_where, mount) => {
    const { w, sync, out } = arrange({ 'in/stray': 's' });
    const unplug = plugIn(w.path(mount));
    w.write({ 'in/usb/a': 'a', 'in/stray': 's' });
    await sync('in', 'out', '--delete');
    unplug();
    for (const flags of [['--dry-run'], [], []])
      expect((await sync('in', 'out', '--delete', ...flags)).error.code).toBe('disk-unavailable');
    expect(out()).toEqual({ 'usb/a': 'a', stray: 's' });
    expect((await sync('in', 'out')).state).toBe('done');
    expect([(await sync('in', 'out', '--delete')).state, out()]).toEqual(['done', { stray: 's' }]);
  });

  test('an unplugged one that is left out is not needed, and not forgotten', async () => {
    const { w, sync } = arrange({ 'in/a': 'a' });
    const unplug = plugIn(w.path('in/usb'));
    await sync('in', 'out');
    unplug();
    expect((await sync('in', 'out', '--delete', '--exclude', 'usb')).state).toBe('done');
    expect((await sync('in', 'out', '--delete')).error.code).toBe('disk-unavailable');
  });

  test.each(['out', 'out/backup'])('the one beneath an unplugged destination %s is not filled', async (to) => {
    const { w, sync, out } = arrange({ 'in/a': 'a' });
    const unplug = plugIn(w.path('out'));
    await sync('in', to);
    unplug();
    expect([(await sync('in', to)).error.code, out()]).toEqual(['disk-unavailable', {}]);
    w.write({ [`${to}/any`]: '' });
    expect(await sync('in', to)).toMatchObject({ state: 'done', sent: 1 });
  });

  test('one that only the destination has is not emptied', async () => {
    const { w, sync, out } = arrange({ 'in/a': 'a' });
    plugIn(w.path('out/usb'));
    w.write({ 'out/usb/b': 'b' });
    expect((await sync('in', 'out', '--delete')).error.message).toMatch(/usb\/ is a disk of its own/);
    expect(out()).toEqual({ a: 'a', 'usb/b': 'b' });
  });

  test('a source that is a second mount of a folder in the destination is refused', async () => {
    const { w, sync, out } = arrange({ 'out/sub/a': 'a' });
    plugIn(w.path('in'), ['--bind', w.path('out/sub')]);
    expect([(await sync('in', 'out', '--delete')).error.code, out()]).toEqual([
      'unsupported-combination',
      { 'sub/a': 'a' },
    ]);
  });

  test('only what is in the way is deleted before all has arrived', async () => {
    const { sync } = arrange({ 'in/a/moved': noise(2 ** 21), 'in/b': 'b' });
    const { folder } = smallDisk(1);
    writeTree(folder, { a: 'in the way', 'b/deep/c': 'in the way', 'old/moved': 'the only copy' });
    expect((await sync('in', folder, '--delete')).error.code).toBe('disk-full');
    expect(textsIn(folder)).toMatchObject({ 'old/moved': 'the only copy' });
  });
});

test('what is not in the way is deleted in the end too', async () => {
  const { sync, out } = arrange({ 'in/a': 'a', 'out/a/deep/b': 'b', 'out/old/c': 'c' });
  expect([await sync('in', 'out', '--delete'), out()]).toEqual([
    expect.objectContaining({ state: 'done', sent: 1, deleted: 5 }),
    { a: 'a' },
  ]);
});

test.runIf(hasOpenSsh())('a source is not deleted through a link on its server, or by another protocol', async () => {
  const server = await openSsh();
  const { sync } = arrange({}, server);
  writeTree(server.root, { 'top/site/a': 'a', 'top/other': 'o' });
  symlinkSync('top/site', `${server.root}/www`);
  for (const source of [server.url('www'), `${server.root}/top/site`])
    expect((await sync(source, server.url('top'), '--delete')).error.message).toMatch(/its own source/);
  expect([textsIn(`${server.root}/top`), await server.folders()]).toEqual([
    { 'site/a': 'a', other: 'o' },
    ['top', 'top/site', 'www'],
  ]);
});

test.each([[[]], [['--dry-run']]])('a destination that is a file is refused, with %j', async (flags) => {
  const { sync } = arrange({ 'in/a': 'a', out: 'x' });
  expect((await sync('in', 'out', ...flags)).error.message).toMatch(/out is no folder/);
});

describe('a pattern that is meant to spare a file', () => {
  test.each(['report [1].pdf', '{a,b}.txt'])('may be its very name, %s', async (name) => {
    const { sync, out } = arrange({ 'in/x': 'x', [`out/${name}`]: 'kept' });
    await sync('in', 'out', '--delete', '--exclude', name);
    expect(out()).toEqual({ x: 'x', [name]: 'kept' });
  });

  test.each(['in', 'out'])('is refused as a full path under %s', async (side) => {
    const { w, sync, out } = arrange({ 'in/a': 'a', 'out/keep': 'kept' });
    const { error } = await sync('in', 'out', '--delete', '--exclude', w.path(`${side}/keep`));
    expect([error.message, out()]).toEqual([expect.stringMatching(/Write \/keep instead/), { keep: 'kept' }]);
  });

  test.runIf(hasExfat())('holds where the destination spells its folder otherwise', async () => {
    const { sync } = arrange({ 'in/Photos/a': 'a' });
    const { folder } = exfatStick();
    writeTree(folder, { 'photos/old/keep': 'kept', 'photos/old/extra': 'x' });
    await sync('in', folder, '--delete', '--exclude', '/Photos/old/keep');
    expect(textsIn(folder)).toEqual({ 'photos/a': 'a', 'photos/old/keep': 'kept' });
  });
});

test('a name that Azure would store as another fails, and the rest is sent', async () => {
  const store = await container();
  const { sync } = arrange({ 'in/a\\b': 'odd', 'in/c': 'c' }, store);
  expect((await sync('in', store.url())).error.message).toMatch(/backslash/);
  expect(await store.keys()).toEqual(['c']);
});

test('a change to the file behind a link starts a round', async () => {
  const { w, out } = arrange({ 'in/a': 'a', target: 'one' });
  symlinkSync(w.path('target'), w.path('in/link'));
  const { add, job } = w.engine();
  const [source, destination] = ['in', 'out'].map((name) => ({ kind: 'file', path: w.path(name) }));
  const id = await add({ sources: [source], destination, sync: { onChange: true } });
  await until(() => job(id).progress.resting);
  w.write({ target: 'two' });
  await expect.poll(out).toEqual({ a: 'a', link: 'two' });
});

test.runIf(hasPureFtpd())('a file that the destination denies fails alone, and nothing is deleted', async () => {
  const server = await opened(startPureFtpd());
  const { sync } = arrange({ 'in/a\\b': 'prohibited', 'in/deep/c': 'c' }, server);
  await server.write('extra', 'x');
  const { error } = await sync('in', server.url(), '--delete', '--connections', '1');
  expect([error.message, await server.keys()]).toEqual([expect.stringMatching(/^1 of 2/), ['deep/c', 'extra']]);
});

test.runIf(hasVsftpd())('a server that lists no name with a dot can be synced to again and again', async () => {
  const far = await opened(startVsftpd({ settings: { hide_file: '.*' } }));
  const w = workspace();
  const sync = async () =>
    (await w.sluice(['sync', '--json', 'in', far.url('out'), '--delete'], { env: far.env })).result;
  w.write({ 'in/.htaccess': 'one', 'in/.well-known/a': 'a', 'in/b': 'b' });
  expect(await sync()).toMatchObject({ state: 'done', sent: 3 });
  w.write({ 'in/.htaccess': 'two' });
  expect(await sync()).toMatchObject({ state: 'done', sent: 1, unchanged: 2 });
  expect(String(await far.read('out/.htaccess'))).toBe('two');
});
