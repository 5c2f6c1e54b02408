import { existsSync, mkdirSync, readdirSync, statSync, symlinkSync, truncateSync, writeFileSync } from 'node:fs';
import { gzipSync } from 'node:zlib';
import { describe, expect, test } from 'vitest';
import { filesIn, noise, sha256, textsIn } from '../../support/data';
import { exfatStick, hasExfat } from '../../support/exfat';
import { has, run, until } from '../../support/processes';
import { hasCeph } from '../../support/servers/ceph';
import { scripted, serveFile } from '../../support/servers/scripted';
import { bucket } from '../../support/stores';
import { folder, hardLink, link, member, tarOf } from '../../support/tars';
import { describeTree, writeUntidyTree } from '../../support/trees';
import { workspace } from '../../support/workspace';

const isPartial = (name) => name.endsWith('.sluice-part');
const shell = (w, script) => run('sh', ['-ec', script], { cwd: w.folder });
const filesOf = (count) => Array.from({ length: count }, (_, index) => [`d${index % 7}/e/${index}`, `file ${index}`]);
const tarballOf = (files) => gzipSync(tarOf(...files.map(([name, text]) => member(name, text))));

function withWrongCrc(gzipped) {
  gzipped[gzipped.length - 8] ^= 1;
  return gzipped;
}

describe.runIf(has('tar', 'gzip', 'xz', 'zstd', 'bzip2', 'zip', 'python3'))('archives of real packers', () => {
  test.each([
    ['a GNU tar', 'tar -cf download in'],
    ['a pax tar with gzip', 'tar --format=pax -czf download in'],
    ['a tar with xz', 'tar -cJf download in'],
    ['a tar with zstd', 'tar --zstd -cf download in'],
    ['a tar with bzip2', 'tar -cjf download in'],
    ['an incremental tar', 'tar -g snapshot -V label -cf download in'],
    ["Python's tar", 'python3 -m tarfile -c a.tar in; mv a.tar download'],
  ])('%s is told by its bytes, and gives back the whole tree', async (_what, script) => {
    const w = workspace();
    writeUntidyTree(w.path('in'));
    await shell(w, script);
    const { code, stderr } = await w.sluice(['copy', 'download', 'out', '--extract']);
    expect(code, stderr).toBe(0);
    expect(describeTree(w.path('out/in'))).toEqual(describeTree(w.path('in')));
  });

  test.each(['gnu', 'pax --sparse-version=0.0', 'pax --sparse-version=0.1', 'pax --sparse-version=1.0'])(
    'a sparse file in the format %s gets its holes back',
    async (format) => {
      const w = workspace();
      const writes = 'for n in range(1, 60): f.seek(n * 40000); f.write(b"x%d" % n)';
      await shell(w, `python3 -c 'f = open("holes", "wb")\n${writes}'; truncate -s 3M holes; echo after > next`);
      await shell(w, `tar -cS --format=${format} -f a.tar holes next`);
      expect(statSync(w.path('a.tar')).size).toBeLessThan(1e6);
      expect((await w.copy('a.tar', 'out', '--extract')).code).toBe(0);
      expect([w.files('out'), sha256(w.read('out/holes'))]).toEqual([['holes', 'next'], sha256(w.read('holes'))]);
    },
  );

  test('a single compressed file becomes one file, under its own name or the one given', async () => {
    const w = workspace();
    w.write({ 'rows.csv': 'id,name\n1,Ann\n', 'disk.img': Buffer.concat([Buffer.alloc(4096), noise(100)]) });
    await shell(w, 'gzip -k rows.csv disk.img; xz -k rows.csv; zstd -q rows.csv; bzip2 -k rows.csv');
    const runs = await Promise.all([
      w.sluice(['copy', 'rows.csv.gz', 'out/', '--extract']),
      w.sluice(['copy', 'rows.csv.xz', 'named.csv', '--extract']),
      w.sluice(['copy', '-', '-', '--extract', '--to', 'ndjson'], { input: w.read('rows.csv.zst') }),
      w.sluice(['check', 'rows.csv.bz2', '--extract']),
      w.sluice(['copy', 'disk.img.gz', 'out/', '--extract']),
    ]);
    expect(runs.map(({ code }) => code)).toEqual([0, 0, 0, 0, 0]);
    expect([w.read('out/rows.csv'), w.read('named.csv'), w.read('out/disk.img')]).toEqual(
      ['rows.csv', 'rows.csv', 'disk.img'].map(w.read),
    );
    expect(runs[2].stdout).toBe('{"id":"1","name":"Ann"}\n');
  });

  test('a folder of mixed archives gives a folder for each', async () => {
    const w = workspace();
    w.write({ 'a.txt': 'a' });
    await shell(w, 'mkdir in; zip -q in/one.zip a.txt; tar -cJf in/two.tar.xz a.txt; gzip < a.txt > in/three.txt.gz');
    expect((await w.copy('in', 'out', '--extract')).code).toBe(0);
    expect(textsIn(w.path('out'))).toEqual({ 'one/a.txt': 'a', 'two/a.txt': 'a', 'three.txt': 'a' });
  });

  test('a zip that comes as a stream is extracted if it fits in memory', async () => {
    const w = workspace();
    w.write({ 'small/a.txt': 'a', 'large/a.bin': noise(9_000_000) });
    await shell(w, 'ln -s a.txt small/link; zip -qry small.zip small; zip -qr0 large.zip large');
    const server = await scripted((request, response) => {
      response.write(w.read(request.url.slice(1)), () => response.end());
    });
    const extract = (name) => w.sluice(['copy', server.url(name), 'out', '--extract', '--memory', '16M']);
    const [large, small] = [await extract('large.zip'), await extract('small.zip')];
    expect([large.code, large.stderr, small.code]).toEqual([
      2,
      expect.stringMatching(/8\.0 MB .* Download it first/),
      0,
    ]);
    expect(textsIn(w.path('out'))).toEqual({ 'small/a.txt': 'a', 'small/link': 'a' });
  });

  test('a name that tar added again gets its last version, and links to one file stay one file', async () => {
    const w = workspace();
    await shell(w, 'echo old > a; ln a b; tar -cf a.tar a b a; echo newer > a; tar -rf a.tar a b');
    expect((await w.copy('a.tar', 'out', '--extract')).code).toBe(0);
    expect(textsIn(w.path('out'))).toEqual({ a: 'newer\n', b: 'newer\n' });
    expect(statSync(w.path('out/a')).ino).toBe(statSync(w.path('out/b')).ino);
  });
});

