import { describe, expect, test } from 'vitest';
import { all, foldersOf, outcome } from '../../support/folders';
import { eachPlace, when } from '../../support/places';
import { workspace } from '../../support/workspace';

const ODD_NAMES = ['a b', 'a+b', '100%', '%41', 'a#b', 'a?b=c&d', 'Zoë 日本 😀', 'dot.', ' edge ', "it's (1)*"];

eachPlace('folders', 'with folders', (place) => {
  const abilities = place.folders;
  async function arrange(...keys) {
    const w = workspace();
    const arranged = await foldersOf(place.kind, await place.open(w), { w });
    await arranged.fill(...keys);
    const { folders, at } = arranged;
    return {
      ...arranged,
      rename: (from, to, options) => outcome(folders.rename(at(from), at(to), options)),
      remove: (key, options) => outcome(folders.remove(at(key), options)),
    };
  }

  describe('list', () => {
    test('gives what lies directly in a folder, with paths that stat agrees with', async () => {
      const { folders, at } = await arrange('a/one', 'a/deep/two', 'ab', 'a.txt');
      const entries = (await all(folders.list(at('a/')))).flatMap((page) => page.entries);
      expect(entries.sort((x, y) => x.name.localeCompare(y.name))).toEqual([
        { name: 'deep', path: at('a/deep/'), folder: true },
        { name: 'one', path: at('a/one'), folder: false, size: 5, modified: expect.any(Number) },
      ]);
      for (const { modified, ...entry } of entries) {
        const found = await folders.stat(entry.path);
        expect(found).toMatchObject(entry);
        // A listing may have fractions of a second that a header lacks.
        if (modified) expect(Math.abs(found.modified - modified)).toBeLessThan(1000);
      }
    });

    test.each([1, 2, 3])('gives each entry once in pages of %i, in one go or page by page', async (pageSize) => {
      const { folders, at } = await arrange('d/inner', 'd.txt', 'd-1', 'e', 'g/inner');
      for (const key of ['d/', 'f/']) await folders.makeFolder(at(key));
      const inOneGo = await all(folders.list(at(), { pageSize }));
      const byMarks = [];
      do {
        const pages = folders.list(at(), { pageSize, from: byMarks.at(-1)?.next })[Symbol.asyncIterator]();
        byMarks.push((await pages.next()).value);
        await pages.return();
      } while (byMarks.at(-1).next);
      for (const pages of [inOneGo, byMarks]) {
        const names = pages.flatMap(({ entries }) => entries.map(({ name }) => name));
        expect(names.sort()).toEqual(['d', 'd-1', 'd.txt', 'e', 'f', 'g']);
        expect(Math.max(...pages.map(({ entries }) => entries.length))).toBeLessThanOrEqual(pageSize);
      }
    });

    test('fails for a missing folder and for a file, and never calls them empty', async () => {
      const { names } = await arrange('ab', 'file');
      for (const key of ['a/', 'file/', 'no/such/']) expect(await outcome(names(key)), key).toBe('not-found');
    });
  });

  test('stat tells a file from a folder, and finds nothing for a mere prefix', async () => {
    const { folders, at } = await arrange('folder/a', 'file');
    expect(await folders.stat(at('folder'))).toEqual({ name: 'folder', path: at('folder/'), folder: true });
    expect(await folders.stat(at())).toMatchObject({ folder: true });
    for (const key of ['fol', 'fol/', 'file/', 'file/a', 'no/such'])
      expect(await folders.stat(at(key)), key).toBeUndefined();
  });

  test('makes an empty folder and those above it, twice if asked, but never over a file', async () => {
    const { folders, at, names, far } = await arrange('file', 'full/a');
    for (const key of ['new/deep/', 'new/deep/', 'full/']) await folders.makeFolder(at(key));
    expect([await names('new/'), await names('new/deep/'), await names('full/')]).toEqual([['deep/'], [], ['a']]);
    expect(await far.folders()).toEqual(['full', 'new', 'new/deep']);
    expect(await outcome(folders.makeFolder(at('file/')))).toBe('already-exists');
    expect(String(await far.read('file'))).toBe('file');
  });

  describe('rename', () => {
    test('moves a file, an empty one too, into a folder that is not there yet', async () => {
      const { rename, contents, far } = await arrange('a', 'ab');
      await far.write('empty', '');
      expect([await rename('a', 'new/deep/b'), await rename('empty', 'void')]).toEqual(['done', 'done']);
      expect(await contents()).toEqual({ ab: 'ab', 'new/deep/b': 'a', void: '' });
    });

    test('moves a folder with its empty folders, and not its neighbours', async () => {
      const { folders, at, rename, contents, far } = await arrange('a/one', 'a/deep/two', 'ab', 'a.txt', 'abc/three');
      for (const key of ['a/', 'a/empty/', 'bare/']) await folders.makeFolder(at(key));
      expect([await rename('a/', 'a2/'), await rename('bare/', 'still bare/')]).toEqual(['done', 'done']);
      expect(await contents()).toEqual({
        'a2/one': 'a/one',
        'a2/deep/two': 'a/deep/two',
        ab: 'ab',
        'a.txt': 'a.txt',
        'abc/three': 'abc/three',
      });
      expect(await far.folders()).toEqual(['a2', 'a2/deep', 'a2/empty', 'abc', 'still bare']);
    });

    test('replaces a file only when asked, even an equal one', async () => {
      const { rename, contents, far } = await arrange('a', 'b');
      await far.write('twin', 'a');
      expect([await rename('a', 'b'), await rename('a', 'twin')]).toEqual(['already-exists', 'already-exists']);
      expect(await contents()).toEqual({ a: 'a', b: 'b', twin: 'a' });
      expect(await rename('a', 'twin', { replace: true })).toBe('done');
      expect(await rename('twin', 'b', { replace: true })).toBe('done');
      expect(await contents()).toEqual({ b: 'a' });
    });

    test('never replaces or merges a folder, nor puts one in the place of a file', async () => {
      const { folders, at, rename, contents } = await arrange('a/one', 'b/two', 'file');
      await folders.makeFolder(at('empty/'));
      for (const pair of ['a/ b/', 'a/ empty/', 'a/ file/', 'file b', 'file empty'])
        expect(await rename(...pair.split(' '), { replace: true }), pair).toBe('already-exists');
      expect(await contents()).toEqual({ 'a/one': 'a/one', 'b/two': 'b/two', file: 'file' });
    });

    test('keeps what is given its own name, or one that differs only in case', async () => {
      const { rename, contents } = await arrange('file', 'folder/a');
      for (const replace of [false, true])
        for (const key of ['file', 'folder/']) expect(await rename(key, key, { replace })).toBe('done');
      expect([await rename('file', 'FILE', { replace: true }), await rename('folder/', 'Folder/')]).toEqual([
        'done',
        'done',
      ]);
      expect(await contents()).toEqual({ FILE: 'file', 'Folder/a': 'folder/a' });
    });

    test('refuses a folder into itself, a change of kind, and what is missing', async () => {
      const { rename, contents, far } = await arrange('a/one', 'file');
      const refusals = {
        'a/ a/inner/': 'invalid-call',
        'a/ a/x/y/': 'invalid-call',
        'a/ b': 'invalid-call',
        'file b/': 'invalid-call',
        'a/ b/../a/inner/': 'unsafe-name',
        'a b': 'not-found',
        'file/ b/': 'not-found',
        'gone gone': 'not-found',
        'gone file': 'not-found',
      };
      for (const [pair, code] of Object.entries(refusals))
        expect(await rename(...pair.split(' '), { replace: true }), pair).toBe(code);
      expect([await contents(), await far.folders()]).toEqual([{ 'a/one': 'a/one', file: 'file' }, ['a']]);
    });

    when(abilities.renames === 'at-once')('keeps the time of a file, since nothing is copied', async () => {
      const { folders, at, rename } = await arrange('a/one');
      const { modified } = await folders.stat(at('a/one'));
      await rename('a/one', 'a/two');
      await rename('a/', 'b/');
      expect(await folders.stat(at('b/two'))).toMatchObject({ modified });
    });
  });

  describe('remove', () => {
    test('takes a file or an empty folder, and a full folder only when asked', async () => {
      const { folders, at, remove, far } = await arrange('a/one', 'a/deep/two', 'ab', 'abc/three', 'file');
      for (const key of ['a/', 'a/hollow/', 'empty/', 'outer/inner/']) await folders.makeFolder(at(key));
      expect([await remove('a/'), await remove('outer/')]).toEqual(['rejected', 'rejected']);
      expect(await far.keys()).toEqual(['a/deep/two', 'a/one', 'ab', 'abc/three', 'file']);
      expect([await remove('file'), await remove('empty/'), await remove('a/', { recursive: true })]).toEqual(
        Array(3).fill('done'),
      );
      expect([await far.keys(), await far.folders()]).toEqual([
        ['ab', 'abc/three'],
        ['abc', 'outer', 'outer/inner'],
      ]);
    });

    test('takes no folder for a file, no file for a folder, and nothing by way of dots', async () => {
      const { remove, far } = await arrange('folder/a', 'file');
      for (const key of ['folder', 'file/', 'fol/', 'gone'])
        expect(await remove(key, { recursive: true }), key).toBe('not-found');
      for (const key of ['folder/../', 'folder/./', './'])
        expect(await remove(key, { recursive: true }), key).toBe('unsafe-name');
      expect(await far.keys()).toEqual(['file', 'folder/a']);
    });
  });

  test('odd names are listed, found, renamed and removed', async () => {
    const { folders, at, names, rename, remove, contents, far } = await arrange(...ODD_NAMES);
    expect(await names()).toEqual([...ODD_NAMES].sort());
    // A name that the server would store as another must be refused.
    const refused = ODD_NAMES.filter((name) => place.refusesName?.(name));
    const taken = ODD_NAMES.filter((name) => !refused.includes(name));
    for (const name of refused)
      expect([await rename(name, `other${name}`), await remove(name)], name).toEqual(['unsafe-name', 'done']);
    for (const name of taken) {
      expect(await folders.stat(at(name))).toMatchObject({ name, size: Buffer.byteLength(name) });
      await folders.makeFolder(at(`in ${name}/`));
      expect(await rename(name, `in ${name}/${name}`), name).toBe('done');
      expect(await rename(`in ${name}/`, `${name}/`), name).toBe('done');
    }
    expect(await contents()).toEqual(Object.fromEntries(taken.map((name) => [`${name}/${name}`, name])));
    for (const name of taken) expect(await remove(`${name}/`, { recursive: true }), name).toBe('done');
    expect([await far.keys(), await far.folders()]).toEqual([[], []]);
  });

  when(abilities.buckets)('lists buckets, and never makes, renames or removes one', async () => {
    const { folders, at, far } = await arrange('a/one');
    const top = (await all(folders.list(''))).flatMap(({ entries }) => entries);
    expect(top).toContainEqual({ name: far.name, path: at(), folder: true });
    for (const path of ['', '/', far.name, at()]) {
      expect(await outcome(folders.remove(path, { recursive: true })), path).toBe('invalid-call');
      expect(await outcome(folders.rename(path, at('b/'))), path).toBe('invalid-call');
    }
    expect(await outcome(folders.makeFolder('no-such-bucket/'))).toBe('invalid-call');
    expect(await outcome(folders.rename(at('a/'), 'no-such-bucket/'))).toBe('invalid-call');
    expect(await outcome(folders.rename(at('a/one'), 'no-such-bucket/one'))).toBe('not-found');
    expect(await outcome(folders.makeFolder('no-such-bucket/a/'))).toBe('not-found');
    expect(await outcome(all(folders.list('no-such-bucket/')))).toBe('not-found');
    expect([await folders.stat('no-such-bucket/'), await far.keys()]).toEqual([undefined, ['a/one']]);
  });

  when(abilities.buckets)('renames from one bucket to another', async () => {
    const [{ folders, at, far }, other] = [await arrange('a/one'), await arrange()];
    await folders.rename(at('a/'), other.at('a/'));
    expect([await far.keys(), await other.contents()]).toEqual([[], { 'a/one': 'a/one' }]);
  });

  test('signs a link that works, if and only if it says so', async () => {
    const { folders, at } = await arrange('a b+c');
    const link = await folders.signLink?.(at('a b+c'), 600);
    expect(link && (await (await fetch(link)).text())).toBe(abilities.signsLinks ? 'a b+c' : undefined);
  });
});
