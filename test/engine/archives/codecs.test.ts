import { gzipSync } from 'node:zlib';
import { describe, expect, test } from 'vitest';
import { codecOf } from '../../../electron/engine/common/formats/codecs';
import { noise, sha256 } from '../../support/data';
import {
  imploded,
  mixed,
  pack,
  shrunk,
  stepContext,
  unpack,
  withFiles,
  zipAround,
  zipMember,
} from '../../support/packing';
import { has } from '../../support/processes';
import { workspace } from '../../support/workspace';

const MiB = 2 ** 20;
const content = mixed(600_000);
const small = mixed(3000);
const joined = (...parts) => Buffer.concat(parts.map((part) => Buffer.from(part)));
const file = (packed, options) => unpack(codecOf(packed.subarray(0, 16)), { packed }, options);
const expectSame = (got, wanted) => expect(sha256(got)).toBe(sha256(wanted));
const invalid = (words) => ({ code: 'invalid-archive', message: expect.stringContaining(words) });

describe.skipIf(!has('gzip', 'xz', 'zstd', 'pzstd', 'bzip2', '7zz', 'unzip'))('decoding', () => {
  test.each([
    'gzip',
    'xz -9',
    'xz -0 --check=crc32',
    'xz -1 --check=sha256',
    'xz -1 --check=none',
    'xz -1 -T2 --block-size=100000',
    'xz --lzma2=dict=4096,lc=0,lp=4,pb=0',
    'xz --delta=dist=256 --x86=start=4096 --delta=dist=3 --lzma2=preset=0',
    'xz --format=lzma',
    'zstd',
    'zstd --no-check --fast',
    'zstd --long=27',
    `zstd --stream-size=${content.length}`,
    'pzstd -p2',
    'bzip2 -1',
    'bzip2 -9',
  ])('what %s wrote', async (command) => expectSame(await file(pack(command, content)), content));

  test.each(['BCJ', 'PPC', 'IA64', 'ARM', 'ARMT', 'SPARC', 'ARM64', 'RISCV'])('xz with the %s filter', async (name) => {
    // Thick with the bytes that begin jumps, so that they also overlap.
    const jumps = [0xe8, 0xe9, 0, 0xff, 0x17, 0x31, 0xef, 0x40];
    const program = noise(200_000).map((byte, at) => (at > 100_000 && byte < 200 ? jumps[byte & 7] : byte));
    expectSame(await file(withFiles(`7zz a -txz -mx1 -mf=${name} out.x in`, program)), program);
  });

  test.each([
    ['deflate', '-mm=Deflate'],
    ['deflate64', '-mm=Deflate64'],
    ['bzip2', '-mm=BZip2'],
    ['xz', '-mm=XZ'],
    ['zip-lzma', '-mm=LZMA:eos=on'],
    ['zip-lzma', '-mm=LZMA:eos=off:lc=8:d=16k'],
    ['zip-ppmd', '-mm=PPMd'],
    ['zip-ppmd', '-mm=PPMd -mmem=1m -mo=8 -ma=0'],
    ['zip-ppmd', '-mm=PPMd -mmem=1m -mo=16 -ma=1'],
  ])('%s, from 7-Zip with %s', async (codec, options) => {
    // A repeat past Deflate's reach, or enough to fill PPMd's smallest model several times.
    const member = codec === 'zip-ppmd' ? mixed(120_000) : joined(noise(50_000), noise(50_000), content);
    expectSame(await unpack(codec, zipMember(options, member)), member);
  });

  test.each([
    ['shrink', 0],
    ['implode', 0],
    ['implode', 2],
    ['implode', 4],
    ['implode', 6],
  ])('%s with flags %i, as unzip and 7-Zip read it', async (codec, flags) => {
    const old = mixed(150_000);
    const member = codec === 'shrink' ? shrunk(old) : imploded(old, flags);
    for (const reader of ['unzip in', '7zz x in']) expectSame(withFiles(reader, zipAround(member, old)), old);
    expectSame(await unpack(codec, member), old);
  });

  describe.each(['gzip', 'xz', 'zstd', 'bzip2'])('a file of %s', (tool) => {
    const followedBy = (...rest) => joined(pack(tool, small), ...rest);

    test('may be empty, or have many members with zeros between and after them', async () => {
      expect(await file(pack(tool, ''))).toHaveLength(0);
      const packed = followedBy(pack(tool, ''), Buffer.alloc(512), pack(tool, 'end'), Buffer.alloc(70_000));
      const context = stepContext();
      for (const sizes of [[7], [MiB]]) expectSame(await file(packed, { sizes, context }), joined(small, 'end'));
      expect(context.warnings).toEqual([]);
    });

    test('is never silent about other bytes at its end', async () => {
      const context = stepContext();
      const outcome = await file(followedBy('</html>\n'), { context }).then(sha256, (error) => error.message);
      expect([outcome, context.warnings]).toEqual(
        ['gzip', 'bzip2'].includes(tool)
          ? [sha256(small), [expect.stringContaining('8 bytes of something else')]]
          : [expect.stringContaining('followed by something else'), []],
      );
    });

    test('fails if what follows may be data', async () => {
      const member = pack(tool, 'more');
      for (const rest of [joined('?', member.subarray(1)), joined('junk', member), Buffer.alloc(70_000, 'text')])
        await expect(file(followedBy(rest))).rejects.toMatchObject(invalid('followed by something else'));
      await expect(file(followedBy(member.subarray(0, 2)))).rejects.toMatchObject(invalid('cut short'));
    });
  });

  test.each(['gzip', 'xz --check=crc32', 'xz --check=crc64', 'xz --check=sha256', 'zstd'])(
    '%s notices a change in bytes that it only stored',
    async (command) => {
      const packed = pack(command, noise(1000));
      packed[500] ^= 1;
      await expect(file(packed)).rejects.toMatchObject(invalid('checksum does not match'));
    },
  );

  test.each([10, -2])('bzip2 checks the CRC at byte %i', async (at) => {
    const packed = pack('bzip2', small);
    packed[(packed.length + at) % packed.length] ^= 1;
    await expect(file(packed)).rejects.toMatchObject(invalid('checksum does not match'));
  });

  test.each([
    ['zstd --long=28', 256],
    ['zstd --long=31', 2048],
    ['xz --lzma2=preset=0,dict=192MiB', 192],
  ])('%s needs a budget of %i MB', async (command, megabytes) => {
    const packed = pack(command, content);
    await expect(file(packed)).rejects.toMatchObject({ code: 'budget-too-small', advice: [{ code: 'raise-memory' }] });
    expectSame(await file(packed, { context: stepContext(megabytes * MiB) }), content);
  });

  test('a window counts for no more than the size of a zip member', async () => {
    for (const [codec, command] of [
      ['xz', 'xz -7'],
      ['zstd', 'zstd --long=27'],
    ])
      expectSame(
        await unpack(codec, { packed: pack(command, small), size: 3000 }, { context: stepContext(MiB) }),
        small,
      );
  });
});

