import { rmSync, statSync, utimesSync } from 'node:fs';
import { expect, test } from 'vitest';
import { textsIn } from '../../support/data';
import { eachPlace } from '../../support/places';
import { workspace } from '../../support/workspace';

const FILES = { 'a.txt': 'one', 'Zoë & co (1).txt': 'two', 'deep/er/b.txt': 'three', 'deep/empty.txt': '' };
const OLD = 1_600_000_000.75;

eachPlace('folders', 'in a sync', (place) => {
  async function arrange() {
    const w = workspace();
    const far = await place.open(w);
    let homes = 0;
    async function sync(args, { fresh } = {}) {
      const env = { ...far.env, ...(fresh && { SLUICE_HOME: w.path(`home ${++homes}`) }) };
      return (await w.sluice(['sync', '--json', ...args, ...(far.flags ?? [])], { env })).result;
    }
    function write(files, time = OLD) {
      for (const [name, text] of Object.entries(files)) {
        w.write({ [`in/${name}`]: text });
        utimesSync(w.path(`in/${name}`), time, time);
      }
    }
    const there = async () =>
      Object.fromEntries(await Promise.all((await far.keys()).map(async (key) => [key, String(await far.read(key))])));
    return { w, far, sync, write, there };
  }
  const under = (folder, files) =>
    Object.fromEntries(Object.entries(files).map(([name, text]) => [folder + name, text]));

  test('gets only what is new or changed, also from a fresh state folder, and loses only what is extra', async () => {
    const { w, far, sync, write, there } = await arrange();
    const args = ['in', far.url('out'), '--delete'];
    write(FILES);
    await far.write('outer.txt', 'a neighbour');
    expect(await sync(args)).toMatchObject({ state: 'done', sent: 4, unchanged: 0 });
    expect(await sync(args, { fresh: true })).toMatchObject({ state: 'done', sent: 0, unchanged: 4, bytes: 0 });

    // As after a restore from a backup: the same size, and an older time.
    write({ 'a.txt': 'ONE' }, OLD - 1000);
    write({ 'new.txt': 'new' });
    rmSync(w.path('in/deep/er'), { recursive: true });
    expect(await sync(args)).toMatchObject({ state: 'done', sent: 2, unchanged: 2, bytes: 6 });
    expect(await there()).toEqual({ 'outer.txt': 'a neighbour', ...under('out/', textsIn(w.path('in'))) });
    expect(await far.folders()).toEqual(['out', 'out/deep']);

    await far.write('out/a.txt', 'own');
    expect(await sync(args, { fresh: true })).toMatchObject({ state: 'done', sent: 1, unchanged: 3 });
    expect(String(await far.read('out/a.txt'))).toBe('ONE');
  });

  test('may hold an earlier copy of the source, which is not taken for the source itself', async () => {
    const { far, sync, write, there } = await arrange();
    write({ a: 'a' });
    await far.write('out/in/a', 'a');
    expect(await sync(['in', far.url('out'), '--delete'])).toMatchObject({ state: 'done', sent: 1 });
    expect([await there(), await far.folders()]).toEqual([{ 'out/a': 'a' }, ['out']]);
  });

  test('gives only what is new or changed, and deletes nothing when it is missing', async () => {
    const { w, far, sync } = await arrange();
    for (const [key, text] of Object.entries(under('in/', FILES))) await far.write(key, text);
    w.write({ 'out/extra.txt': 'extra' });
    expect(await sync([far.url('absent'), 'out', '--delete'])).toMatchObject({ error: { code: 'not-found' } });
    expect(w.files('out')).toEqual(['extra.txt']);

    const args = [far.url('in'), 'out', '--delete'];
    expect(await sync(args)).toMatchObject({ state: 'done', sent: 4, deleted: 1 });
    const { ino } = statSync(w.path('out/deep/er/b.txt'));
    await far.write('in/a.txt', 'ONE');
    expect(await sync(args, { fresh: true })).toMatchObject({ state: 'done', sent: 1, unchanged: 3, deleted: 0 });
    expect([textsIn(w.path('out')), statSync(w.path('out/deep/er/b.txt')).ino]).toEqual([
      { ...FILES, 'a.txt': 'ONE' },
      ino,
    ]);
  });

  test('is updated by a copy, which passes over what is the same', async () => {
    const { w, far, write, there } = await arrange();
    const copy = async () =>
      (
        await w.sluice(['copy', '--json', 'in', far.url(), '--on-conflict', 'update', ...(far.flags ?? [])], {
          env: far.env,
        })
      ).result;
    write(FILES);
    await far.write('in/a.txt', 'own');
    await far.write('in/deep/er/b.txt', 'three');
    expect(await copy()).toMatchObject({ state: 'done', bytes: 6 });
    expect(await there()).toEqual(under('in/', FILES));
  });
});
