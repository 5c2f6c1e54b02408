// What a second run makes of the first one's results, when either end has changed meanwhile.
import { chmodSync, existsSync, renameSync, rmSync, statSync, symlinkSync, utimesSync } from 'node:fs';
import { text as textOf } from 'node:stream/consumers';
import { describe, expect, test } from 'vitest';
import { noise, textsIn } from '../../support/data';
import { run, until } from '../../support/processes';
import { hasCeph } from '../../support/servers/ceph';
import { md5, memoryS3 } from '../../support/servers/memory-s3';
import { relay } from '../../support/servers/relay';
import { scripted } from '../../support/servers/scripted';
import { bucket } from '../../support/stores';
import { workspace } from '../../support/workspace';

/** a.txt is copied, and the job stays unfinished because b.txt is in the way until the second run. */
async function halfCopied() {
  const w = workspace();
  w.write({ 'in/a.txt': 'first', 'in/b.txt': 'b', 'out/in/b.txt': 'mine' });
  utimesSync(w.path('in/a.txt'), 1e9, 1e9);
  expect((await w.copy('in', 'out/')).code).toBe(1);
  rmSync(w.path('out/in/b.txt'));
  const again = async (...flags) => [(await w.copy('in', 'out/', ...flags)).code, textsIn(w.path('out/in'))];
  const editUnseen = (name, text) => {
    w.write({ [name]: text });
    utimesSync(w.path(name), 1e9, 1e9);
  };
  return { w, again, editUnseen };
}

describe('a result that is still ours', () => {
  test.each(['fail', 'skip', 'rename'])(
    'follows its source under %s, even one with the same size and time',
    async (policy) => {
      const { again, editUnseen } = await halfCopied();
      editUnseen('in/a.txt', 'FIRST');
      expect(await again('--on-conflict', policy)).toEqual([0, { 'a.txt': 'FIRST', 'b.txt': 'b' }]);
    },
  );

  test('is sent again when it is gone', async () => {
    const { w, again } = await halfCopied();
    rmSync(w.path('out'), { recursive: true });
    expect(await again()).toEqual([0, { 'a.txt': 'first', 'b.txt': 'b' }]);
  });

  test('is known by its bytes after a chmod, and is not written again', async () => {
    const { w, again } = await halfCopied();
    chmodSync(w.path('out/in/a.txt'), 0o600);
    expect(await again()).toEqual([0, { 'a.txt': 'first', 'b.txt': 'b' }]);
    expect(statSync(w.path('out/in/a.txt')).mode & 0o777).toBe(0o600);
  });
});

describe.each([
  ['edited, with its size and time kept', 'EDIT!'],
  ['cut short', 'fi'],
])('a result that was %s', (_what, text) => {
  test.each([
    ['fail', 1, { 'a.txt': text }],
    ['skip', 0, { 'a.txt': text }],
    ['rename', 0, { 'a.txt': text, 'a (2).txt': 'first' }],
    ['overwrite', 0, { 'a.txt': 'first' }],
  ])('is for the policy %s to decide', async (policy, code, files) => {
    const { again, editUnseen } = await halfCopied();
    editUnseen('out/in/a.txt', text);
    expect(await again('--on-conflict', policy)).toEqual([code, { ...files, 'b.txt': 'b' }]);
  });
});

test.runIf(hasCeph())('in a bucket, ours follows its source and an edited one is left alone', async () => {
  const store = await bucket();
  const w = workspace(store.env);
  w.write({ 'in/a': 'one', 'in/b': 'one', 'in/c': 'one' });
  await store.write('in/c', 'theirs');
  expect((await w.copy('in', store.url())).code).toBe(1);
  w.write({ 'in/a': 'two', 'in/b': 'two' });
  await store.write('in/b', 'own');
  expect((await w.copy('in', store.url(), '--on-conflict', 'skip')).code).toBe(0);
  expect((await Promise.all(['in/a', 'in/b', 'in/c'].map(store.read))).map(String)).toEqual(['two', 'own', 'theirs']);
});

