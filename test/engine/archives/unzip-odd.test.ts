import { constants, crc32, deflateRawSync, gzipSync } from 'node:zlib';
import { describe, expect, test } from 'vitest';
import { noise } from '../../support/data';
import {
  endRecord,
  field,
  itemOf,
  join,
  memberParts,
  u16,
  u32,
  u64,
  unzipped,
  zip64End,
  zipOf,
} from '../../support/odd-zips';

const FILES = { 'a.txt': 'first', 'sub/b.txt': 'second '.repeat(50) };
const members = (more = {}) =>
  Object.entries(FILES).map(([name, data], index) => ({ name, data, method: 8 * index, ...more }));
const plain = zipOf(members());
const ending = (end) => zipOf(members(), { end });
const stating = (more) => ending((facts) => endRecord({ ...facts, ...more }));
const wide = (options) => ending((facts) => zip64End(facts, options));
const stub = join('MZ', noise(3000));
const other = zipOf([{ name: 'other.txt', data: 'other' }]);
const unix = (mode) => ({ host: 3, attributes: mode << 16 });

const ODD = {
  'a program before it': join(stub, plain),
  'a program before it, counted in the offsets': zipOf(members(), { before: stub }),
  'a program that was taken off again': zipOf(members(), { before: stub }).subarray(stub.length),
  "a browser extension's header": join('Cr24', u32(3, 600), noise(600), plain),
  "a web server's warning before it": join('<br />\n<b>Notice</b>: headers already sent\n', plain),
  'bytes before a ZIP64': join(stub, wide()),
  'the mark of spanning': zipOf(members(), { before: 'PK00' }),
  'the mark of splitting, not counted': join('PK\x07\x08', plain),
  'a page after it': join(plain, '\r\n<html></html>'),
  'megabytes after it': join(plain, noise(3_000_000)),
  'an end record across two pages': join(noise(2 ** 18 - plain.length + 9), plain, Buffer.alloc(70_000)),
  'an empty end record in its comment': stating({ comment: endRecord({ count: 0, size: 0, offset: 0 }) }),
  'a comment of signatures': stating({ comment: 'PK\x05\x06'.repeat(16_000) }),
  'a zip in its comment': stating({ comment: other }),
  'a comment that is shorter than stated': stating({ comment: 'hi', commentLength: 12_298 }),
  'a comment that is longer than stated': stating({ comment: 'hello', commentLength: 1 }),
  'a signing block before the directory': zipOf(members(), { beforeDirectory: noise(4096) }),
  'a signature after the directory': ending((facts) => join('PK\x05\x05', u16(2), 'ok', endRecord(facts))),
  'a wrong size of the directory': stating({ size: 7 }),
  'a wrong offset of the directory': stating({ offset: -1 }),
  'a count that is too low': stating({ count: 1 }),
  'disks that count from 1': stating({ disk: 1 }),
  'a ZIP64 on no disks': wide({ disks: 0 }),
  'a ZIP64 on disk 65,535': wide({ disk: -1 }),
  'a ZIP64 locator that points elsewhere': wide({ at: 5 }),
  'a longer ZIP64 end record': wide({ more: noise(40) }),
  'ZIP64 for the offset alone': zipOf(
    members({ stated: ({ offset }) => ({ offset: -1, extra: field(1, u64(offset)) }) }),
  ),
  'ZIP64 values that were not called for': zipOf(
    members({ stated: (is) => ({ offset: -1, extra: field(1, u64(is.size, is.packedSize, is.offset), u32(0)) }) }),
  ),
  'an empty ZIP64 field': zipOf(members({ extra: field(1) })),
  descriptors: zipOf(members({ descriptor: 'PK\x07\x08' })),
  'descriptors with no signature': zipOf(members({ descriptor: '' })),
  'padding for an extra field': zipOf(members({ extra: '\0\0\0' })),
  'an extra field that is longer than its room': zipOf(members({ extra: join(u16(0xcafe, 900), 'abc') })),
  'a stale Unicode path': zipOf(members({ extra: field(0x7075, '\x01', u32(1), 'stale.txt') })),
  backslashes: zipOf(members().map((each) => ({ ...each, name: each.name.replace('/', '\\') }))),
  ...Object.fromEntries(
    ['/', './', 'C:\\', '\\\\', './/'].map((start) => [
      `names that start with ${start}`,
      zipOf([{ name: start }, ...members().map((each) => ({ ...each, name: start + each.name }))]),
    ]),
  ),
};