test('gzip members by the thousand, and of any size, are all read and all checked', async () => {
  const parts = Array.from({ length: 3000 }, (_, index) => (index % 500 ? `line ${index}\n` : Buffer.alloc(MiB)));
  const members = parts.map((part) => gzipSync(part));
  members[700] = joined(members[700], [0]);
  expectSame(await file(joined(...members)), joined(...parts));
  members[1234][members[1234].length - 5] ^= 1;
  await expect(file(joined(...members))).rejects.toMatchObject(invalid('checksum does not match'));
});

test("gzip's header may have every optional field", async () => {
  const plain = gzipSync(small);
  const header = joined([0x1f, 0x8b, 8, 0x1c], plain.subarray(4, 10), [2, 0, 0, 0], 'name\0comment\0');
  expectSame(await file(joined(header, plain.subarray(10)), { sizes: [3] }), small);
});

test.each(['', 'BZh9 is how it begins', ']\0\0\0\0\0\0\0\0\0\0\0\0\0\0\0', 'PK\x03\x04', '\x1f'])(
  '%j is no compressed file',
  (text) => expect(codecOf(Buffer.from(text, 'latin1'))).toBeUndefined(),
);

test('--gunzip reads a member that follows padding, and warns of a stray ending', async () => {
  const w = workspace();
  w.write({ 'a.gz': joined(gzipSync('one '), Buffer.alloc(100), gzipSync('two'), '<br>') });
  const { code, stderr } = await w.copy('a.gz', 'out/', '--gunzip');
  expect([code, String(w.read('out/a')), stderr]).toEqual([0, 'one two', expect.stringContaining('4 bytes')]);
});