describe('a tarball on its way', () => {
  const large = noise(3_000_000);
  const tarball = () =>
    gzipSync(tarOf(folder('pkg/', 0o700), member('pkg/first', 'first'), member('pkg/large', large)));

  /** Serves all but the checksum, with no ranges, until `finish` is called. */
  async function heldServer(bytes) {
    const server = await scripted((_request, response) => {
      response.writeHead(200, { 'content-length': bytes.length }).write(bytes.subarray(0, -8));
    });
    return { url: server.url('pkg.tar.gz'), finish: () => server.responses[0].end(bytes.subarray(-8)) };
  }
  const hasArrived = (w) =>
    existsSync(w.path('out/pkg')) && w.files('out').some((name) => statSync(w.path(`out/${name}`)).size > 2_000_000);

  test('is written before its end has come, and shows only after it', async () => {
    const [w, server] = [workspace(), await heldServer(tarball())];
    const running = w.launch(['copy', server.url, 'out', '--extract']);
    await until(() => hasArrived(w));
    expect(w.files().filter((name) => !isPartial(name))).toEqual([]);
    server.finish();
    const { code, stderr } = await running.ended;
    expect([code, w.files(), sha256(w.read('out/pkg/large'))]).toEqual([
      0,
      ['out/pkg/first', 'out/pkg/large'],
      sha256(large),
    ]);
    expect(stderr).toMatch(/downloaded again from its start/);
  });

  test('leaves nothing if its checksum is wrong, not even a folder', async () => {
    const [w, server] = [workspace(), await heldServer(withWrongCrc(tarball()))];
    const running = w.launch(['copy', server.url, 'out', '--extract']);
    await until(() => hasArrived(w));
    server.finish();
    const { code, stderr } = await running.ended;
    expect([code, stderr, readdirSync(w.folder)]).toEqual([3, expect.stringMatching(/pkg\.tar\.gz is damaged/), []]);
  });

  test('leaves no partial file behind a kill once it is run again', async () => {
    const [w, bytes] = [workspace(), tarball()];
    let hangAfter = bytes.length - 8;
    const server = await scripted((request, response) =>
      serveFile(request, response, bytes, { range: null, headers: { 'accept-ranges': null }, hangAfter }),
    );
    const running = w.launch(['copy', server.url('a.tgz'), 'out/', '--extract']);
    await until(() => hasArrived(w));
    running.child.kill('SIGKILL');
    await running.ended;
    hangAfter = undefined;
    expect((await w.copy(server.url('a.tgz'), 'out/', '--extract')).code).toBe(0);
    expect([w.files('out'), sha256(w.read('out/pkg/large'))]).toEqual([['pkg/first', 'pkg/large'], sha256(large)]);
  });
});