describe('an odd zip', () => {
  test.each(Object.keys(ODD))('is extracted with %s', async (what) => {
    expect((await unzipped(ODD[what])).files).toEqual(FILES);
  });

  test.each([
    ['nothing', zipOf([]), {}],
    ['nothing, as ZIP64', zipOf([], { end: zip64End }), {}],
    ['another zip joined to it', join(plain, other), { ...FILES, 'other.txt': 'other' }],
    ['a folder marked for DOS', zipOf([{ name: 'd', attributes: 0x10 }]), { d: '/' }],
    ['a folder marked for Unix', zipOf([{ name: 'd', ...unix(0o40755) }]), { d: '/' }],
    ['a deflated folder', zipOf([{ name: 'd/', method: 8 }]), { d: '/' }],
    ['a folder that states its size on disk', zipOf([{ name: 'd/', stated: () => ({ size: 4096 }) }]), { d: '/' }],
    ['a folder with bytes', zipOf([{ name: 'd/', data: 'listing', attributes: 0x10 }]), { d: '/' }],
    ['a file marked as a folder', zipOf([{ name: 'f', data: 'x', attributes: 0x10 }]), { f: 'x' }],
    ['a folder that is not marked', zipOf([{ name: 'd' }, { name: 'd/e/f', data: 'x' }]), { d: '/', 'd/e/f': 'x' }],
    [
      "a file with a folder's name",
      zipOf([
        { name: 'd', data: 'y' },
        { name: 'd/f', data: 'x' },
      ]),
      { 'd (2)': 'y', 'd/f': 'x' },
    ],
    ['an empty file with a bare descriptor', zipOf([{ name: 'e', descriptor: '' }]), { e: '' }],
    ['a name that ends as in C', zipOf([{ name: 'f\0rest', data: 'x' }]), { f: 'x' }],
    ["a file with an empty folder's name", zipOf([{ name: 'd', data: 'y' }, { name: 'd/' }]), { 'd (2)': 'y', d: '/' }],
    ['a file with no name', zipOf([{ name: '', data: 'x' }]), { a: 'x' }],
    ['a link', zipOf([{ name: 'd/l', data: '../f', ...unix(0o120777) }]), { 'd/l': '-> ../f' }],
  ])('gives all that it holds: %s', async (_what, zip, files) => {
    expect((await unzipped(zip)).files).toEqual(files);
  });

  test.each([70_000 % 65_536, 65_535])('has 70,000 members though it counts %i', async (count) => {
    const record = memberParts({ name: '/' });
    const last = memberParts({ name: 'last', data: 'x' });
    const directory = join(Buffer.concat(Array(69_999).fill(record.record(0))), last.record(record.body.length));
    const body = join(record.body, last.body);
    const zip = join(body, directory, endRecord({ count, size: directory.length, offset: body.length }));
    expect((await unzipped(zip)).files).toEqual({ last: 'x' });
  });

  test('keeps the keys and validators that unfinished jobs hold', async () => {
    const { items } = await unzipped(
      zipOf([{ name: './d//a', data: 'x' }, { name: 'd/a', data: 'yz' }, { name: 'e/' }]),
    );
    expect(items.map(({ key, validator }) => [key, validator])).toEqual([
      ['a.zip/1 d/a', `1 ${crc32('x')}`],
      ['a.zip/2 d/a', `2 ${crc32('yz')}`],
      ['a.zip/1 e', '0 0'],
    ]);
  });

  test.each([
    ['a date of zeros', { dosTime: 0 }, { modified: new Date(1980, 0, 1).getTime() }],
    ['a Unix time', { extra: field(0x5455, '\x03', u32(1e9)) }, { modified: 1e12 }],
    ['one after 2038', { dosTime: 0xaa210000, extra: field(0x5455, '\x01', u32(3e9)) }, { modified: 3e12 }],
    ["Finder's time", { extra: field(0x5855, u32(5, 1e9)) }, { modified: 1e12 }],
    ['an NTFS time', { extra: field(10, u32(0), u16(1, 24), u64(126444736000000000n, 0, 0)) }, { modified: 1e12 }],
    ['one of 0', { extra: field(10, u32(0), u16(1, 24), u64(0, 0, 0)) }, { modified: +new Date(2024, 0, 1, 12) }],
    ['mode 000', unix(0o100000), { mode: undefined }],
    ['a mode with setuid', unix(0o104755), { mode: 0o755 }],
  ])('describes a member with %s', async (_what, more, described) => {
    expect((await unzipped(zipOf([{ name: 'a', ...more }]))).items).toMatchObject([described]);
  });

  test('costs a remote few requests', async () => {
    const reads = [];
    const zip = zipOf(Array.from({ length: 2000 }, (_, index) => ({ name: `${index}`, data: noise(500, index) })));
    await unzipped(itemOf(join(zip, Buffer.alloc(20e6)), { local: false, reads }));
    expect(reads.length).toBeLessThan(20);
  });
});

