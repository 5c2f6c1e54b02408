// `npm run dev` with no display. test/e2e/dev.test.ts has the window and a real browser.
import { existsSync } from 'node:fs';
import { expect, onTestFinished, test } from 'vitest';
import { cleanEnv } from '../support/command';
import { devCopy } from '../support/dev';
import { listening } from '../support/serving';
import { workspace } from '../support/workspace';

const ENGINE = 'electron/web/server.ts';

test.runIf(process.platform === 'linux')('dev outlives faults in the code, at one address, until Ctrl+C', async () => {
  const w = workspace();
  const copy = devCopy(w.folder);
  copy.append(ENGINE, 'const = ;');
  const dev = copy.start(cleanEnv(undefined, { DISPLAY: '', WAYLAND_DISPLAY: '', XDG_STATE_HOME: w.home }));
  onTestFinished(dev.interrupt);
  await dev.says('the build has failed');
  copy.rewrite(ENGINE);
  const url = await dev.serves();
  // A watcher may report one save twice, and the server is away for a moment at each restart.
  const status = async () => (await fetch(url)).status;
  expect([existsSync(w.path('.dev-state/sluice.db')), existsSync(w.home)]).toEqual([true, false]);

  const failures = dev.count('the build has failed');
  copy.append(ENGINE, 'const = ;');
  await dev.says('the build has failed', failures + 1);
  await expect.poll(status).toBe(200);

  copy.rewrite(ENGINE, "throw new Error('at run time');");
  await dev.says('Sluice has failed');

  copy.rewrite(ENGINE, "console.error('the new engine');");
  await dev.says('the new engine');
  await dev.serves(2);
  await expect.poll(async () => [await status(), copy.processes().length]).toEqual([200, 1]);
  expect(new Set(dev.addresses())).toEqual(new Set([url]));

  expect([(await dev.interrupt()).code, copy.processes()]).toEqual([0, []]);
});

test('a real build does not let the environment choose its token', async () => {
  const token = 'ab'.repeat(16);
  expect((await listening(workspace({ SLUICE_DEV_TOKEN: token }), ['ui'])).url).not.toContain(token);
});
