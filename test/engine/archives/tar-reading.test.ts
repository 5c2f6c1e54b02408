// The stage alone, on tars that are odd, hostile or damaged.
import { gzipSync } from 'node:zlib';
import fc from 'fast-check';
import { describe, expect, test } from 'vitest';
import { entryOf, singleSource } from '../../../electron/engine/common/stream/entries';
import { extractStage } from '../../../electron/engine/steps/extract/stage';
import { SluiceError } from '../../../shared/errors';
import { STREAM } from '../../../shared/places/usual';
import { collect, stepContext } from '../../support/context';
import { noise } from '../../support/data';
import { END, folder, hardLink, link, member, pax, tarOf } from '../../support/tars';

/** Each name with what the stage last gave for it, and all that it said. */
async function extracted(
  bytes,
  { options = {}, step = 4096, sized = true, name = 'a.tar', made = stepContext() } = {},
) {
  async function* read() {
    for (let at = 0; at < bytes.length; at += step) yield Buffer.from(bytes.subarray(at, at + step));
  }
  const archive = entryOf({ name, size: sized ? bytes.length : undefined, read });
  const stage = extractStage(options, { ...made.context, nextTakesLinks: true }, STREAM);
  const files = {};
  for await (const entry of stage(singleSource(archive).list())) {
    const item = await entry.load();
    const linked = item.link ? `-> ${item.link}` : item.hardLink && `= ${item.hardLink}`;
    files[item.name] = item.folder ? '/' : (linked ?? (await collect(item.read())).toString('latin1'));
    await entry.settled('done');
  }
  return { files, said: made.log.join('\n') };
}

const APPLE_DOUBLE = '\0\x05\x16\x07\0\x02\0\0Mac OS X';
const a = member('a', 'one');
const legacy = member(Buffer.from('caf\xe9', 'latin1'), 'x');

describe('reads', () => {
  test.each([
    [
      'the oldest format',
      tarOf(member('d/', '', { type: '\0' }), member('d/a', 'x', { patch: (h) => h.fill(0, 257) })),
      { d: '/', 'd/a': 'x' },
    ],
    [
      'a name in two fields',
      tarOf(member('a', 'x', { patch: (h) => h.write('long/way', 345) })),
      { 'long/way/a': 'x' },
    ],
    ['names from ./', tarOf(folder('./'), member('./d//a', 'x')), { 'd/a': 'x' }],
    ['a first name that looks like a zip', tarOf(member('PK\x03\x04', 'x')), { 'PK\x03\x04': 'x' }],
    ["git's global header", tarOf(member('pax_global_header', '14 comment=ab\n', { type: 'g' }), a), { a: 'one' }],
    ['a size in pax', tarOf(pax({ size: 3 }), member('a', 'one', { size: 0 }), member('b', 'x')), { a: 'one', b: 'x' }],
    [
      'a size in binary',
      tarOf(member('a', 'one', { patch: (h) => h.write('800000000000000000000003', 124, 'hex') })),
      { a: 'one' },
    ],
    ['a size for a folder', tarOf(member('d', '', { type: '5', size: 4096 }), a), { d: '/', a: 'one' }],
    ['tars joined end to end', Buffer.concat([tarOf(a), END, tarOf(member('b', 'x'))]), { a: 'one', b: 'x' }],
    ['one block of zeros as the end', Buffer.concat([a, Buffer.alloc(512)]), { a: 'one' }],
    ['a tarball that was gzipped twice', gzipSync(gzipSync(tarOf(a))), { a: 'one' }],
    [
      'a file behind a link to its folder',
      tarOf(link('lib', 'usr/lib'), member('lib/x', 'x')),
      { 'usr/lib/x': 'x', lib: '-> usr/lib' },
    ],
    ['a link that doubles back', tarOf(link('bin/l', '../lib/../share/x')), { 'bin/l': '-> ../share/x' }],
    ['links in a loop', tarOf(link('a', 'b'), link('b', 'a')), { a: '-> b', b: '-> a' }],
    ['a file that replaces a link', tarOf(link('a', 'b'), a), { a: 'one' }],
    [
      'hard links to links',
      tarOf(a, hardLink('b', 'a'), hardLink('c', './b'), link('l', 'a'), hardLink('m', 'l')),
      { a: 'one', b: '= a', c: '= a', l: '-> a', m: '-> a' },
    ],
    ["a file that only has a sidecar's name", tarOf(member('._notes', 'mine')), { '._notes': 'mine' }],
  ])('%s', async (_what, bytes, files) => {
    expect(await extracted(bytes)).toEqual({ files, said: '' });
  });

  test.each([
    [
      'names that all start at the root',
      tarOf(member('/srv/a', 'x'), hardLink('/srv/b', '/srv/a')),
      { 'srv/a': 'x', 'srv/b': '= srv/a' },
      /start at the root/,
    ],
    [
      "macOS's sidecars",
      tarOf(member('._a', APPLE_DOUBLE), a, member('d/._big', APPLE_DOUBLE.padEnd(3e5))),
      { a: 'one' },
      /2 sidecar files/,
    ],
    ['a device', tarOf(member('null', '', { type: '3' }), a), { a: 'one' }, /Left out null/],
    ['an old code page', tarOf(legacy), { café: 'x' }, /were read as windows-1252/],
    ['a signature after the end', Buffer.concat([tarOf(a), Buffer.from('signed')]), { a: 'one' }, /6 B after the end/],
    ['no end under a sound gzip', gzipSync(a), { a: 'one' }, /lacks the mark/],
  ])('%s, and says so', async (_what, bytes, files, words) => {
    expect(await extracted(bytes)).toEqual({ files, said: expect.stringMatching(words) });
  });

  test('old names that their encoding cannot tell apart as two', async () => {
    const names = ['a\xff', 'a\xfe'].map((name) => member(Buffer.from(name, 'latin1'), name.slice(0, 1)));
    expect((await extracted(tarOf(...names), { options: { nameEncoding: 'shift_jis' } })).files).toEqual({
      aÿ: 'a',
      aþ: 'a',
    });
  });

  test('as it is told', async () => {
    const options = { nameEncoding: 'koi8-r', keepSidecars: true };
    expect(await extracted(tarOf(legacy, member('._a', APPLE_DOUBLE)), { options })).toEqual({
      files: { cafИ: 'x', '._a': APPLE_DOUBLE },
      said: '',
    });
  });
});