describe('a zip past 4 GiB without ZIP64', () => {
  const sizeOf = async (item) => {
    let size = 0;
    for await (const chunk of item.read()) size += chunk.length;
    return size;
  };

  /** Each member's data is followed by as many zeros as its `hole`, which are never held. */
  function holed(all) {
    const [pieces, records] = [[], []];
    let offset = 0;
    const put = (bytes, hole = 0) => {
      pieces.push([offset, bytes]);
      offset += bytes.length + hole;
    };
    for (const { hole, ...member } of all) {
      const facts = hole && { size: hole, packedSize: hole };
      const { body, after, record } = memberParts({ ...member, facts, descriptor: 'PK\x07\x08' });
      records.push(record(offset));
      put(body, hole);
      put(after);
    }
    put(join(...records, endRecord({ count: all.length, size: join(...records).length, offset })));
    async function* read({ start, end }) {
      const bytes = Buffer.alloc(end - start);
      for (const [at, piece] of pieces)
        if (at < end && at + piece.length > start) piece.copy(bytes, Math.max(0, at - start), Math.max(0, start - at));
      yield bytes;
    }
    return { name: 'a.zip', size: offset, ranges: { local: true, read } };
  }

  test.each([[[3e9, 3e9, 3e9]], [[5e9]], [[1e9, 9e9, 5e9]]])('has members of %j bytes', async (holes) => {
    const all = holes.flatMap((hole, index) => [
      { name: `big${index}`, hole },
      { name: `${index}`, data: 'small' },
    ]);
    const content = (item) => (item.size > 100 ? item.size : sizeOf(item));
    expect(Object.values((await unzipped(holed(all), {}, { content })).files)).toEqual(
      holes.flatMap((hole) => [5, hole]).sort((a, b) => Number(a > 5) - Number(b > 5)),
    );
  });

  test('learns the size of a member that unpacks to more, within the limit', async () => {
    const zeros = Buffer.alloc(2 ** 24);
    const block = deflateRawSync(zeros, { finishFlush: constants.Z_FULL_FLUSH });
    const data = join(...Array(257).fill(block), deflateRawSync(''));
    let crc = 0;
    for (let count = 0; count < 257; count++) crc = crc32(zeros, crc);
    const zip = zipOf([{ name: 'zeros', data, facts: { crc, size: zeros.length } }]);
    zip.writeUInt16LE(8, zip.lastIndexOf('PK\x01\x02') + 10);
    const saved = new Map();
    await expect(unzipped(zip, { maxBytes: 3e7 }, { content: sizeOf })).rejects.toThrow(/expands to more than/);
    await expect(unzipped(zip, {}, { content: sizeOf, saved })).rejects.toThrow(/larger than 4 GiB/);
    expect((await unzipped(zip, {}, { content: (item) => item.size, saved })).files).toEqual({ zeros: 257 * 2 ** 24 });
  });
});

