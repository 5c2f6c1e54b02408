import {
  chmodSync,
  existsSync,
  mkdirSync,
  readdirSync,
  readFileSync,
  statSync,
  symlinkSync,
  utimesSync,
  writeFileSync,
} from 'node:fs';
import { join } from 'node:path';
import { describe, expect, test } from 'vitest';
import { factsLine, listLine } from '../../../electron/engine/places/ftp/lines';
import { absolutePath, writtenPath } from '../../../electron/engine/places/ftp/paths';
import { textsIn } from '../../support/data';
import { all, foldersOf, outcome } from '../../support/folders';
import { hasPureFtpd, hasVsftpd } from '../../support/servers/ftp';
import { ftpRelay, unfamiliar } from '../../support/servers/ftp-relay';
import { workspace } from '../../support/workspace';
import { onBoth, pure, vsftpd } from './servers';

const THEN = new Date('2019-03-04T05:06:07Z');
const latin1 = (far, name) => Buffer.from(join(far.root, name), 'latin1');
const entriesOf = async (folders, path) =>
  (await all(folders.list(path, { marks: true }))).flatMap(({ entries }) => entries);

test.each([
  [
    '-rw-r--r--    1 ann      staff    12345678 Dec 24 21:32 5 May 12 2020 final',
    '5 May 12 2020 final',
    'file',
    12_345_678,
  ],
  ['-rw-r--r--.   1 1000     1000         2020 Jan 01  2020  a -> b ', ' a -> b ', 'file', 2020],
  ['-rw-r--r--+ 1 Domain Admins Domain Users 3 2020-01-02 03:04 a', 'a', 'file', 3],
  ['lrwxrwxrwx    1 0        0               6 Jan 01  2020 a -> b -> c -> d', 'a -> b', 'link', undefined],
  ['crw-rw-rw-    1 0        0          1,   3 Jan 01  2020 null', 'null', 'other', undefined],
  ['03-04-19  05:06AM       <DIR>           a folder', ' a folder', 'folder', undefined],
  ['03-04-19  05:06PM                  123  12 a', ' 12 a', 'file', 123],
  ['2019-03-04 05:06   1,234    a', 'a', 'file', 1234],
])('reads the line %s', (line, name, kind, size) => expect(listLine(line)).toEqual({ name, kind, size }));

test('reads facts in any case, with fractions, and with spaces in a target', () => {
  expect(factsLine('Type=File;Size=3;Modify=20190304050607.891; a; b')).toEqual({
    name: 'a; b',
    kind: 'file',
    size: 3,
    modified: +THEN,
  });
  expect(factsLine('type=OS.unix=slink:/a b;size=3; c')).toEqual({ name: 'c', kind: 'link' });
  expect([factsLine('type=cdir; /a'), factsLine('a'), factsLine('type=file;size=x; a')]).toEqual([
    'nothing',
    undefined,
    undefined,
  ]);
});

test('paths start at the login folder, and each has an address that leads back to it', () => {
  const meant = {
    '': '/home/a',
    '/': '/home/a',
    b: '/home/a/b',
    '/b': '/home/a/b',
    '/~/b': '/home/a/b',
    '//b': '/b',
    '/home/a/b': '/home/a/b',
    '/home/ab': '/home/a/home/ab',
  };
  for (const [written, path] of Object.entries(meant)) expect(absolutePath(written, '/home/a'), written).toBe(path);
  for (const home of ['/', '/home/a'])
    for (const path of ['/', '/b', '/~', '/~/b', '/home', '/home/a', '/home/a/~/b'])
      expect(absolutePath(writtenPath(path, home), home)).toBe(path);
});

