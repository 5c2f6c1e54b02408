import { closeSync, linkSync, mkdirSync, openSync, rmSync, symlinkSync } from 'node:fs';
import { open, readFile, writeFile } from 'node:fs/promises';
import { join } from 'node:path';
import { describe, expect, test } from 'vitest';
import { noise, textsIn, writeTree } from '../../support/data';
import { exfatStick, hasExfat } from '../../support/exfat';
import { run } from '../../support/processes';
import { scripted } from '../../support/servers/scripted';
import { workspace } from '../../support/workspace';

const TABLE = 'a,b\n1,2\n3\n4,5\n';

test.each([
  [['in', 'to-inside/']],
  [['to-in', 'in/deep/']],
  [['in', 'to-nothing-yet/']],
  [['in', 'in']],
  [['in', 'to-inside/', '--watch']],
  [['t.csv', 'o.csv', '--rejects', 'to-t.csv']],
  [['t.csv', 'o.csv', '--rejects', 'hard.csv']],
  [['t.csv', 'in/o.csv', '--rejects', 'to-in/o.csv']],
  [['t.csv', 'in/', '--rejects', 'to-in/t.csv']],
  [['t.csv', 'to-home/sluice.db']],
  [['to-home/sluice.db', 'copy.db']],
])('%j is refused, with nothing touched', async (args) => {
  const w = workspace();
  w.write({ 'in/a': 'a', 'in/deep/b': 'b', 't.csv': TABLE });
  const links = {
    'to-inside': 'in/deep',
    'to-in': 'in',
    'to-nothing-yet': 'in/new',
    'to-t.csv': 't.csv',
    'to-home': w.home,
  };
  for (const [name, target] of Object.entries(links)) symlinkSync(target, w.path(name));
  linkSync(w.path('t.csv'), w.path('hard.csv'));
  const { code, result } = await w.copy(...args, '--on-conflict', 'overwrite');
  expect([code, result.error.code]).toEqual([2, 'unsupported-combination']);
  expect([textsIn(w.path('in')), String(w.read('t.csv'))]).toEqual([{ a: 'a', 'deep/b': 'b' }, TABLE]);
});

test('a link that has come to lead into the source stops a job that resumes', async () => {
  const w = workspace();
  w.write({ 'in/a': 'a', 'elsewhere/in/a': 'mine' });
  symlinkSync('elsewhere', w.path('out'));
  const { id } = (await w.copy('in', 'out/')).result;
  rmSync(w.path('out'));
  symlinkSync('in', w.path('out'));
  expect([(await w.sluice(['resume', id])).code, w.files('in')]).toEqual([2, ['a']]);
});

