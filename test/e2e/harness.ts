import { execFileSync } from 'node:child_process';
import { mkdirSync, mkdtempSync, readFileSync, realpathSync, rmSync } from 'node:fs';
import { createRequire } from 'node:module';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { _electron, test as base, chromium, expect } from '@playwright/test';
import { cleanEnv } from '../support/command';
import { filesIn, writeTree } from '../support/data';
import { has } from '../support/processes';
import { hasCeph, newBucket, startCeph } from '../support/servers/ceph';
import { hasNginx, startNginx } from '../support/servers/nginx';

export const ROOT = fileURLToPath(new URL('../..', import.meta.url));
const require = createRequire(import.meta.url);

export const electronProgram = () => process.env.SLUICE_ELECTRON ?? require('electron');
/** Chromium refuses its sandbox to root. The window's own sandbox setting is tested apart from that. */
export const ELECTRON_FLAGS = process.getuid?.() === 0 ? ['--no-sandbox'] : [];

/** What a person does in the window. */
export function gestures(app, page) {
  const button = (name, within = page) => within.getByRole('button', { name, exact: true });
  return {
    button,
    form: page.getByRole('dialog').first(),
    row: (text) => page.getByRole('grid', { name: 'Jobs' }).getByRole('row').filter({ hasText: text }),
    call: (name, input = {}) =>
      page.evaluate(([callName, payload]) => window.sluice.call(callName, payload), [name, input]),
    async paste(text) {
      await app.evaluate(({ clipboard }, pasted) => clipboard.writeText(pasted), text);
      await app.evaluate(({ BrowserWindow }) => BrowserWindow.getAllWindows()[0].webContents.paste());
    },
    /** A real drop from outside the window, so that the files have paths. */
    async drop(files, target = page.locator('main')) {
      const { x, y, width, height } = await target.boundingBox();
      const session = await page.context().newCDPSession(page);
      const event = { x: x + width / 2, y: y + height / 2, data: { items: [], files, dragOperationsMask: 1 } };
      for (const type of ['dragEnter', 'dragOver', 'drop'])
        await session.send('Input.dispatchDragEvent', { type, ...event });
    },
    resize: (width, height) =>
      app.evaluate(
        ({ BrowserWindow }, size) => BrowserWindow.getAllWindows()[0].setContentSize(...size),
        [width, height],
      ),
    /** The rules that the screen breaks. */
    async violations() {
      await page.evaluate(readFileSync(require.resolve('axe-core/axe.min.js'), 'utf8'));
      const { violations } = await page.evaluate(() => window.axe.run());
      return violations.map(({ id, nodes }) => `${id}: ${nodes.map(({ html }) => html.slice(0, 120)).join(' | ')}`);
    },
  };
}

export const test = base.extend({
  ceph: [
    // biome-ignore lint/correctness/noEmptyPattern: Playwright reads a fixture's needs from this pattern
    async ({}, use) => {
      const started = hasCeph() ? await startCeph() : undefined;
      await use(started?.ceph);
      await started?.stop();
    },
    { scope: 'worker', timeout: 180_000 },
  ],

  async bucket({ ceph }, use) {
    base.skip(!ceph);
    await use(await newBucket(ceph));
  },

  async nginx({ files }, use) {
    base.skip(!hasNginx());
    const server = await startNginx(files.path('www'));
    await use(server);
    await server.stop();
  },

  // biome-ignore lint/correctness/noEmptyPattern: Playwright reads a fixture's needs from this pattern
  async files({}, use) {
    const folder = realpathSync(mkdtempSync(join(tmpdir(), 'sluice-')));
    const path = (name) => join(folder, name);
    mkdirSync(path('Downloads'));
    const env = cleanEnv(path('.state'), { HOME: folder });
    await use({
      folder,
      path,
      env,
      write: (tree) => writeTree(folder, tree),
      read: (name) => readFileSync(path(name)),
      list: (name) => filesIn(path(name)),
    });
    rmSync(folder, { recursive: true, force: true, maxRetries: 10 });
  },

  async tab({ files }, use) {
    base.skip(!has('chromium'));
    const executablePath = String(execFileSync('which', ['chromium'])).trim();
    const browser = await chromium.launch({
      executablePath,
      downloadsPath: files.path('browser'),
      args: ['--disable-background-networking'],
    });
    await use(await browser.newPage());
    await browser.close();
  },

  /** Starts the app. Every error in a page fails the test, so a breach of the content policy does too. */
  async launch({ files }, use) {
    const [apps, errors] = [[], []];
    await use(async ({ program, errorsExpected } = {}) => {
      const app = await _electron.launch({
        executablePath: program ?? electronProgram(),
        args: [...ELECTRON_FLAGS, ...(program ? [] : [ROOT])],
        env: files.env,
        colorScheme: null,
      });
      apps.push(app);
      // A system dialog cannot be clicked from here, so it is recorded and answered with its first button.
      await app.evaluate(({ dialog }) => {
        dialog.showMessageBox = async ({ message }) => {
          console.log(`asked: ${message}`);
          return { response: 0 };
        };
      });
      const page = await app.firstWindow();
      page.on('pageerror', (error) => errors.push(error.message));
      page.on('console', (message) => message.type() === 'error' && !errorsExpected && errors.push(message.text()));
      await page.getByRole('navigation').waitFor();
      return { app, page, ...gestures(app, page) };
    });
    for (const app of apps) await app.close().catch(() => {});
    expect(errors).toEqual([]);
  },
});
