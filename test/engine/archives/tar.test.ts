import { chmodSync, mkdirSync, truncateSync, utimesSync } from 'node:fs';
import { describe, expect, test } from 'vitest';
import { noise, sha256, textsIn } from '../../support/data';
import { has, run, until } from '../../support/processes';
import { hasCeph } from '../../support/servers/ceph';
import { relay } from '../../support/servers/relay';
import { scripted } from '../../support/servers/scripted';
import { bucket } from '../../support/stores';
import { hardLink, link, member, tarOf } from '../../support/tars';
import { describeTree, writeUntidyTree } from '../../support/trees';
import { workspace } from '../../support/workspace';

const PYTHON_EXTRACTS = 'import sys, tarfile; tarfile.open(sys.argv[1]).extractall(sys.argv[2])';

describe.runIf(has('tar', 'python3'))('--tar', () => {
  const listed = async (w, name) => (await run('tar', ['-tvf', name], { cwd: w.folder })).stdout;

  test('keeps long names, modes and links for GNU tar, Python and Sluice, in the same bytes every time', async () => {
    const w = workspace();
    writeUntidyTree(w.path('in'));
    for (const folder of ['one/', 'two/']) expect((await w.copy('in', folder, '--tar', '--gzip')).code).toBe(0);
    expect(sha256(w.read('two/in.tar.gz'))).toBe(sha256(w.read('one/in.tar.gz')));
    mkdirSync(w.path('gnu'));
    const { stderr } = await run('tar', ['-xpzf', 'one/in.tar.gz', '-C', 'gnu'], { cwd: w.folder });
    await run('python3', ['-c', PYTHON_EXTRACTS, 'one/in.tar.gz', 'python'], { cwd: w.folder });
    await w.copy('one/in.tar.gz', 'own', '--extract');
    for (const reader of ['gnu', 'python', 'own'])
      expect(describeTree(w.path(`${reader}/in`)), reader).toEqual(describeTree(w.path('in')));
    expect(stderr).toBe('');
  });

  test('keeps odd modes and times', async () => {
    const w = workspace();
    w.write({ 'in/drop/old': 'x', 'in/far': 'x' });
    chmodSync(w.path('in/drop'), 0o1777);
    utimesSync(w.path('in/drop/old'), new Date('1960-06-15'), new Date('1960-06-15'));
    utimesSync(w.path('in/far'), new Date('2300-06-15'), new Date('2300-06-15'));
    await w.copy('in', 'a.tar', '--tar');
    expect(await listed(w, 'a.tar')).toMatch(/drwxrwxrwt .* in\/drop\/\n.* 1960-06-.*\n.* 2300-06-/);
  });

  test('states a size past 8 GB', async () => {
    const w = workspace();
    w.write({ huge: '' });
    truncateSync(w.path('huge'), 2 ** 33 + 1);
    const running = w.launch(['copy', 'huge', '-', '--tar']);
    const start = await new Promise((resolve) => running.child.stdout.once('data', resolve));
    running.child.kill('SIGKILL');
    w.write({ 'start.tar': start.subarray(0, 512) });
    truncateSync(w.path('start.tar'), 2 ** 33 + 2048);
    const size = 'import sys, tarfile; print([each.size for each in tarfile.open(sys.argv[1])])';
    expect([await listed(w, 'start.tar'), (await run('python3', ['-c', size, w.path('start.tar')])).stdout]).toEqual([
      expect.stringMatching(/ 8589934593 .* huge\n$/),
      '[8589934593]\n',
    ]);
  });

  test('packs an archive anew with its links, and is cut into pieces that join again', async () => {
    const w = workspace();
    w.write({ 'a.tar': tarOf(member('a', noise(9000)), hardLink('h', 'a'), link('l', 'a')) });
    expect((await w.copy('a.tar', 'out/', '--extract', '--tar', '--rotate-size', '4K')).code).toBe(0);
    expect(w.files('out').length).toBeGreaterThan(2);
    w.write({ 'joined.tar': Buffer.concat(w.files('out').map((name) => w.read(`out/${name}`))) });
    expect(await listed(w, 'joined.tar')).toMatch(/ 9000 .* a\n.* h link to a\n.* l -> a\n$/);
  });

  test.runIf(hasCeph())('goes on with a killed upload, and sends no part twice', async () => {
    const [w, store] = [workspace(), await bucket()];
    writeUntidyTree(w.path('in'));
    w.write({ 'in/video': noise(26_000_000) });
    const parts = [];
    let holding = true;
    const front = await relay(store.ceph.endpoint, (request, _response, pass) => {
      const part = Number(/partNumber=(\d+)/.exec(request.url)?.[1]);
      if (part) parts.push(part);
      return holding && part === 3 ? undefined : pass();
    });
    const command = ['copy', 'in', store.url('in.tar.gz'), '--tar', '--gzip', '--connections', '1'];
    const env = { ...store.env, AWS_ENDPOINT_URL: front.origin };
    const running = w.launch(command, { env });
    await until(() => parts.includes(3));
    running.child.kill('SIGKILL');
    await running.ended;
    holding = false;
    parts.length = 0;
    expect([(await w.sluice(command, { env })).code, Math.min(...parts)]).toEqual([0, 3]);
    await store.download('in.tar.gz', w.path('back.tar.gz'));
    await run('python3', ['-c', PYTHON_EXTRACTS, 'back.tar.gz', 'back'], { cwd: w.folder });
    expect(describeTree(w.path('back/in'))).toEqual(describeTree(w.path('in')));
  });
});

test('--tar refuses what has no size until its end', async () => {
  const w = workspace();
  const server = await scripted((_request, response) => response.write('a', () => response.end('b')));
  const runs = [
    await w.sluice(['copy', '-', 'a.tar', '--tar']),
    await w.sluice(['copy', server.url('a'), 'a.tar', '--tar']),
  ];
  for (const { code, stderr } of runs) expect([code, stderr]).toEqual([2, expect.stringMatching(/size first/)]);
  expect(w.files()).toEqual([]);
});

test.runIf(hasCeph() && has('tar'))('--tar packs the objects of a store, and --extract takes them back', async () => {
  const [w, store] = [workspace(), await bucket()];
  const files = { 'a.txt': 'a', 'deep/empty': '' };
  w.write({ 'in/a.txt': 'a', 'in/deep/empty': '' });
  const copy = async (...args) => (await w.sluice(['copy', ...args], { env: store.env })).code;
  expect(await copy('in', store.url())).toBe(0);
  expect(await copy(store.url('in/'), store.url('packed/'), '--tar', '--gzip')).toBe(0);
  w.write({ 'in.tgz': await store.read('packed/in.tar.gz') });
  await run('tar', ['-xzf', 'in.tgz', '--one-top-level=gnu'], { cwd: w.folder });
  expect(await copy(store.url('packed/in.tar.gz'), 'own', '--extract')).toBe(0);
  expect([textsIn(w.path('gnu/in')), textsIn(w.path('own/in'))]).toEqual([files, files]);
});