test('the state folder is left out behind a link, and is not written to', async () => {
  const w = workspace();
  w.write({ 'in/a': 'a', 'fake/state/sluice.db': 'no database' });
  mkdirSync(w.path('in/state'));
  symlinkSync('in/state', w.path('home'));
  symlinkSync('state/sluice.db', w.path('in/link'));
  const copy = (...args) => w.sluice(['copy', ...args], { env: { SLUICE_HOME: w.path('home') } });
  expect([(await copy('in', 'out')).code, w.files('out')]).toEqual([0, ['a']]);
  expect((await copy('fake/state', 'in/', '--on-conflict', 'overwrite')).stderr).toMatch(/Sluice's own state/);
  expect(String(w.read('in/state/sluice.db'))).toMatch(/^SQLite/);
});

describe('a job does not read its own output', () => {
  test.each(['a folder', 'a link to one', 'a link that leads out'])('beside its sources, in %s', async (kind) => {
    const w = workspace();
    const real = { 'a link to one': w.path('real'), 'a link that leads out': workspace().folder }[kind];
    if (real) {
      mkdirSync(real, { recursive: true });
      symlinkSync(real, w.path('in'));
    }
    w.write({ 'in/a': 'a', 'in/b': 'b' });
    mkdirSync(w.path('in/b.gz'));
    expect((await w.copy('in', '.', '--gzip')).code).toBe(1);
    rmSync(w.path('in/b.gz'), { recursive: true });
    expect([(await w.copy('in', '.', '--gzip')).code, w.files('in')]).toEqual([0, ['a', 'a.gz', 'b', 'b.gz']]);
  });

  test('and takes a file that has replaced its output for a source', async () => {
    const w = workspace();
    w.write({ 'in/a': 'a', 'in/b': 'b' });
    mkdirSync(w.path('in/b.gz'));
    await w.copy('in', '.', '--gzip');
    rmSync(w.path('in/b.gz'), { recursive: true });
    w.write({ 'in/a.gz': 'mine' });
    expect((await w.copy('in', '.', '--gzip', '--on-conflict', 'skip')).code).toBe(0);
    expect(w.files('in')).toEqual(['a', 'a.gz', 'a.gz.gz', 'b', 'b.gz']);
  });

  test('and is not said to when it is only printed', async () => {
    const w = workspace();
    const output = openSync(w.path('job.json'), 'w');
    const { code } = await w.sluice(['copy', '.', '-', '--zip', '--print-job'], { stdio: ['pipe', output, 'pipe'] });
    closeSync(output);
    expect([code, JSON.parse(w.read('job.json')).destination]).toEqual([0, { kind: 'stdout' }]);
  });

  test('through a link inside the destination', async () => {
    const w = workspace();
    w.write({ 'in/a': 'a', 'in/z/b': 'b', 'out/other': '' });
    symlinkSync('../in/z', w.path('out/in'));
    expect([(await w.copy('in', 'out/')).code, w.files('in')]).toEqual([2, ['a', 'z/b']]);
  });

  test.each([
    ['in/a.log', '--follow', '--until-idle', '100ms'],
    ['in', '--zip'],
  ])('through standard output: %s', async (source, ...flags) => {
    const w = workspace();
    w.write({ 'in/a.log': 'one\n' });
    const output = openSync(w.path('in/a.log'), 'a');
    const { code } = await w.sluice(['copy', source, '-', ...flags], {
      stdio: ['pipe', output, 'pipe'],
    });
    closeSync(output);
    expect([code, String(w.read('in/a.log'))]).toEqual([2, 'one\n']);
  });
});

test('rows that were set aside are not lost to a rejects file that is skipped', async () => {
  const w = workspace();
  w.write({ 't.csv': TABLE, 'bad.csv': 'mine' });
  const { result } = await w.copy('t.csv', 'o.csv', '--rejects', 'bad.csv', '--on-conflict', 'skip');
  expect([result.error.code, w.files(), String(w.read('bad.csv'))]).toEqual([
    'already-exists',
    ['bad.csv', 't.csv'],
    'mine',
  ]);
});

test('/dev/null is an empty source', async () => {
  const w = workspace();
  expect([(await w.copy('/dev/null', 'empty')).code, w.read('empty').length]).toEqual([0, 0]);
});

describe('a named pipe', () => {
  async function withPipe() {
    const w = workspace();
    await run('mkfifo', [w.path('pipe')]);
    return { w, feed: (data) => writeFile(w.path('pipe'), data).catch(() => {}) };
  }

  test('is read once: not again after a break, nor by resume', async () => {
    const { w, feed } = await withPipe();
    const server = await scripted((request) => request.once('data', () => request.destroy()));
    const [{ code, result, stderr }] = await Promise.all([w.copy('pipe', server.url('a')), feed(noise(5_000_000))]);
    expect([code, server.requests.length, stderr]).toEqual([1, 1, expect.stringContaining('can be read only once')]);
    expect((await w.sluice(['resume', result.id])).code).toBe(2);
  });

  test('is not read again when the window starts anew', async () => {
    const { w } = await withPipe();
    const writer = await open(w.path('pipe'), 'r+');
    await writer.write('the start');
    const first = w.engine();
    const id = await first.add({
      sources: [{ kind: 'file', path: w.path('pipe') }],
      destination: { kind: 'file', path: join(w.folder, 'out') },
    });
    await expect.poll(() => first.job(id).progress.bytes).toBe(9);
    await first.instance.close();
    const second = w.engine();
    await expect.poll(() => second.job(id).error?.message).toMatch(/can be read only once/);
    await writer.close();
    expect(w.files()).toEqual(['pipe']);
  });

  test('is written once it has a reader', async () => {
    const { w } = await withPipe();
    w.write({ a: 'a' });
    const running = w.launch(['copy', 'a', 'pipe', '--json']);
    await expect.poll(running.stdout).toContain('Waiting for a program to read');
    expect([await readFile(w.path('pipe'), 'utf8'), (await running.ended).code]).toEqual(['a', 0]);
  });

  test('cannot be named twice', async () => {
    const { w } = await withPipe();
    symlinkSync('pipe', w.path('again'));
    expect((await w.copy('pipe', 'again', 'out/')).result.error.message).toMatch(/can be read only once/);
  });
});

describe('under overwrite, a job does not replace its own sources', () => {
  test.each([
    [['logs', '.', '--gzip'], 'logs/app.gz'],
    [['new/app.gz', 'logs/app.gz', 'logs/'], 'logs/app.gz'],
    [['a.zip', '.', '--unzip'], 'a.zip'],
  ])('%j', async (args, source) => {
    const w = workspace();
    w.write({ 'logs/app': 'today', 'logs/app.gz': 'last year', 'new/app.gz': 'other', 'inner/a.zip': 'a member' });
    await run('zip', ['-qj', w.path('a.zip'), w.path('inner/a.zip')]);
    const before = w.read(source);
    const { code, stderr } = await w.copy(...args, '--on-conflict', 'overwrite', '--connections', '1');
    expect([code, stderr, w.read(source)]).toEqual([
      1,
      expect.stringContaining("is one of this job's sources"),
      before,
    ]);
  });

  test('but a file may be rewritten in its place, and a folder zipped over its last zip', async () => {
    const w = workspace();
    w.write({ 'in/a.csv': 'a;b\n1;2\n', 'in/z.zip': 'old' });
    expect((await w.copy('in/a.csv', 'in/', '--to', 'csv', '--on-conflict', 'overwrite')).code).toBe(0);
    expect(String(w.read('in/a.csv'))).toMatch(/^a,b\r?\n1,2/);
    expect((await w.copy('in', 'in/z.zip', '--zip', '--on-conflict', 'overwrite')).code).toBe(0);
    expect((await run('unzip', ['-Z1', w.path('in/z.zip')])).stdout).toBe('in/a.csv\n');
  });
});

test.each([1, 3])('a file that the shell opened as descriptor %i is written, not replaced', async (descriptor) => {
  const w = workspace();
  w.write({ a: 'a', got: 'before ' });
  symlinkSync(`/dev/fd/${descriptor}`, w.path('link'));
  const output = openSync(w.path('got'), 'a');
  const { code } = await w.sluice(['copy', 'a', 'link'], {
    stdio: Object.assign(['pipe', 'pipe', 'pipe'], { [descriptor]: output }),
  });
  closeSync(output);
  expect([code, String(w.read('got'))]).toEqual([0, 'before a']);
});

test.runIf(hasExfat()).each([
  [['in', 'IN/deep/'], 2, {}],
  [['t.csv', 'o.csv', '--rejects', 'T.CSV'], 2, {}],
  [['t.csv', 'good.csv', '--rejects', 'Good.csv'], 1, { 'good.csv': 'a,b\n1,2\n4,5\n' }],
])('on exFAT, another case is the same path: %j', async (args, code, made) => {
  const [w, stick] = [workspace(), exfatStick()];
  const files = { 'in/a': 'a', 't.csv': TABLE };
  writeTree(stick.folder, files);
  const outcome = await w.sluice(['copy', ...args, '--on-conflict', 'overwrite'], { cwd: stick.folder });
  expect([outcome.code, textsIn(stick.folder)]).toEqual([code, { ...files, ...made }]);
});
