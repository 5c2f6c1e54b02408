import { existsSync, readdirSync } from 'node:fs';
import { fileURLToPath, pathToFileURL } from 'node:url';
import { expect, test } from 'vitest';
import { cleanEnv } from '../support/command';
import { run } from '../support/processes';
import { workspace } from '../support/workspace';

const ROOT = fileURLToPath(new URL('../..', import.meta.url));

async function installAndRun(w, from) {
  w.write({ 'user/package.json': '{}', 'user/a.csv': 'a,b\n1,2\n' });
  const options = { cwd: w.path('user'), env: { ...process.env, NODE_ENV: '' } };
  await run('npm', ['install', '--prefer-offline', '--no-audit', from], options);
  await run(w.path('user/node_modules/.bin/sluice'), ['copy', 'a.csv', 'a.json', '--to', 'json'], {
    ...options,
    env: cleanEnv(w.home),
  });
  expect(JSON.parse(w.read('user/a.json'))).toEqual([{ a: '1', b: '2' }]);
  expect(existsSync(w.path('user/node_modules/sluice/dist/renderer/index.html'))).toBe(true);
}

test('the package installs from npm pack, and its command runs a job', async () => {
  const w = workspace();
  // From a copy, since building here would pull the command out from under the other tests.
  await run('cp', ['-r', `${ROOT}dist`, `${ROOT}package.json`, w.folder]);
  await run('npm', ['pkg', 'delete', 'scripts.prepare'], { cwd: w.folder });
  await run('npm', ['pack'], { cwd: w.folder });
  await installAndRun(w, w.path(readdirSync(w.folder).find((name) => name.endsWith('.tgz'))));
});

// It installs every package and builds, at the pace of the machine and the registry. npm has its own time limits.
test.runIf(existsSync(`${ROOT}.git`))('the last commit installs from a git URL', { timeout: 0 }, async () => {
  await installAndRun(workspace(), `git+${pathToFileURL(ROOT).href.replace(/\/$/, '')}`);
});