describe('what is not a whole zip', () => {
  const nested = zipOf([{ name: 'inner.zip', data: other }, ...members()]);
  const sharing = memberParts({ name: 'a', data: noise(1000) });
  const record = sharing.record(0);

  test.each([
    ['one cut in its data', plain.subarray(0, 50), /cut short/],
    ['one cut in its directory', plain.subarray(0, -30), /cut short/],
    ['one cut after a zip that it holds', nested.subarray(0, -30), /cut short/],
    ['the same behind a program', join(stub, nested.subarray(0, -30)), /not a zip/],
    ['one joined to a cut one', join(other, plain.subarray(0, -30)), /cut short/],
    ['one that counts more than it has', stating({ count: 3 }), /part of its directory/],
    [
      'a member that only the directory calls empty',
      zipOf(members({ stated: () => ({ crc: 0, size: 0, packedSize: 0 }) })),
      /only the directory/,
    ],
    [
      'entries that overlap',
      join(sharing.body, record, record, endRecord({ count: 2, size: 2 * record.length, offset: sharing.body.length })),
      /overlap/,
    ],
    [
      'a streamed member that only the directory calls empty',
      zipOf(members({ descriptor: '', stated: () => ({ crc: 0, size: 0, packedSize: 0 }) })),
      /only the directory/,
    ],
    ['a name that climbs out from the root', zipOf([{ name: '/../a', data: 'x' }]), /outside the folder/],
    ['a first volume', join('PK\x07\x08', plain.subarray(0, 50)), /one volume of a split zip/],
    ['a last volume', join(noise(100), endRecord({ count: 1, size: 50, offset: 9, disk: 2 })), /last of 3 volumes/],
    ['an empty file', join(), /it is empty/],
    ['a page', join('\xef\xbb\xbf\n<!DOCTYPE html><html>'), /an HTML page/],
    ["a store's error", join('<?xml version="1.0"?><Error>'), /an XML document/],
    ['a 7z that holds a zip', join('7z\xbc\xaf\x27\x1c', noise(26), plain), /a 7z archive/],
    ['a RAR', join('Rar!\x1a\x07\x01\0'), /a RAR archive/],
  ])('is named: %s', async (_what, bytes, words) => {
    await expect(unzipped(bytes)).rejects.toThrow(words);
  });

  test('is left to the step that opens it, though a zip lies within', async () => {
    await expect(unzipped(gzipSync(plain, { level: 0 }))).rejects.toMatchObject({
      message: 'a.zip is not a zip: it is compressed with gzip.',
      advice: [{ code: 'use', option: '--extract' }],
    });
  });
});

test('a zip that is changed at random gives the right bytes or a clear error', async () => {
  // Once its first bytes are spoiled, a zip with another in its comment is only bytes before that other.
  const seeds = Object.values(ODD).filter((zip) => zip.length < 5000 && !zip.includes(other));
  const dice = noise(200_000, 15);
  let thrown = 0;
  const roll = (sides) => dice.readUInt32LE(4 * thrown++) % sides;
  const outcomes = { extracted: 0, refused: 0 };
  for (let round = 0; round < 4000; round++) {
    let zip = Buffer.from(seeds[round % seeds.length]);
    for (let changes = 1 + roll(2); changes > 0; changes--) {
      const at = Math.max(0, zip.length - 1 - roll(400));
      const length = Math.min(1 + roll(4), zip.length - at);
      const kind = roll(8);
      if (kind < 5) zip.fill([0, 255, roll(256)][kind % 3], at, at + length);
      else
        zip = join(zip.subarray(0, at), [noise(length, round), '', ''][kind - 5], kind < 7 ? zip.subarray(at + 2) : '');
    }
    const outcome = await unzipped(zip).catch((error) => ({ error }));
    outcomes[outcome.error ? 'refused' : 'extracted']++;
    if (outcome.error) expect(outcome.error.code, `${round}: ${outcome.error}`).toMatch(/invalid-archive|unsafe-name/);
    // Names have no checksum, so only the bytes can be held to.
    else
      expect(
        Object.values(outcome.files)
          .filter((text) => text.length > 1)
          .sort(),
        `${round}`,
      ).toEqual(Object.values(FILES));
  }
  expect(Math.min(...Object.values(outcomes))).toBeGreaterThan(500);
});
