import { writeFileSync } from 'node:fs';
import { describe, expect, test } from 'vitest';
import { readMetalink } from '../../../electron/engine/places/metalink/document';
import { Form } from '../../../renderer/form/draft';
import { has, run as runProgram } from '../../support/processes';
import { workspace } from '../../support/workspace';
import { data, hashOf, MiB, run, serving, spoiled, stillWorkspace, together } from './servers';

const v4 = (files) => `<?xml version="1.0"?><metalink xmlns="urn:ietf:params:xml:ns:metalink">${files}</metalink>`;
const file = (name, urls, more = '') =>
  `<file name="${name}">${more}${urls.map((url) => `<url>${url}</url>`).join('')}</file>`;
const whole = (bytes) => `<size>${bytes.length}</size><hash type="sha-256">${hashOf(bytes)}</hash>`;
const pieces = (length) => {
  const starts = Array.from({ length: Math.ceil(data.length / length) }, (_, index) => index * length);
  const hashes = starts.map((start) => `<hash>${hashOf(data.subarray(start, start + length), 'sha1')}</hash>`);
  return `<pieces length="${length}" type="sha-1">${hashes.join('')}</pieces>`;
};
const read = (text) => readMetalink(Buffer.from(text), 'x.meta4');
const fetched = (text, w = stillWorkspace()) =>
  run(
    () => {
      writeFileSync(w.path('x.meta4'), text);
      return { sources: [{ kind: 'metalink', path: w.path('x.meta4') }] };
    },
    { w },
  );

describe('the document', () => {
  test('of version 4 gives the strongest hash, and usable addresses by priority', () => {
    const hashes = `<hash type="sha-512">${'A'.repeat(128)}</hash><hash type="md5">${'b'.repeat(32)}</hash><hash type="x">1</hash>`;
    const urls = `<url>http://c/</url><url priority="2">http://b/?x=1&amp;y=2</url><url priority="1">ftp://f/</url>
      <url priority="1"><![CDATA[ https://a/ ]]></url><metaurl mediatype="torrent">http://t/</metaurl>`;
    expect(read(`\ufeff${v4(`<file name="d/&#228;">${hashes}${urls}</file>`)}`)).toEqual([
      {
        name: 'd/ä',
        checksum: { algorithm: 'sha512', hex: 'a'.repeat(128) },
        urls: ['https://a/', 'http://b/?x=1&y=2', 'http://c/'],
      },
    ]);
  });

  test('of version 3 goes by preference, and passes over torrents and extensions', () => {
    const [a, b] = ['a'.repeat(40), 'b'.repeat(40)];
    const text = `<metalink version="3.0" xmlns="http://www.metalinker.org/" xmlns:x="urn:x"><files><file name="a">
      <size>3</size><x:old><size>9</size></x:old><verification><hash type="sha1">${a}</hash>
      <pieces length="2" type="sha1"><hash piece="1">${b}</hash><hash piece="0">${a}</hash></pieces></verification>
      <resources><url type="http" preference="10">http://b/</url><url type="bittorrent" preference="100">http://t/</url>
      <url type="https" preference="90">https://a/</url></resources></file></files></metalink>`;
    expect(read(text)).toEqual([
      {
        name: 'a',
        size: 3,
        checksum: { algorithm: 'sha1', hex: a },
        pieces: { algorithm: 'sha1', length: 2, hashes: [a, b] },
        urls: ['https://a/', 'http://b/'],
      },
    ]);
  });

  test('may misspell its namespace, and limit the connections', () => {
    const text = `<metalink xmlns="https://www.metalinker.org"><files><file name="a"><resources maxconnections="1">
      <url>http://a/</url><url maxconnections="3">http://b/</url></resources></file></files></metalink>`;
    expect(read(text)).toEqual([
      { name: 'a', urls: ['http://a/', 'http://b/'], limits: { 'http://a/': 1, 'http://b/': 3 } },
    ]);
  });

  test.each([
    ['<html><p>Hello</p></html>', /another kind/],
    ['', /no files/],
    [v4(file('a', [])).slice(0, -5), /XML is broken/],
    [`<!DOCTYPE m [<!ENTITY e "x">]><metalink>${file('&e;', [])}</metalink>`, /XML is broken/],
    [v4(file('a', [], '<hash type="md5">abc</hash>')), /32 hexadecimal/],
    [v4(file('a', [], `<size>1</size>${pieces(MiB)}`)), /do not add up/],
  ])('is refused when it is %#', (text, cause) => expect(() => read(text)).toThrow(cause));
});

