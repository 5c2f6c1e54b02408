import { join } from 'node:path';
import { expect } from '@playwright/test';
import { ROOT, test } from './harness';

test('the page has no Node, runs no foreign script, and cannot leave', async ({ launch, nginx }) => {
  const { app, page, call } = await launch({ errorsExpected: true });
  const preferences = await app.evaluate(({ BrowserWindow }) =>
    BrowserWindow.getAllWindows()[0].webContents.getLastWebPreferences(),
  );
  expect(preferences).toMatchObject({ sandbox: true, contextIsolation: true, nodeIntegration: false });
  const outcome = await page.evaluate(async (url) => {
    document.head.append(Object.assign(document.createElement('script'), { textContent: 'window.ran = true' }));
    const fetched = await fetch(url, { mode: 'no-cors' }).then(
      () => true,
      () => false,
    );
    return [typeof require, typeof process, 'ran' in window, fetched, window.open(url)];
  }, nginx.url());
  expect(outcome).toEqual(['undefined', 'undefined', false, false, null]);
  expect((await call('jobs.pause', { ids: 7 })).problem.code).toBe('invalid-call');
  expect((await call('constructor')).problem.code).toBe('invalid-call');

  const stayed = await app.evaluate(({ BrowserWindow }, url) => {
    const { webContents } = BrowserWindow.getAllWindows()[0];
    webContents.executeJavaScript(`location.href = ${JSON.stringify(url)}`);
    return new Promise((resolve) =>
      webContents.once('will-navigate', (event) => resolve([event.defaultPrevented, webContents.getURL()])),
    );
  }, nginx.url());
  expect([stayed, nginx.requests()]).toEqual([[true, 'sluice://app/'], []]);
});

test('another window with the same preload and page is not answered', async ({ launch }) => {
  const { app } = await launch({ errorsExpected: true });
  const answer = await app.evaluate(
    async ({ BrowserWindow }, preload) => {
      const other = new BrowserWindow({ show: false, webPreferences: { preload } });
      await other.loadURL('sluice://app/');
      return other.webContents.executeJavaScript("window.sluice.call('state', {})").finally(() => other.destroy());
    },
    join(ROOT, 'dist', 'preload', 'preload.cjs'),
  );
  expect(answer).toEqual({ problem: { code: 'invalid-call', message: 'This sender may not call Sluice.' } });
});
