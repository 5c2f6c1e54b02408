import { mkdirSync, readFileSync, symlinkSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, test } from 'vitest';
import { filesIn } from '../../support/data';
import { has, run, until } from '../../support/processes';
import { curl, listening } from '../../support/serving';
import { workspace } from '../../support/workspace';

async function zipped(w, url) {
  await curl(w, `${url}?zip`, '-o', 'a.zip');
  const unzip = async (flag, ...names) => (await run('unzip', [flag, w.path('a.zip'), ...names])).stdout;
  return { names: (await unzip('-Z1')).trim().split('\n'), read: (name) => unzip('-p', name) };
}

describe.runIf(has('curl', 'unzip'))('a shared folder', () => {
  test('has in its zip all that its listing shows, or the zip says why not', async () => {
    const w = workspace();
    w.write({ 'in/sub/a.txt': 'a', 'in/..\\up': 'b' });
    mkdirSync(w.path('in/empty'));
    symlinkSync('sub', w.path('in/linked'));
    symlinkSync('..', w.path('in/sub/loop'));
    writeFileSync(Buffer.from(w.path('in/r\xe9sum\xe9'), 'latin1'), 'c');
    const { url } = await listening(w, ['share', 'in']);
    expect(JSON.parse((await curl(w, `${url}?json`)).body).slice(1)).toMatchObject([
      { name: 'empty' },
      { name: 'linked', folder: true },
      { name: 'sub' },
      { name: 'r\ufffdsum\ufffd', leftOut: 'its name is not UTF-8' },
    ]);
    expect(String((await curl(w, url)).body)).toContain('Left out: its name is not UTF-8.');
    const { names, read } = await zipped(w, url);
    expect(names).toEqual(['in/empty/', 'in/linked/a.txt', 'in/sub/a.txt', 'LEFT OUT.txt']);
    expect((await read('LEFT OUT.txt')).match(/^".*"/gm).map(JSON.parse)).toEqual([
      'in/..\\up',
      'in/linked/loop',
      'in/sub/loop',
      'in/r\ufffdsum\ufffd',
    ]);
  });

  test('keeps its link over a pause, and stores the token nowhere as it is', async () => {
    const w = workspace();
    w.write({ 'in/a.txt': 'a' });
    const { add, api, rested } = w.engine();
    const id = await add({ sources: [{ kind: 'file', path: w.path('in') }], destination: { kind: 'share' } });
    const { url } = await until(async () => (await api['jobs.detail']({ id })).details.link);
    await api['jobs.pause']({ ids: [id] });
    await rested(id);
    const token = new URL(url).pathname.slice(1, -1);
    expect(filesIn(w.home).filter((name) => readFileSync(join(w.home, name)).includes(token))).toEqual([]);
    await api['jobs.resume']({ ids: [id] });
    await until(async () => String((await curl(w, `${url}a.txt`)).body) === 'a');
  });

  test('never gives the state folder, though Sluice knows that by a link', async () => {
    const w = workspace();
    w.write({ 'in/a.txt': 'a', 'in/state/kept.txt': 'secret' });
    symlinkSync('in/state', w.path('home'));
    symlinkSync('state/kept.txt', w.path('in/shortcut'));
    const share = async (...args) =>
      (await listening(w, ['share', ...args], { env: { SLUICE_HOME: w.path('home') } })).url;
    const url = await share('in');
    expect(JSON.parse((await curl(w, `${url}?json`)).body)).toMatchObject([{ name: 'a.txt' }]);
    expect((await zipped(w, url)).names).toEqual(['in/a.txt']);
    const alone = [await share('in/shortcut'), await share('in/shortcut', '--follow')];
    for (const address of [`${url}state/`, `${url}state/kept.txt`, `${url}shortcut`, ...alone])
      expect((await curl(w, address)).status, address).toBe(404);
  });
});