test.each([
  ['x.meta4', 'out/', {}, 'metalink'],
  ['https://example.com/x.METALINK?a=1', '.', {}, 'metalink'],
  ['https://example.com/metalink?repo=1', 'out/', { '--metalink': true }, 'metalink'],
  ['x.meta4', 'out/', { '--no-metalink': true }, 'file'],
  ['x.meta4', 'copy.meta4', {}, 'file'],
  ['x.meta4\ny.meta4', 'out/', {}, 'file'],
  ['x.meta4/', 'out/', {}, 'file'],
  ['x.meta4', 'out/', { '--zip': true }, 'file'],
  ['x.meta4', 's3://bucket/out/', {}, 'file'],
  ['x.meta4', 'https://example.com/in/', {}, 'file'],
])('%j to %s with %j is read as a %s', (from, to, answers, kind) => {
  expect(new Form({ from, to, answers }, []).job().sources[0].kind).toBe(kind);
});

test('names are made safe, and a file with no usable address fails alone', async () => {
  const small = data.subarray(0, 1000);
  const [server] = await together([serving(small)]);
  const listed = ['../up', '/d/e/f', 'nowhere'].map((name) =>
    file(name, [name === 'nowhere' ? 'ftp://h/a' : server.url('a')], whole(small)),
  );
  const { w, job } = await fetched(v4(listed.join('')));
  expect(job.error.message).toMatch(/1 of 3 files failed.*no http\(s\) address for nowhere/);
  expect(w.files('out').sort()).toEqual(['d/e/f', 'up']);
});

test('a rerun asks for nothing, until the hash changes', async () => {
  let bytes = data.subarray(0, 1000);
  const [server] = await together([(request, response) => serving(bytes)(request, response)]);
  const w = stillWorkspace();
  const copy = () => {
    writeFileSync(
      w.path('x.meta4'),
      v4(file('a', [server.url('a')], whole(bytes)) + file('keeps the job unfinished', [])),
    );
    return w.copy('x.meta4', 'out/');
  };
  await copy();
  const asked = server.requests.length;
  await copy();
  expect(server.requests.length).toBe(asked);
  bytes = data.subarray(1000, 2000);
  await copy();
  expect(hashOf(w.read('out/a'))).toBe(hashOf(bytes));
});

test('piece hashes alone make one file of two servers that are each wrong somewhere', async () => {
  const wrongAt = (at) =>
    serving(Buffer.concat([data.subarray(0, at), Buffer.from([data[at] ^ 1]), data.subarray(at + 1)]));
  const servers = await together([wrongAt(10), wrongAt(5 * MiB)]);
  const { w, job, log } = await fetched(
    v4(
      file(
        'a',
        servers.map(({ url }) => url('a')),
        pieces(300_000),
      ),
    ),
  );
  expect([job.error, hashOf(w.read('out/a'))]).toEqual([undefined, hashOf(data)]);
  expect(log).not.toContain('from zero');
});

test('a piece that was damaged once is asked for again', async () => {
  const [server] = await together([
    (request, response) => serving(server.requests.length === 2 ? spoiled(data, 5 * MiB) : data)(request, response),
  ]);
  const { w, job } = await fetched(v4(file('a', [server.url('a')], whole(data) + pieces(MiB))));
  expect([job.error, hashOf(w.read('out/a'))]).toEqual([undefined, hashOf(data)]);
  expect(server.requests.slice(2).map(({ headers }) => headers.range)).toEqual([`bytes=${5 * MiB}-${6 * MiB - 1}`]);
});

test('a piece that no server has right fails the file', async () => {
  const servers = await together([serving(spoiled(data)), serving(spoiled(data))]);
  const { w, job } = await fetched(
    v4(
      file(
        'a',
        servers.map(({ url }) => url('a')),
        whole(data) + pieces(MiB),
      ),
    ),
  );
  expect([job.error.code, w.files()]).toEqual(['checksum-mismatch', ['x.meta4']]);
});

test.runIf(has('aria2c'))(
  'a linked Metalink gives the same files as with aria2, and its headers stay with it',
  async () => {
    const servers = await together([serving(data), serving(data)]);
    const urls = servers.map(({ url }) => url('a'));
    const text = v4(file('d/a.bin', urls, whole(data) + pieces(MiB)) + file('b.bin', urls, whole(data)));
    const [index] = await together([serving(Buffer.from(text))]);
    const w = stillWorkspace();
    writeFileSync(w.path('x.meta4'), text);
    await runProgram('aria2c', [
      '-q',
      '--no-conf',
      '--enable-dht=false',
      '-d',
      w.path('theirs'),
      '-M',
      w.path('x.meta4'),
    ]);
    expect((await w.copy(index.url('x.meta4'), 'ours/', '-H', 'X-Key: secret')).code).toBe(0);
    const tree = (folder) => w.files(folder).map((name) => [name, hashOf(w.read(`${folder}/${name}`))]);
    expect(tree('ours')).toEqual(tree('theirs'));
    expect(servers.flatMap(({ requests }) => requests).filter(({ headers }) => headers['x-key'])).toEqual([]);
  },
);

test('a folder that exists needs no final slash on the command line', async () => {
  const w = workspace();
  w.write({ 'x.meta4': '', 'out/other': '' });
  const { stdout } = await w.sluice(['copy', 'x.meta4', 'out', '--print-job']);
  expect(JSON.parse(stdout).sources[0].kind).toBe('metalink');
});