const sparse = (size, map) => pax({ 'GNU.sparse.size': size, 'GNU.sparse.map': map });

test.each([
  ['a name that climbs out', tarOf(a, member('d/../../evil')), /would land outside/],
  ['one absolute name', tarOf(a, member('/tmp/evil')), /would land outside/],
  ['a long name that climbs out', tarOf(member('././@LongLink', '../evil', { type: 'L' }), a), /would land outside/],
  ['a link that points out', tarOf(link('d/l', '../../etc')), /points outside/],
  ['links that lead out only together', tarOf(link('l', 'd/top/..'), link('d/top', '..')), /points outside/],
  ['a link behind a later link', tarOf(link('d/e/l', '../../x'), link('d/e', '..')), /both a folder and a link/],
  ['a file in a loop of links', tarOf(link('a', 'a'), member('a/x')), /a link leads/],
  ['an endless name', tarOf(member('long', 'a/'.repeat(1e5), { type: 'L' }), a), /is too long/],
  ['a hard link that points out', tarOf(hardLink('h', '../secret')), /would land outside/],
  ['a hard link to nothing in it', tarOf(hardLink('h', 'secret')), /which is not in it/],
  ['a hard link to a replaced version', tarOf(a, hardLink('h', 'a'), member('a', 'two')), /a later one replaces/],
  ['a cut within a member', member('a', noise(9000)).subarray(0, 5000), /cut short/],
  ['a cut between members', a, /cut short/],
  ['a cut after a long name', gzipSync(pax({ path: 'long' })), /cut short/],
  ['a damaged header', tarOf(a, member('b').fill(1, 0, 1)), /wrong checksum/],
  ['zeros over a header', tarOf(a, Buffer.alloc(512), member('c')), /zeros stand in place/],
  ['zeros over the last header and more', tarOf(a, member('b', noise(4000)).fill(0, 0, 2048)), /zeros stand in place/],
  ['a later volume', tarOf(member('a', 'x', { type: 'M' })), /several volumes/],
  ['a header of gigabytes', member('pax', '', { type: 'x', size: 2 ** 32 }), /header is longer/],
  ['a wrong sparse map', tarOf(sparse(10, '8,3'), a), /map is wrong/],
  [
    'a member that declares a bomb',
    member('a', '', { size: 2 ** 33 - 1 }),
    /expands to more than 1\.0 GB/,
    { maxBytes: 2 ** 30 },
  ],
  ['holes that are a bomb', tarOf(sparse(2 ** 50, '0,3'), a), /expands to more than 16/],
  [
    'hard links that are a bomb',
    tarOf(member('a', noise(5000)), hardLink('b', 'a')),
    /expands to more/,
    { maxBytes: 9000 },
  ],
  ['a single file that is a bomb', gzipSync(Buffer.alloc(1e6, 'x')), /expands to more/, { maxBytes: 1e5 }],
  ['padding that is a bomb', gzipSync(tarOf(a, Buffer.alloc(4e7))), /expands to more/, { maxBytes: 1e5 }],
  [
    'a file behind a kept link',
    tarOf(link('l', '/etc'), member('l/x')),
    /leads "l\/x" outside/,
    { outsideLinks: 'keep' },
  ],
])('refuses %s', async (_what, bytes, words, options = {}) => {
  await expect(extracted(bytes, { options })).rejects.toThrow(words);
});

