import { appendFileSync, closeSync, existsSync, openSync, renameSync, rmSync, writeSync } from 'node:fs';
import { describe, expect, onTestFinished, test } from 'vitest';
import { noise, sha256 } from '../../support/data';
import { has, run, start, until } from '../../support/processes';
import { tusServer } from '../../support/servers/receivers';
import { relay } from '../../support/servers/relay';
import { workspace } from '../../support/workspace';

async function following(content = 'one\n', job = {}) {
  const w = workspace();
  w.write({ 'app.log': content });
  const engine = w.engine();
  const id = await engine.add({
    sources: [{ kind: 'follow', path: w.path('app.log') }],
    destination: { kind: 'file', path: w.path('copy') },
    ...job,
  });
  const tail = async () => (await engine.api['jobs.detail']({ id })).details.tail;
  const seen = (line) => until(async () => (await tail())?.lines.includes(line));
  const finish = () => engine.api['jobs.finish']({ ids: [id] }).then(() => engine.rested(id));
  return {
    w,
    id,
    ...engine,
    tail,
    seen,
    finish,
    append: (text, name = 'app.log') => appendFileSync(w.path(name), text),
  };
}

test.runIf(has('cat', 'unzip'))(
  'waits for the file, and ends when the process does, with all that it wrote, through a zip',
  async () => {
    const w = workspace();
    const writer = start('cat', []);
    onTestFinished(() => writer.child.kill());
    const running = w.launch([
      'copy',
      'app.log',
      'a.zip',
      '--follow',
      '--until-pid',
      String(writer.child.pid),
      '--zip',
      '--json',
    ]);
    await until(() => running.stdout().includes('Waiting for the file to appear'));
    const data = noise(3_000_000);
    w.write({ 'app.log': data });
    writer.child.stdin.end();
    expect((await running.ended).code).toBe(0);
    expect(sha256((await run('unzip', ['-p', w.path('a.zip')])).bytes)).toBe(sha256(data));
  },
);

test('ends after a quiet time, or when a marker appears', async () => {
  const w = workspace();
  w.write({ 'app.log': 'one\n' });
  expect((await w.copy('app.log', '-', '--follow', '--until-idle', '100ms')).stdout).toBe('one\n');
  const running = w.launch(['copy', 'app.log', '-', '--follow', '--until-file', 'done']);
  await until(() => running.stdout() === 'one\n');
  appendFileSync(w.path('app.log'), 'two');
  w.write({ done: '' });
  expect((await running.ended).stdout).toBe('one\ntwo');
});

test('shows the last lines and how far behind it is, reads only on demand, and drains on Finish', async () => {
  const { w, id, api, seen, tail, append, finish } = await following('one\n', { options: { limitRate: 1000 } });
  await seen('one');
  const more = 'a line\n'.repeat(3_000_000);
  append(more);
  await seen('a line');
  // The first report of the new lines may have been made while they were still being written.
  await expect.poll(async () => (await tail()).behind).toBeGreaterThan(more.length - 4_000_000);
  const finished = finish();
  await api['jobs.limit']({ id, limitRate: 0 });
  expect([(await finished).state, sha256(w.read('copy'))]).toEqual(['done', sha256(`one\n${more}`)]);
});

test('rotation by rename loses nothing: a late line, two rotations at once, or one while it is paused', async () => {
  const { w, id, api, seen, append, finish } = await following();
  const rotate = (number) => renameSync(w.path('app.log'), w.path(`app.log.${number}`));
  await seen('one');
  rotate(1);
  append('');
  append('late\n', 'app.log.1');
  await seen('late');
  append('two\n');
  rotate(2);
  append('three\n');
  await seen('three');
  await api['jobs.pause']({ ids: [id] });
  rmSync(w.path('app.log.1'));
  append('four\n');
  rotate(3);
  append('five\n');
  rotate(4);
  append('six\n');
  await api['jobs.resume']({ ids: [id] });
  await seen('six');
  expect([(await finish()).state, String(w.read('copy'))]).toEqual([
    'done',
    'one\nlate\ntwo\nthree\nfour\nfive\nsix\n',
  ]);
});

describe('a writer that goes back to its header', () => {
  const content = `????\n${'frame\n'.repeat(1000)}`;
  function rewriteHeader(w) {
    const fd = openSync(w.path('app.log'), 'r+');
    writeSync(fd, 'SIZE', 0);
    closeSync(fd);
  }

  test('gets a copy of the final file', async () => {
    const { w, seen, finish } = await following(content);
    await seen('frame');
    rewriteHeader(w);
    expect([(await finish()).state, String(w.read('copy'))]).toEqual(['done', String(w.read('app.log'))]);
  });

  test('gets a failure where the bytes cannot be taken back', async () => {
    const w = workspace();
    w.write({ 'app.log': content });
    const running = w.launch(['copy', 'app.log', '-', '--follow', '--until-file', 'done', '--json']);
    await until(() => running.stdout() === content);
    rewriteHeader(w);
    w.write({ done: '' });
    expect((await running.ended).result.error.code).toBe('source-changed');
  });
});

test('an upload of a growing file goes on after kill -9', async () => {
  const [w, server, data] = [workspace(), await tusServer(), noise(20 * 2 ** 20)];
  let accepted = 0;
  const front = await relay(server.origin, (request, _response, pass) =>
    pass().then(() => request.method === 'PATCH' && accepted++),
  );
  w.write({ dump: data.subarray(0, 17 * 2 ** 20) });
  const command = ['copy', 'dump', front.url('files'), '--upload', 'tus', '--follow', '--until-file', 'done'];
  const running = w.launch(command);
  await until(() => accepted === 2);
  running.child.kill('SIGKILL');
  await running.ended;
  appendFileSync(w.path('dump'), data.subarray(17 * 2 ** 20));
  w.write({ done: '' });
  expect((await w.sluice(command)).code).toBe(0);
  expect([sha256(server.files.get('dump')), front.counts.sent]).toEqual([sha256(data), data.length]);
});

test.runIf(has('unzip'))(
  '--watch sends each file once, when it has settled, through the steps, and catches up after a stop',
  async () => {
    const w = workspace();
    w.write({ 'in/a.txt': 'a', 'in/b.txt.part': 'unfinished' });
    const command = ['copy', 'in', 'out/', '--watch', '--settle', '200ms', '--zip'];
    const running = w.launch(command);
    await until(() => existsSync(w.path('out/a.txt.zip')));
    w.write({ 'in/deep/c.txt': 'c' });
    await until(() => existsSync(w.path('out/deep/c.txt.zip')));
    w.write({ 'in/deep/c.txt': 'changed' });
    await until(() => w.read('out/deep/c.txt.zip').includes('changed'));
    running.child.kill('SIGINT');
    await running.ended;
    rmSync(w.path('out/a.txt.zip'));
    for (const name of ['d.txt', 'e.txt']) {
      w.write({ [`in/${name}`]: name });
      expect((await w.sluice([...command, '--until-idle', '100ms'])).code).toBe(0);
    }
    expect(w.files('out')).toEqual(['d.txt.zip', 'deep/c.txt.zip', 'e.txt.zip']);
    expect((await run('unzip', ['-p', w.path('out/e.txt.zip'), 'e.txt'])).stdout).toBe('e.txt');
  },
);
