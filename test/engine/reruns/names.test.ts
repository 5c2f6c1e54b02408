import { appendFileSync, mkdirSync, readdirSync, readFileSync, statSync, symlinkSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, test } from 'vitest';
import { DiskNames } from '../../../electron/engine/places/file/disk-names';
import { CLI, cleanEnv } from '../../support/command';
import { filesIn, noise, sha256, textsIn, writeTree } from '../../support/data';
import { exfatStick, hasExfat } from '../../support/exfat';
import { start, until } from '../../support/processes';
import { hasCeph } from '../../support/servers/ceph';
import { relay } from '../../support/servers/relay';
import { rangeAsked, scripted, serveFile } from '../../support/servers/scripted';
import { bucket } from '../../support/stores';
import { workspace } from '../../support/workspace';

const inFolder = (files) => Object.fromEntries(Object.entries(files).map(([name, text]) => [`in/${name}`, text]));
const AWKWARD = {
  'README.txt': '1',
  'readme.txt': '2',
  'what?.txt': '3',
  'what*.txt': '4',
  'a:b/É': '5',
  'a:b/é': '6',
};

test('a disk that tells names apart gets them as they are', async () => {
  const w = workspace();
  const files = { ...AWKWARD, 'e\u0301': '7', '\u00e9': '8', 'end.': '9', 'notes.sluice-part': '10' };
  w.write(inFolder(files));
  expect([(await w.copy('in', 'out')).code, textsIn(w.path('out'))]).toEqual([0, files]);
});

test.each([[[]], [['--watch', '--settle', '100ms', '--until-idle', '100ms']], [['--zip']]])(
  'a name that is not UTF-8 fails the job, even beside the name that it is read as: %j',
  async (flags) => {
    for (const beside of ['ok', 'r\ufffdsum\ufffd']) {
      const w = workspace();
      w.write({ [`in/${beside}`]: '1' });
      writeFileSync(Buffer.concat([Buffer.from(w.path('in/')), Buffer.from('r\xe9sum\xe9', 'latin1')]), '2');
      const { code, stderr } = await w.copy('in', 'out/', ...flags);
      expect([code, stderr]).toEqual([1, expect.stringContaining('its name is not UTF-8')]);
    }
  },
);

test('a destination whose name is not UTF-8 is refused, and no other is made in its place', async () => {
  const w = workspace();
  w.write({ a: 'a' });
  const line = `mkdir $'r\\xe9s' && "$0" "$1" copy a $'r\\xe9s/'`;
  const { code, stderr } = await start('bash', ['-c', line, process.execPath, CLI], {
    cwd: w.folder,
    env: cleanEnv(w.home),
  }).ended;
  expect([code, stderr, readdirSync(w.folder).length]).toEqual([2, expect.stringContaining('is not UTF-8'), 2]);
});

test('a folder that allows no trial file keeps the name of one that it holds', async () => {
  // Root may write anywhere, but not beyond the longest path.
  let root = workspace().folder;
  while (root.length < 4080) root = join(root, 'x'.repeat(Math.min(200, 4080 - root.length)));
  mkdirSync(join(root, 'Inc.'), { recursive: true });
  const names = new DiskNames(root);
  expect(await names.stored('Inc./a')).toBe('Inc./a');
  await expect(names.stored('Ltd./a')).rejects.toThrow();
});

test('two folders that a link in the destination makes one do not share a name', async () => {
  const w = workspace();
  w.write({ 'in/lib/a': '1', 'in/lib64/a': '2', 'out/in/lib/other': '' });
  symlinkSync('lib', w.path('out/in/lib64'));
  expect((await w.copy('in', 'out/', '--on-conflict', 'overwrite')).code).toBe(0);
  expect(Object.values(textsIn(w.path('out/in/lib'))).sort()).toEqual(['', '1', '2']);
});

test('under rename, a folder whose name a file has gets a number', async () => {
  const w = workspace();
  w.write({ 'in/x/a': 'a', 'in/x/deep/b': 'b', 'out/in/x': 'mine' });
  expect((await w.copy('in', 'out/', '--on-conflict', 'rename')).code).toBe(0);
  expect(textsIn(w.path('out/in'))).toEqual({ x: 'mine', 'x (2)/a': 'a', 'x (2)/deep/b': 'b' });
});

test('under skip, a refusal that a look contradicts is no reason to pass over a file', async () => {
  const w = workspace();
  const server = await scripted((request, response) => response.writeHead(request.method === 'PUT' ? 412 : 404).end());
  w.write({ a: 'a' });
  expect((await w.copy('a', server.url(), '--on-conflict', 'skip')).result.error.message).toMatch(
    /nothing has its name/,
  );
});