describe('fuzzing', () => {
  const sizes = fc.array(fc.oneof(fc.nat(1100), fc.constant(270_000)), { minLength: 1, maxLength: 4 });
  const filesOf = (list) =>
    Object.fromEntries(list.map((size, index) => [`f${index}`, noise(size, index).toString('latin1')]));
  const packed = (files) =>
    tarOf(
      ...Object.entries(files).flatMap(([name, text]) => [
        pax({ path: name }),
        member('short', Buffer.from(text, 'latin1')),
      ]),
    );
  const fuzz = (numRuns, ...parts) => fc.assert(fc.asyncProperty(...parts), { seed: 15, numRuns });
  const orRefusal = (work) =>
    work.then(
      ({ files }) => files,
      (error) => (error instanceof SluiceError ? undefined : Promise.reject(error)),
    );

  test('any chunking gives the same files, and any cut before the end is refused', async () => {
    const made = stepContext();
    await fuzz(
      150,
      sizes,
      fc.integer({ min: 97, max: 9000 }),
      fc.nat(),
      fc.boolean(),
      async (list, step, cut, sized) => {
        const files = filesOf(list);
        const bytes = packed(files);
        expect((await extracted(bytes, { step, sized, made })).files).toEqual(files);
        const short = bytes.subarray(0, cut % (bytes.length - 512));
        expect(await orRefusal(extracted(short, { step, sized, made }))).toBeUndefined();
      },
    );
  });

  test('a changed byte in a tarball gives the right files or a refusal', async () => {
    const made = stepContext();
    await fuzz(300, sizes, fc.nat(), fc.integer({ min: 1, max: 255 }), async (list, at, flip) => {
      const files = filesOf(list);
      const bytes = gzipSync(packed(files), { level: 1 });
      bytes[at % bytes.length] ^= flip;
      expect((await orRefusal(extracted(bytes, { made }))) ?? files).toEqual(files);
    });
  });

  test('any headers are read or refused, and nothing that is made leads outside', async () => {
    const made = stepContext();
    const path = fc
      .array(fc.constantFrom('a', 'b', 'a', 'b', '..', '.', ''), { minLength: 1, maxLength: 4 })
      .map((parts) => parts.join('/'));
    const type = fc.constantFrom(...'0000122222255xLKSgD7');
    const content = fc.constantFrom('', 'x', '9 size=9\n', '12 path=a/b\n', '21 GNU.sparse.size=9\n');
    const any = fc
      .tuple(path, content, type, path)
      .map(([name, text, type, target]) => member(name, text, { type, target }));
    await fuzz(4000, fc.array(any, { maxLength: 4 }), async (members) => {
      const files = (await orRefusal(extracted(tarOf(...members), { made }))) ?? {};
      for (const [name, what] of Object.entries(files)) {
        const above = name.split('/').map((_, depth, parts) => parts.slice(0, depth).join('/'));
        expect([name, above.filter((each) => files[each]?.startsWith('-> '))]).toEqual([
          expect.not.stringMatching(/^\/|\.\./),
          [],
        ]);
        if (!what.startsWith('-> ')) continue;
        const steps = what
          .slice(3)
          .split('/')
          .filter((step) => step !== '' && step !== '.');
        const ups = steps.lastIndexOf('..') + 1;
        expect([what[3] === '/', ups < above.length, steps.slice(0, ups)]).toEqual([
          false,
          true,
          Array(ups).fill('..'),
        ]);
      }
    });
  });
});