describe('what waits for the end of a tarball', () => {
  const files = filesOf(300);

  test('is committed by the hundred, and under a wrong SHA-256 replaces nothing', async () => {
    const w = workspace();
    w.write({ 'a.tgz': tarballOf(files), 'out/d0/e/0': 'mine' });
    const extract = (sum) => w.copy('a.tgz', 'out', '--extract', '--on-conflict', 'overwrite', '--sha256', sum);
    expect((await extract(sha256('other'))).result.error.code).toBe('checksum-mismatch');
    expect([textsIn(w.path('out')), readdirSync(w.path('out'))]).toEqual([{ 'd0/e/0': 'mine' }, ['d0']]);
    expect((await extract(sha256(w.read('a.tgz')))).code).toBe(0);
    expect(textsIn(w.path('out'))).toEqual(Object.fromEntries(files));
  });

  test.each([
    ['skip', { 'd5/e/299': 'mine' }],
    ['rename', { 'd5/e/299': 'mine', 'd5/e/299 (2)': 'file 299' }],
  ])('follows the policy %s', async (policy, different) => {
    const w = workspace();
    w.write({ 'a.tgz': tarballOf(files), 'out/d5/e/299': 'mine' });
    expect((await w.copy('a.tgz', 'out', '--extract', '--on-conflict', policy)).code).toBe(0);
    expect(textsIn(w.path('out'))).toEqual({ ...Object.fromEntries(files), ...different });
  });

  test.runIf(hasCeph())('shows in a store only if it is sound, where a hard link is a copy', async () => {
    const [w, store] = [workspace(), await bucket()];
    const members = files.slice(0, 270).map(([name, text]) => member(name, text));
    const good = () => gzipSync(tarOf(...members, member('empty'), hardLink('twin', 'd1/e/1'), link('short', 'twin')));
    w.write({ 'bad.tgz': withWrongCrc(good()), 'good.tgz': good() });
    const extract = (name) => w.sluice(['copy', name, store.url(), '--extract'], { env: store.env });
    expect([(await extract('bad.tgz')).code, await store.keys()]).toEqual([3, []]);
    const { code, stderr } = await extract('good.tgz');
    expect([code, stderr]).toEqual([0, expect.stringMatching(/Left out short: it is a link/)]);
    expect((await store.keys()).length).toBe(272);
    expect([String(await store.read('twin')), String(await store.read('d3/e/269'))]).toEqual(['file 1', 'file 269']);
  });

  test('is read twice for a destination that shows each file at once, or else refused', async () => {
    const [w, stored] = [workspace(), new Map()];
    const server = await scripted(async (request, response) => {
      if (request.method !== 'PUT') return response.writeHead(404).end();
      stored.set(request.url, String(Buffer.concat(await request.toArray())));
      response.writeHead(201).end();
    });
    w.write({ 'bad.tgz': withWrongCrc(tarballOf(filesOf(2))), 'good.tgz': tarballOf(filesOf(2)) });
    const extract = (name, input) => w.sluice(['copy', name, server.url('up/'), '--extract'], { input });
    const [bad, piped] = [await extract('bad.tgz'), await extract('-', w.read('good.tgz'))];
    expect([bad.code, piped.code, piped.stderr, stored.size]).toEqual([3, 2, expect.stringMatching(/read twice/), 0]);
    expect((await extract('good.tgz')).code).toBe(0);
    expect(Object.fromEntries(stored)).toEqual({ '/up/d0/e/0': 'file 0', '/up/d1/e/1': 'file 1' });
  });
});