onBoth((open) => {
  test('lists hidden and awkward names, with the exact times that stat gives', async () => {
    const far = await open();
    const names = ['.hidden', ' lead', 'a -> b', '-l', '[a]*?', '{a,b}', 'total 5', '20200101000000 x'];
    const { folders, fill } = await foldersOf('ftp', far);
    await fill(...names.map((name) => `-a [b]*/${name}`));
    for (const name of names) utimesSync(join(far.root, '-a [b]*', name), THEN, THEN);
    const entries = await entriesOf(folders, '/-a [b]*/');
    expect(entries.map(({ name }) => name).sort()).toEqual(names.sort());
    for (const { path, modified, grainMs } of entries)
      expect([modified, grainMs, (await folders.stat(path)).modified], path).toEqual([+THEN, 1000, +THEN]);
  });

  test('keeps times both ways, and follows links to files but not to folders', async () => {
    const [w, far] = [workspace(), await open()];
    w.write({ 'in/a': 'a', 'in/sub/b': 'b' });
    utimesSync(w.path('in/a'), THEN, THEN);
    expect((await w.copy('in', far.url())).code).toBe(0);
    for (const [name, target] of Object.entries({ file: 'a', folder: 'sub', broken: 'none' }))
      symlinkSync(target, join(far.root, 'in', name));
    expect((await w.copy(far.url('in'), 'out/')).code).toBe(0);
    expect(textsIn(w.path('out/in'))).toEqual({ a: 'a', file: 'a', 'sub/b': 'b' });
    expect([statSync(join(far.root, 'in/a')).mtime, statSync(w.path('out/in/a')).mtime]).toEqual([THEN, THEN]);

    const { folders } = await foldersOf('ftp', far);
    expect(await outcome(folders.remove('/in/folder/', { recursive: true }))).toBe('not-found');
    for (const name of ['folder', 'broken', 'file']) await folders.remove(`/in/${name}`);
    expect(readdirSync(join(far.root, 'in'), { recursive: true }).sort()).toEqual(['a', 'sub', 'sub/b']);
  });

  test('what is forbidden is neither missing nor empty', async () => {
    const [w, far] = [workspace(), await open({ unprivileged: true })];
    const { folders, fill, names } = await foldersOf('ftp', far);
    await fill('unlisted/a', 'shut/deep/a', 'fixed/a', 'secret');
    const modes = { unlisted: 0o333, shut: 0, fixed: 0o555, secret: 0 };
    for (const [name, mode] of Object.entries(modes)) chmodSync(join(far.root, name), mode);
    const works = [
      names('unlisted/'),
      names('shut/'),
      folders.stat('/shut/a'),
      folders.stat('/shut/deep/a'),
      folders.remove('/fixed/a'),
    ];
    expect(await Promise.all(works.map(outcome))).toEqual(Array(5).fill('permission-denied'));
    w.write({ b: 'b' });
    for (const ends of [
      [far.url('secret'), 'out/'],
      ['b', far.url('fixed/')],
    ])
      expect((await w.copy(...ends)).result.error).toMatchObject({
        code: 'permission-denied',
        message: expect.stringContaining('permission'),
      });
    for (const name of Object.keys(modes)) chmodSync(join(far.root, name), 0o777);
  });

  test('names that are not UTF-8 are fetched, replaced and deleted by their own bytes', async () => {
    const [w, far] = [workspace(), await open()];
    mkdirSync(latin1(far, 'd\xe9j\xe0'));
    writeFileSync(latin1(far, 'd\xe9j\xe0/5\x80'), 'old');
    expect((await w.copy(far.url('déjà'), 'out/')).code).toBe(0);
    expect(textsIn(w.path('out'))).toEqual({ 'déjà/5€': 'old' });
    w.write({ 'out/déjà/5€': 'new' });
    expect((await w.copy('out/déjà', far.url(), '--on-conflict', 'overwrite')).code).toBe(0);
    expect(readdirSync(far.root, 'latin1')).toEqual(['d\xe9j\xe0']);
    expect(readdirSync(latin1(far, 'd\xe9j\xe0'), 'latin1')).toEqual(['5\x80']);
    expect(String(readFileSync(latin1(far, 'd\xe9j\xe0/5\x80')))).toBe('new');
    await (await foldersOf('ftp', far)).folders.remove('/déjà/5€');
    expect(readdirSync(latin1(far, 'd\xe9j\xe0'))).toEqual([]);
  });

  test("two names that read alike stay two, and one with Telnet's escape is not asked for", async () => {
    const [w, far] = [workspace(), await open()];
    await far.write('in/café', 'utf-8');
    for (const name of ['in/caf\xe9', 'in/\xff\xf4']) writeFileSync(latin1(far, name), 'other');
    const { code, stdout, stderr } = await w.copy(far.url('in'), 'out/');
    expect([code, textsIn(w.path('out'))]).toEqual([1, { 'in/café': 'utf-8' }]);
    for (const words of ['reads like that of its neighbour café', 'cannot carry safely'])
      expect(stdout + stderr).toContain(words);
  });
});