test.each([
  ['HEAD', { gone: 'one', edited: 'own', newer: 'two', refused: 'one' }],
  ['only conditions', { edited: 'own', newer: 'two', refused: 'one' }],
])('a folder that went by PUT is looked at again, on a server with %s', async (ability, expected) => {
  const [w, stored] = [workspace(), {}];
  let refuses = true;
  const server = await scripted(async (request, response) => {
    const [name, body] = [request.url.split('/').at(-1), await textOf(request)];
    const tag = () => (name in stored ? `"${stored[name]}"` : undefined);
    const { 'if-match': ifMatch, 'if-none-match': ifFree } = request.headers;
    if (request.method === 'HEAD' && ability !== 'HEAD') return response.writeHead(405).end();
    if (request.method === 'HEAD')
      return response.writeHead(tag() ? 200 : 404, tag() && { etag: tag(), 'content-length': 3 }).end();
    if (name === 'refused' && refuses) return response.writeHead(400).end();
    if ((ifMatch && ifMatch !== tag()) || (ifFree && tag())) return response.writeHead(412).end();
    stored[name] = body;
    response.writeHead(201, { etag: tag() }).end();
  });
  w.write({ 'in/gone': 'one', 'in/edited': 'one', 'in/newer': 'one', 'in/refused': 'one' });
  await w.copy('in', server.url());
  delete stored.gone;
  [stored.edited, refuses] = ['own', false];
  w.write({ 'in/edited': 'two', 'in/newer': 'two' });
  expect([(await w.copy('in', server.url())).result.failures, stored]).toEqual([
    [expect.objectContaining({ name: 'in/edited' })],
    expected,
  ]);
});

test.runIf(hasCeph())('what a key that cannot look sent to one store is sent again to another', async () => {
  const [store, w] = [await bucket(), workspace()];
  w.write({ 'in/a': 'a', 'in/b': 'b' });
  const send = async (refused) => {
    const front = await relay(store.ceph.endpoint, (request, response, pass) =>
      request.method !== 'PUT' || request.url.includes(refused) ? response.writeHead(403).end() : pass(),
    );
    const env = { ...store.env, AWS_ENDPOINT_URL: front.origin };
    const { code } = await w.sluice(['copy', 'in', store.url(), '--on-conflict', 'overwrite', '--connections', '1'], {
      env,
    });
    return [code, front.requests.filter(({ method }) => method === 'PUT').length];
  };
  expect((await send('/in/b'))[0]).toBe(1);
  expect(await send('nothing')).toEqual([0, 2]);
});

test('members of an archive are known by name when others come, go and change', async () => {
  const w = workspace();
  const pack = async (files) => {
    w.write(files);
    rmSync(w.path('in.zip'), { force: true });
    await run('zip', ['-q', 'in.zip', ...Object.keys(files)], { cwd: w.folder });
  };
  await pack({ a: 'a', b: 'b', c: 'c', z: 'z' });
  w.write({ 'out/z': 'mine' });
  expect((await w.copy('in.zip', 'out/', '--unzip', '--connections', '1')).code).toBe(1);
  rmSync(w.path('out/z'));
  await pack({ 0: 'new', c: 'changed', a: 'a', z: 'z' });
  expect((await w.copy('in.zip', 'out/', '--unzip')).code).toBe(0);
  expect(textsIn(w.path('out'))).toEqual({ 0: 'new', a: 'a', b: 'b', c: 'changed', z: 'z' });
});

test("a member that landed while another's failure stopped the job is known as the job's own", async () => {
  let isFirstRun = true;
  const store = await memoryS3(
    async (call) => {
      if (!isFirstRun) return;
      if (call.operation === 'head' && call.key === 'taken') await until(() => store.objects.has('landed'));
      if (call.operation !== 'put') return;
      call.usual({ reply() {} });
      await until(() => !isFirstRun);
    },
    { taken: 'theirs' },
  );
  const w = workspace(store.env);
  w.write({ landed: 'ours', taken: 'ours' });
  await run('zip', ['a.zip', 'landed', 'taken'], { cwd: w.folder });
  const copy = () => w.copy('a.zip', 's3://b/', '--unzip');
  expect((await copy()).result.error.code).toBe('already-exists');
  isFirstRun = false;
  store.objects.delete('taken');
  expect([(await copy()).code, store.digest('landed'), store.digest('taken')]).toEqual([0, md5('ours'), md5('ours')]);
});

