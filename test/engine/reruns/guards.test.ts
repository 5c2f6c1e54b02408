import { closeSync, linkSync, mkdirSync, openSync, rmSync, symlinkSync } from 'node:fs';
import { open, writeFile } from 'node:fs/promises';
import { join } from 'node:path';
import { describe, expect, test } from 'vitest';
import { noise, textsIn } from '../../support/data';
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
  test('beside its sources', async () => {
    const w = workspace();
    w.write({ 'in/a': 'a', 'in/b': 'b' });
    mkdirSync(w.path('in/b.gz'));
    expect((await w.copy('in', '.', '--gzip')).code).toBe(1);
    rmSync(w.path('in/b.gz'), { recursive: true });
    expect([(await w.copy('in', '.', '--gzip')).code, w.files('in')]).toEqual([0, ['a', 'a.gz', 'b', 'b.gz']]);
  });

  test('through standard output', async () => {
    const w = workspace();
    w.write({ 'a.log': 'one\n' });
    const output = openSync(w.path('a.log'), 'a');
    const { code } = await w.sluice(['copy', 'a.log', '-', '--follow', '--until-idle', '100ms'], {
      stdio: ['pipe', output, 'pipe'],
    });
    closeSync(output);
    expect([code, String(w.read('a.log'))]).toEqual([2, 'one\n']);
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

  test('cannot be named twice', async () => {
    const { w } = await withPipe();
    symlinkSync('pipe', w.path('again'));
    expect((await w.copy('pipe', 'again', 'out/')).result.error.message).toMatch(/can be read only once/);
  });
});
