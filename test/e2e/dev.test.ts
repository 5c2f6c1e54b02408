import { existsSync } from 'node:fs';
import { expect } from '@playwright/test';
import { testRuntimeFor } from '../../build/test-runtime.mjs';
import { devCopy } from '../support/dev';
import { electronProgram, test } from './harness';

const PAGE = 'renderer/main.tsx';

test('dev reloads the window for the renderer, restarts it for main, and leaves no process', async ({ files }) => {
  const copy = devCopy(files.path('copy'));
  const runtime = process.env.SLUICE_TEST_RUNTIME ? await testRuntimeFor(files.path('copy')) : undefined;
  copy.append(PAGE, "console.log('first page');");
  copy.append('electron/main/main.ts', "console.log('main starts');");
  // The page's console then goes to standard error.
  const dev = copy.start({
    ...files.env,
    SLUICE_ELECTRON: runtime?.program ?? electronProgram(),
    ELECTRON_ENABLE_LOGGING: '1',
  });
  try {
    await dev.says('first page');
    copy.append(PAGE, "console.log('second page');");
    await dev.says('second page');
    expect(dev.count('main starts')).toBe(1);

    copy.append('electron/main/main.ts', "console.log('second main');");
    await dev.says('second main');
    await dev.says('second page', 2);
    expect([dev.addresses(), existsSync(files.path('.state/sluice.db'))]).toEqual([[], true]);
    expect(copy.processes().length).toBeGreaterThan(1);
  } finally {
    await dev.interrupt();
    runtime?.remove();
  }
  expect(copy.processes()).toEqual([]);
});

test('dev keeps a page in a browser up to date, over a restart too', async ({ tab, files }) => {
  const copy = devCopy(files.path('copy'));
  const dev = copy.start({ ...files.env, DISPLAY: '', WAYLAND_DISPLAY: '' });
  try {
    await tab.goto(await dev.serves());
    copy.append(PAGE, "document.body.dataset.edit = 'renderer';");
    await expect(tab.locator('body')).toHaveAttribute('data-edit', 'renderer');
    expect(dev.addresses()).toHaveLength(1);

    copy.append('shared/units.ts', "globalThis.edited = 'shared';");
    await tab.waitForFunction(() => globalThis.edited === 'shared');
    await tab.getByRole('navigation').waitFor();
    await dev.serves(2);
  } finally {
    await dev.interrupt();
  }
});
