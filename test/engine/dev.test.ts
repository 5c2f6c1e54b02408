// `npm run dev` with no display. test/e2e/dev.test.ts has the window and a real browser.
import { existsSync } from 'node:fs';
import { expect, onTestFinished, test } from 'vitest';
import { cleanEnv } from '../support/command';
import { devCopy } from '../support/dev';
import { listening } from '../support/serving';
import { workspace } from '../support/workspace';

const [ENGINE, SERVING] = ['electron/web/server.ts', 'Open this address'];

test.runIf(process.platform === 'linux')('dev outlives faults in the code, at one address, until Ctrl+C', async () => {
  const w = workspace();
  const copy = devCopy(w.folder);
  copy.append(ENGINE, 'const = ;');
  const dev = copy.start(cleanEnv(undefined, { DISPLAY: '', WAYLAND_DISPLAY: '', XDG_STATE_HOME: w.home }));
  onTestFinished(dev.interrupt);
  await dev.says('the build has failed');
  copy.restore(ENGINE);
  await dev.says(SERVING);
  const [url] = dev.addresses();
  expect([existsSync(w.path('.dev-state/sluice.db')), existsSync(w.home)]).toEqual([true, false]);

  const failures = dev.count('the build has failed');
  copy.append(ENGINE, 'const = ;');
  await dev.says('the build has failed', failures + 1);
  expect((await fetch(url)).status).toBe(200);

  copy.restore(ENGINE);
  copy.append(ENGINE, "throw new Error('at run time');");
  await dev.says('Sluice has failed');

  copy.restore(ENGINE);
  copy.append(ENGINE, "console.error('the new engine');");
  await dev.says('the new engine');
  await expect.poll(async () => (await fetch(url)).status).toBe(200);
  expect([new Set(dev.addresses()), copy.processes().length]).toEqual([new Set([url]), 1]);

  expect([(await dev.interrupt()).code, copy.processes()]).toEqual([0, []]);
});

test('a real build does not let the environment choose its token', async () => {
  const token = 'ab'.repeat(16);
  expect((await listening(workspace({ SLUICE_DEV_TOKEN: token }), ['ui'])).url).not.toContain(token);
});