test('parts of a body are known by name too', async () => {
  const w = workspace();
  const body = (names, end) =>
    names.map((name) => `--x\r\nContent-Disposition: attachment; filename=${name}\r\n\r\nI am ${name}\r\n`).join('') +
    end;
  w.write({ in: body(['a', 'b', 'c'], '') });
  expect((await w.copy('in', 'out/', '--parts')).code).toBe(3);
  w.write({ in: body(['new', 'b', 'a', 'c'], '--x--\r\n') });
  expect((await w.copy('in', 'out/', '--parts')).code).toBe(0);
  expect(textsIn(w.path('out'))).toEqual({ a: 'I am a', b: 'I am b', c: 'I am c', new: 'I am new' });
});

describe('a watch', () => {
  const watch = ['copy', '--watch', 'in', 'out/', '--settle', '100ms'];

  test('sends one version of a file at a time, and the later makes up for the one that failed', async () => {
    const w = workspace();
    w.write({ 'in/f': noise(3_000_000), next: 'the later' });
    const { add, api, rested } = w.engine();
    const id = await add({
      sources: [{ kind: 'watch', path: w.path('in'), settleMs: 100, untilFile: w.path('stop') }],
      destination: { kind: 'file', path: w.path('out/') },
      options: { limitRate: 1000 },
    });
    await until(() => w.files().some((name) => name.endsWith('.sluice-part')));
    renameSync(w.path('next'), w.path('in/f'));
    // Once a still later file has arrived, the watch has seen the new version, while the limit holds the old one.
    w.write({ 'in/empty': '' });
    await until(() => existsSync(w.path('out/empty')));
    await api['jobs.limit']({ id, limitRate: 0 });
    await until(() => existsSync(w.path('out/f')) && w.read('out/f').length < 100);
    w.write({ stop: '' });
    expect([(await rested(id)).state, textsIn(w.path('out'))]).toEqual(['done', { empty: '', f: 'the later' }]);
  });

  test('under rename keeps each document that had the name, and takes a chmod for none', async () => {
    const w = workspace();
    const once = async () => (await w.sluice([...watch, '--until-idle', '100ms', '--on-conflict', 'rename'])).code;
    for (const text of ['one', 'two']) {
      w.write({ 'in/scan.pdf': text });
      expect(await once()).toBe(0);
    }
    chmodSync(w.path('in/scan.pdf'), 0o600);
    expect([await once(), textsIn(w.path('out'))]).toEqual([0, { 'scan.pdf': 'one', 'scan (2).pdf': 'two' }]);
  });

  test.each([false, true])(
    'follows a link that is pointed at another folder, with the first removed: %s',
    async (removed) => {
      const w = workspace();
      w.write({ 'monday/a': 'a', 'tuesday/b': 'b' });
      symlinkSync('monday', w.path('in'));
      const { ended } = w.launch([...watch, '--until-file', 'stop']);
      await until(() => existsSync(w.path('out/a')));
      const late = removed ? {} : { late: 'late' };
      if (!removed) w.write({ 'monday/late': 'late' });
      symlinkSync('tuesday', w.path('next'));
      renameSync(w.path('next'), w.path('in'));
      if (removed) rmSync(w.path('monday'), { recursive: true });
      w.write({ stop: '' });
      expect([(await ended).code, textsIn(w.path('out'))]).toEqual([0, { a: 'a', b: 'b', ...late }]);
    },
  );

  test('fails if a file is still changing when it ends', async () => {
    // The writer runs in the watch's own thread, so that it gets its turn between any two looks.
    const w = workspace({ NODE_OPTIONS: '--require ./writer.cjs' });
    const writer = "setInterval(() => require('node:fs').appendFileSync('in/busy', 'x'), 5).unref()";
    w.write({ 'in/still': 'a', 'in/busy': '', stop: '', 'writer.cjs': writer });
    const { result } = await w.copy('--watch', 'in', 'out/', '--settle', '100ms', '--until-file', 'stop');
    expect([result.error.message, w.files('out')]).toEqual([expect.stringContaining('busy was not sent'), ['still']]);
  });

  test('does not replace a result that was edited', async () => {
    const w = workspace();
    const once = async () => (await w.sluice([...watch, '--until-idle', '100ms'])).code;
    w.write({ 'in/a': 'one' });
    await once();
    w.write({ 'in/a': 'two', 'out/a': 'own' });
    expect([await once(), textsIn(w.path('out'))]).toEqual([1, { a: 'own' }]);
  });
});
