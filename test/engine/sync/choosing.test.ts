import { statSync, utimesSync } from 'node:fs';
import { gunzipSync } from 'node:zlib';
import { describe, expect, test } from 'vitest';
import { Filter } from '../../../electron/engine/common/filter';
import { likeness } from '../../../electron/engine/common/sameness/marks';
import { sha256, textsIn } from '../../support/data';
import { scripted, serveFile } from '../../support/servers/scripted';
import { workspace } from '../../support/workspace';

const NAMES = ['a.jpg', '.b.jpg', 'c.png', 'x/d.jpg', 'x/y/e.txt', 'z/x/f.txt', 'z/y', 'cafe\u0301.txt'];

test.each([
  [{ include: ['*.jpg'] }, ['a.jpg', '.b.jpg', 'x/d.jpg']],
  [{ include: ['/*.{jpg,png}'] }, ['a.jpg', '.b.jpg', 'c.png']],
  [{ include: ['x'] }, ['x/d.jpg', 'x/y/e.txt', 'z/x/f.txt']],
  [{ include: ['./x/**'] }, ['x/d.jpg', 'x/y/e.txt']],
  [{ include: ['x/*.txt'] }, ['z/x/f.txt']],
  [{ include: ['x/**/*.txt'] }, ['x/y/e.txt', 'z/x/f.txt']],
  [{ include: ['y/'] }, ['x/y/e.txt']],
  [{ include: ['caf\u00e9.*', '[c].p?g'] }, ['c.png', 'cafe\u0301.txt']],
  [{ include: ['*.jpg'], exclude: ['x', '.*'] }, ['a.jpg']],
  [{ exclude: ['**'] }, []],
])('the patterns %j choose %j', (options, chosen) => {
  expect(NAMES.filter((name) => Filter.of(options).admits(name, false))).toEqual(chosen);
});

test.each([
  [5000.5, { modified: 5000.5, grainMs: 1 }, 'exact'],
  [5999, { modified: 5000, grainMs: 1000 }, 'close'],
  [6000, { modified: 5000, grainMs: 1000 }, 'unsure'],
  [4500, { modified: 5000, grainMs: 1000 }, 'unsure'],
  [4500, { modified: 6000, grainMs: 2000 }, 'close'],
  [5000, { modified: 5000 }, 'unsure'],
  [5000, { modified: 5000, grainMs: 1, size: 2 }, 'differs'],
])('a file of the time %d and its copy %j are %s', (modified, copy, verdict) => {
  expect(likeness({ size: 1, modified }, { size: 1, ...copy })).toBe(verdict);
});

describe('patterns', () => {
  const FILES = { 'in/a.csv': 'a', 'in/b.txt': 'b', 'in/deep/c.csv': 'c', 'in/old/d.csv': 'd' };
  const FLAGS = ['--include', '*.csv', '--exclude', '/old'];
  const CHOSEN = { 'in/a.csv': 'a', 'in/deep/c.csv': 'c' };

  test('choose the files of a copy', async () => {
    const w = workspace();
    w.write(FILES);
    expect((await w.copy('in', 'out/', ...FLAGS)).result).toMatchObject({ state: 'done', bytes: 2 });
    expect(textsIn(w.path('out'))).toEqual(CHOSEN);
  });

  test.each(['zip', 'tar'])('choose what goes into a %s, and what comes out of one', async (kind) => {
    const w = workspace();
    w.write(FILES);
    await w.copy('in', `some.${kind}`, `--${kind}`, ...FLAGS);
    await w.copy(`some.${kind}`, 'packed/', '--extract');
    await w.copy('in', `all.${kind}`, `--${kind}`);
    expect(
      (await w.copy(`all.${kind}`, 'unpacked/', '--extract', '--include', '*.csv', '--exclude', 'old/')).code,
    ).toBe(0);
    expect([textsIn(w.path('packed')), textsIn(w.path('unpacked'))]).toEqual([CHOSEN, CHOSEN]);
  });
});

describe('the update policy', () => {
  const update = (w, ...args) => w.copy(...args, '--on-conflict', 'update');

  test('compares what a step makes, also with no state', async () => {
    const w = workspace();
    w.write({ 'in/a': 'one', 'in/b': 'two' });
    await w.copy('in', 'out/', '--gzip');
    const { ino } = statSync(w.path('out/in/b.gz'));
    w.write({ 'in/a': 'ONE' });
    expect((await update(w, 'in', 'out/', '--gzip')).result.outputs).toEqual([w.path('out/in/a.gz')]);
    expect([String(gunzipSync(w.read('out/in/a.gz'))), statSync(w.path('out/in/b.gz')).ino]).toEqual(['ONE', ino]);
    expect((await update(w, 'in', 'out/', '--gzip')).result).toMatchObject({ state: 'done', outputs: [] });
  });

  test.each(['zip', 'tar'])('replaces a member of a %s that has kept its size and its date', async (kind) => {
    const w = workspace();
    for (const text of ['one', 'two']) {
      w.write({ 'in/a': text });
      utimesSync(w.path('in/a'), 1e9, 1e9);
      await w.copy('in', `a.${kind}`, `--${kind}`, '--on-conflict', 'overwrite');
      expect([(await update(w, `a.${kind}`, 'out/', '--extract')).code, textsIn(w.path('out'))]).toEqual([
        0,
        { 'in/a': text },
      ]);
    }
  });

  test('still checks a checksum of a file that it passes over', async () => {
    const w = workspace();
    w.write({ a: 'one' });
    await w.copy('a', 'b');
    expect((await update(w, 'a', 'b', '--sha256', sha256('one'))).result).toMatchObject({ state: 'done', bytes: 0 });
    expect((await update(w, 'a', 'b', '--sha256', sha256('two'))).result.error.code).toBe('checksum-mismatch');
  });

  test('replaces a download only when it has changed', async () => {
    const w = workspace();
    let data = Buffer.from('one');
    const server = await scripted((request, response) => serveFile(request, response, data, { etag: `"${data}"` }));
    w.write({ a: 'one' });
    expect((await update(w, server.url('a'), 'a')).result).toMatchObject({ state: 'done', bytes: 0 });
    data = Buffer.from('two');
    expect([(await update(w, server.url('a'), 'a')).result.bytes, String(w.read('a'))]).toEqual([3, 'two']);
  });

  test('replaces a file with what comes through a pipe', async () => {
    const w = workspace();
    w.write({ a: 'one' });
    await w.sluice(['copy', '-', 'a', '--on-conflict', 'update'], { input: 'two' });
    expect(String(w.read('a'))).toBe('two');
  });
});
