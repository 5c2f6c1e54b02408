import {
  existsSync,
  linkSync,
  mkdirSync,
  readdirSync,
  readFileSync,
  readlinkSync,
  rmSync,
  symlinkSync,
  writeFileSync,
} from 'node:fs';
import { expect, test } from 'vitest';
import { writeTree } from '../../support/data';
import { exfatStick, hasExfat } from '../../support/exfat';
import { all, foldersOf, outcome } from '../../support/folders';
import { canMount, smallDisk } from '../../support/small-disk';
import { workspace } from '../../support/workspace';

async function arrange(files) {
  const w = workspace();
  w.write(files);
  return { w, ...(await foldersOf('file', { top: `${w.folder}/` }, { w })) };
}

test('a link is listed, renamed and removed as itself, and what it leads to stays', async () => {
  const { w, folders, at } = await arrange({ 'kept/a': 'a', 'doomed/deep/b': 'b' });
  for (const link of ['link', 'doomed/deep/link']) symlinkSync(at('kept'), at(link));
  symlinkSync(at('nowhere'), at('doomed/broken'));
  const [{ entries }] = await all(folders.list(at()));
  expect(entries).toContainEqual({ name: 'link', path: at('link'), folder: false, special: 'link' });
  expect(await outcome(folders.remove(at('link/'), { recursive: true }))).toBe('not-found');
  await folders.rename(at('link'), at('moved'));
  expect(readlinkSync(at('moved'))).toBe(at('kept'));
  await folders.remove(at('moved'), { recursive: true });
  await folders.remove(at('doomed/'), { recursive: true });
  expect([readdirSync(at()), w.files()]).toEqual([['kept'], ['kept/a']]);
});

test('a link leads no folder into itself, and no file onto itself', async () => {
  const { w, folders, at } = await arrange({ 'a/one': 'one' });
  symlinkSync(at('a'), at('link'));
  symlinkSync(at('a/one'), at('pointer'));
  expect(await outcome(folders.rename(at('a/'), at('link/new/inner/')))).toBe('invalid-call');
  await folders.rename(at('a/one'), at('link/one'), { replace: true });
  expect(await outcome(folders.rename(at('pointer'), at('a/one'), { replace: true }))).toBe('already-exists');
  expect([readdirSync(at('a')), String(w.read('a/one'))]).toEqual([['one'], 'one']);
});

test('two hard links of one file are two names', async () => {
  const { w, folders, at } = await arrange({ a: 'a' });
  linkSync(at('a'), at('A'));
  expect(await outcome(folders.rename(at('a'), at('A')))).toBe('already-exists');
  await folders.rename(at('a'), at('A'), { replace: true });
  expect(w.files()).toEqual(['A']);
});

test('of many renames to one name, one wins and the others keep their files', async () => {
  const names = Array.from({ length: 20 }, (_, index) => `f${index}`);
  const { w, folders, at } = await arrange(Object.fromEntries(names.map((name) => [name, name])));
  const outcomes = await Promise.all(names.map((name) => outcome(folders.rename(at(name), at('prize')))));
  expect(outcomes.sort()).toEqual([...Array(19).fill('already-exists'), 'done']);
  expect(
    w
      .files()
      .map((name) => String(w.read(name)))
      .sort(),
  ).toEqual(names.sort());
});

test("the root, a relative path and Sluice's own state are refused", async () => {
  const { w, folders, at } = await arrange({ a: 'a' });
  writeTree(w.home, { 'sluice.db': 'state' });
  // Never recursive, so that a broken guard could do no harm here.
  for (const path of ['/', '', 'a', `${w.home}/`, `${w.home}/sluice.db`])
    expect(await outcome(folders.remove(path)), path).toBe('invalid-call');
  expect(await outcome(folders.rename(at('a'), `${w.home}/sluice.db`, { replace: true }))).toBe('invalid-call');
  expect(await outcome(folders.rename(`${w.home}/`, at('home/')))).toBe('invalid-call');
});

test('a listing that is taken up again says so if its place is gone', async () => {
  const { folders, at } = await arrange({ a: '', b: '', c: '' });
  const [{ next }] = await all(folders.list(at(), { pageSize: 1 }));
  rmSync(at(next));
  expect(await outcome(all(folders.list(at(), { from: next })))).toBe('source-changed');
});

test.runIf(process.platform === 'linux')('a name that is not UTF-8 is listed, and goes with its folder', async () => {
  const { folders, at, names } = await arrange({ 'old/a': '' });
  writeFileSync(Buffer.concat([Buffer.from(at('old/caf')), Buffer.of(0xe9)]), '');
  expect(await names('old/')).toEqual(['a', 'caf\ufffd']);
  await folders.remove(at('old/'), { recursive: true });
  expect(existsSync(at('old/'))).toBe(false);
});

test.runIf(canMount())('another disk is neither renamed onto nor emptied', async () => {
  const { folders, at } = await arrange({ a: 'a' });
  const { folder } = smallDisk(1);
  mkdirSync(`${folder}/kept`);
  expect(await outcome(folders.rename(at('a'), `${folder}/a`))).toBe('unsupported-combination');
  expect(await outcome(folders.remove(`${folder}/`, { recursive: true }))).toBe('invalid-call');
  expect([existsSync(at('a')), readdirSync(folder)]).toEqual([true, ['kept']]);
});

test.runIf(hasExfat()).each([false, true])(
  'a disk that ignores case takes a new spelling (replace: %s)',
  async (replace) => {
    const stick = exfatStick();
    writeTree(stick.folder, { file: 'file', other: 'other', 'folder/a': 'a' });
    const { folders, at } = await foldersOf('file', { top: `${stick.folder}/` });
    await folders.rename(at('file'), at('FILE'), { replace });
    await folders.rename(at('folder/'), at('Folder/'), { replace });
    await folders.rename(at('Folder/a'), at('FOLDER/a'), { replace });
    expect(await outcome(folders.rename(at('FILE'), at('OTHER')))).toBe('already-exists');
    expect(await outcome(folders.rename(at('Folder/'), at('FOLDER/inner/')))).toBe('invalid-call');
    expect(readdirSync(stick.folder).sort()).toEqual(['FILE', 'Folder', 'other']);
    expect(['FILE', 'other', 'Folder/a'].map((key) => readFileSync(at(key), 'utf8'))).toEqual(['file', 'other', 'a']);
  },
);