describe.runIf(hasPureFtpd())('on Pure-FTPd', () => {
  test('a listing that the server cuts short fails', async () => {
    const { fill, names } = await foldersOf('ftp', await pure({ args: ['-L', '5:5'] }));
    await fill(...'abcdefgh');
    await expect(names()).rejects.toThrow('cuts the listing short');
  });

  test('a listing too long to hold is whole', async () => {
    const far = await pure();
    const many = Array.from({ length: 4000 }, (_, index) => String(index).padStart(200, '0'));
    for (const name of many) writeFileSync(join(far.root, name), '');
    expect(await (await foldersOf('ftp', far)).names()).toEqual(many);
  });

  test("a folder's name may end in a space, and a file's is refused before it hits another", async () => {
    const { folders, fill, contents } = await foldersOf('ftp', await pure());
    await fill('a', 'b_', 'c/d');
    await folders.makeFolder('/e /');
    await folders.rename('/c/', '/e /c /');
    expect(await outcome(folders.rename('/a', '/b '))).toBe('unsafe-name');
    expect(await contents()).toEqual({ a: 'a', b_: 'b_', 'e /c /d': 'c/d' });
  });
});

describe.runIf(hasVsftpd())('without MLSD', () => {
  test('a name with a line break is reported, and not taken for two', async () => {
    const { folders, fill } = await foldersOf('ftp', await vsftpd());
    await fill('a\nb');
    expect(await entriesOf(folders, '/')).toMatchObject([{ name: 'a%0Ab', unreachable: expect.any(String) }]);
  });

  test.each([
    ['in no known form', (text) => `what is this\r\n${text}`],
    ['broke off', (text) => text.slice(0, -5)],
  ])('a listing fails that is %s', async (words, spoil) => {
    const far = await ftpRelay(await vsftpd(), { data: (chunk) => spoil(String(chunk)) });
    await expect((await foldersOf('ftp', far, { options: { retries: 0 } })).names()).rejects.toThrow(words);
  });

  test('a server with DOS listings, no options, no SIZE and no renaming over a file', async () => {
    const real = await vsftpd();
    await real.write('in/a b', 'old');
    const far = await ftpRelay(real, {
      reply: unfamiliar,
      command(line) {
        if (/^(LIST -a|SIZE)/.test(line)) return { answer: line.startsWith('SIZE') ? '502 No.' : '550 No such file.' };
        if (line.startsWith('RNTO ') && existsSync(line.slice(5))) return { answer: '550 That file already exists.' };
      },
      data: (chunk, { last }) =>
        last === 'LIST'
          ? String(chunk).replace(
              /^(.).* (\d+) \w{3} \d\d [ \d:]{5} /gm,
              (_, type, size) => `03-04-19  05:06AM${type === 'd' ? '       <DIR>         ' : size.padStart(21)} `,
            )
          : chunk,
    });
    const w = workspace();
    w.write({ 'in/a b': 'newer' });
    expect((await w.copy('in', far.url(), '--on-conflict', 'overwrite')).code).toBe(0);
    expect((await w.copy(far.url('in'), 'out/')).code).toBe(0);
    expect([textsIn(real.root), textsIn(w.path('out'))]).toEqual([{ 'in/a b': 'newer' }, { 'in/a b': 'newer' }]);
  });
});