describe('under rename, a name that is taken meanwhile gets a number', () => {
  test('when one link is pasted twice, with nothing fetched again', async () => {
    const [w, data] = [workspace(), noise(300_000)];
    const server = await scripted((request, response) => serveFile(request, response, data, { hangAfter: 1000 }));
    const { add, rested } = w.engine();
    const job = {
      sources: [{ kind: 'http', url: server.url('a.bin') }],
      destination: { kind: 'file', path: w.folder },
      options: { onConflict: 'rename' },
    };
    const ids = [await add(job), await add(job)];
    await until(() => w.files().length === 2);
    for (const response of server.responses) response.end(data.subarray(1000));
    expect((await Promise.all(ids.map(rested))).map(({ state }) => state)).toEqual(['done', 'done']);
    expect([w.files(), server.requests.length]).toEqual([['a (2).bin', 'a.bin'], 2]);
    expect(w.files().map((name) => sha256(w.read(name)))).toEqual([sha256(data), sha256(data)]);
  });

  test('between two runs, with the bytes kept', async () => {
    const [w, data] = [workspace(), noise(2_000_000)];
    const server = await scripted((request, response, number) =>
      serveFile(request, response, data, { cutAfter: number === 1 ? 500_000 : undefined }),
    );
    const copy = (policy) =>
      w.copy(server.url('a'), '.', '--retries', '0', '--connections', '1', '--on-conflict', policy);
    await copy('fail');
    w.write({ a: 'theirs' });
    expect([(await copy('fail')).result.error.code, (await copy('rename')).code]).toEqual(['already-exists', 0]);
    expect([w.files(), String(w.read('a')), sha256(w.read('a (2)'))]).toEqual([['a', 'a (2)'], 'theirs', sha256(data)]);
    expect(rangeAsked(server.requests.at(-1), data.length).start).toBe(500_000);
  });

  test.runIf(hasCeph())('in a bucket', async () => {
    const [store, data] = [await bucket(), noise(9_000_000)];
    const front = await relay(store.ceph.endpoint, async (request, _response, pass) => {
      if (/\/a\.bin\?.*partNumber=2/.test(request.url)) await store.write('a.bin', 'theirs');
      return pass();
    });
    const w = workspace({ ...store.env, AWS_ENDPOINT_URL: front.origin });
    w.write({ 'a.bin': data });
    expect((await w.copy('a.bin', store.url(), '--on-conflict', 'rename')).code).toBe(0);
    expect([
      sha256(await store.read('a.bin')),
      sha256(await store.read('a (2).bin')),
      await store.openUploads(),
    ]).toEqual([sha256('theirs'), sha256(data), []]);
  });
});

describe.runIf(hasExfat())('on exFAT', () => {
  test.each(['fail', 'overwrite', 'skip'])('every file arrives under a name of its own, under %s', async (policy) => {
    const [w, stick] = [workspace(), exfatStick()];
    w.write(inFolder(AWKWARD));
    expect((await w.copy('in', stick.path('out'), '--on-conflict', policy)).code).toBe(0);
    const found = textsIn(stick.path('out'));
    expect(Object.values(found).sort()).toEqual(Object.values(AWKWARD));
    expect(
      Object.keys(found)
        .map((name) => name.toLowerCase())
        .sort(),
    ).toEqual(['a_b/é', 'a_b/é (2)', 'readme (2).txt', 'readme.txt', 'what_ (2).txt', 'what_.txt']);
  });

  test('a download waits for its unplugged disk, and goes on when it is back', async () => {
    const [w, stick, data] = [workspace(), exfatStick(), noise(2_000_000)];
    const server = await scripted((request, response, number) =>
      serveFile(request, response, data, { cutAfter: number === 1 ? 500_000 : undefined }),
    );
    const copy = () => w.copy(server.url('a.bin'), stick.folder, '--retries', '0', '--connections', '1');
    await copy();
    stick.unplug();
    expect([(await copy()).result.error.code, filesIn(stick.folder)]).toEqual(['disk-unavailable', []]);
    stick.plugIn();
    expect([(await copy()).code, sha256(readFileSync(stick.path('a.bin')))]).toEqual([0, sha256(data)]);
    expect(rangeAsked(server.requests.at(-1), data.length).start).toBe(500_000);
  });

  /** Files are looked up in another order, so that their inodes differ from before. */
  function replug(stick) {
    stick.unplug();
    stick.plugIn();
    for (let number = 0; number < 5; number++) mkdirSync(stick.path(`other ${number}`));
  }

  test('files that were copied from it are not copied again after it was plugged in again', async () => {
    const [w, stick] = [workspace(), exfatStick()];
    writeTree(stick.folder, { 'in/a': 'a', 'in/b': 'b' });
    w.write({ 'out/in/b': 'mine' });
    expect((await w.copy(stick.path('in'), 'out/')).code).toBe(1);
    const inodes = () => [stick.path('in/a'), w.path('out/in/a')].map((path) => statSync(path).ino);
    const [source, result] = inodes();
    replug(stick);
    expect((await w.copy(stick.path('in'), 'out/', '--on-conflict', 'overwrite')).code).toBe(0);
    expect([inodes()[0] === source, inodes()[1]]).toEqual([false, result]);
  });

  test('results on it are still ours after it was plugged in again', async () => {
    const [w, stick] = [workspace(), exfatStick()];
    w.write({ 'in/a': 'one', 'in/b': 'b' });
    writeTree(stick.folder, { 'in/b': 'mine' });
    expect((await w.copy('in', stick.folder)).code).toBe(1);
    replug(stick);
    w.write({ 'in/a': 'newer' });
    expect((await w.copy('in', stick.folder, '--on-conflict', 'skip')).code).toBe(0);
    expect(textsIn(stick.path('in'))).toEqual({ a: 'newer', b: 'mine' });
  });

  test('a followed file goes on after it was plugged in again', async () => {
    const [w, stick] = [workspace(), exfatStick()];
    writeTree(stick.folder, { 'app.log': 'one\n' });
    const command = ['copy', stick.path('app.log'), 'out/', '--follow', '--rotate-every', '100ms'];
    const running = w.launch(command);
    await until(() => w.files().includes('out/app.00000001.log'));
    running.child.kill('SIGINT');
    await running.ended;
    replug(stick);
    appendFileSync(stick.path('app.log'), 'two\n');
    expect((await w.sluice([...command, '--until-idle', '100ms'])).code).toBe(0);
    expect(Object.values(textsIn(w.path('out')))).toEqual(['one\n', 'two\n']);
  });
});