describe('links', () => {
  test('are refused where one that is already there would lead them out', async () => {
    const w = workspace();
    mkdirSync(w.path('out/a'), { recursive: true });
    symlinkSync('..', w.path('out/a/top'));
    w.write({ 'a.tar': tarOf(link('a/top/way', '../../secret')) });
    const { result } = await w.copy('a.tar', 'out', '--extract');
    expect([result.error.code, readdirSync(w.path('out'))]).toEqual(['unsafe-name', ['a']]);
  });

  test('that point outside refuse the archive, unless they are to be left out or kept', async () => {
    const w = workspace();
    w.write({ 'a.tar': tarOf(member('bin/tool', 'x'), link('bin/python', '/usr/bin/python3')) });
    const refused = await w.sluice(['copy', 'a.tar', 'none', '--extract']);
    expect([refused.code, refused.stderr, w.files()]).toEqual([3, expect.stringMatching(/--outside-links/), ['a.tar']]);
    for (const policy of ['skip', 'keep']) await w.copy('a.tar', policy, '--extract', '--outside-links', policy);
    expect([w.files('skip'), describeTree(w.path('keep'))['bin/python']]).toEqual([
      ['bin/tool'],
      'link to /usr/bin/python3',
    ]);
  });

  test("are the job's own when it is run again on a changed archive", async () => {
    const w = workspace();
    const version = (text) =>
      tarOf(member('a', text), hardLink('b', 'a'), hardLink('c', 'a'), link('l', text), link('m', 'a'));
    w.write({ 'a.tar': version('one'), 'out/m': 'mine' });
    expect((await w.copy('a.tar', 'out', '--extract')).result.error.code).toBe('already-exists');
    w.write({ 'a.tar': version('two') });
    expect((await w.copy('a.tar', 'out', '--extract', '--on-conflict', 'skip')).code).toBe(0);
    expect(['a', 'b', 'c', 'm'].map((name) => String(w.read(`out/${name}`)))).toEqual(['two', 'two', 'two', 'mine']);
    expect([describeTree(w.path('out')).l, w.files('out').length]).toEqual(['link to two', 5]);
  });

  test('that are hard cannot pass through a step, and fail the job', async () => {
    const w = workspace();
    w.write({ 'a.tar': tarOf(member('a', 'x'), hardLink('b', 'a')) });
    const { code, result } = await w.copy('a.tar', 'a.zip', '--extract', '--zip');
    expect([code, result.error.message, w.files()]).toEqual([
      2,
      expect.stringMatching(/b is a hard link to a/),
      ['a.tar'],
    ]);
  });

  test.runIf(hasExfat())('become a copy, or are left out aloud, on a disk that has none', async () => {
    const [w, stick] = [workspace(), exfatStick()];
    w.write({ 'a.tar': tarOf(member('a', 'x'), hardLink('b', 'a'), link('l', 'a')) });
    const { code, stderr } = await w.sluice(['copy', 'a.tar', stick.path('out'), '--extract']);
    expect([code, stderr]).toEqual([0, expect.stringMatching(/Left out l: it is a link/)]);
    expect(textsIn(stick.path('out'))).toEqual({ a: 'x', b: 'x' });
  });
});

test('what is no archive, and many files for one place, are refused by name', async () => {
  const w = workspace();
  w.write({ 'page.tar.gz': '<!DOCTYPE html><title>Sign in</title>', 'a.tgz': tarballOf(filesOf(2)) });
  writeFileSync(w.path('empty.tar'), '');
  truncateSync(w.path('empty.tar'), 10240);
  const [page, piped, many, empty] = await Promise.all([
    w.sluice(['copy', 'page.tar.gz', 'out', '--extract']),
    w.sluice(['copy', '-', 'out', '--extract'], { input: 'plain text' }),
    w.sluice(['copy', 'a.tgz', '-', '--extract']),
    w.sluice(['copy', 'empty.tar', 'out', '--extract']),
  ]);
  expect([page.code, piped.code, many.code, empty.code]).toEqual([3, 3, 2, 0]);
  expect([page.stderr, piped.stderr, many.stderr]).toEqual(
    [/an HTML page/, /nor any other archive/, /takes only one file/].map((words) => expect.stringMatching(words)),
  );
  expect(filesIn(w.folder)).toEqual(['a.tgz', 'empty.tar', 'page.tar.gz']);
});
