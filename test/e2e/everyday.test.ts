import { appendFileSync, existsSync, renameSync } from 'node:fs';
import { expect } from '@playwright/test';
import { CLI } from '../support/command';
import { noise, sha256 } from '../support/data';
import { run, start } from '../support/processes';
import { ELECTRON_FLAGS, electronProgram, ROOT, test } from './harness';
import { fillConnection } from './walks';

const data = noise(100_000_000);
/** At this rate the file outlasts the test's own time limit, so it cannot end before the limit is lifted. */
const SLOW = { limitRate: 300_000 };

test('pasted links download; a dead one is replaced and goes on', async ({ launch, nginx, files }) => {
  const { page, paste, row, button, call, violations } = await launch();
  files.write({ 'www/a.bin': data, 'www/b.txt': 'b', 'www/c.txt': 'c' });
  await paste(`${nginx.url('b.txt')}\n${nginx.url('c.txt')}`);
  await expect(row('b.txt and 1 other')).toContainText('Done · 2 files');
  await expect(button('Show in folder')).toBeVisible();
  await call('settings.update', SLOW);
  await paste(nginx.url('a.bin'));
  await expect(row('a.bin')).toContainText(/[1-9]\d?%/);
  await expect(page.getByRole('img', { name: 'The parts of the file that have arrived' })).toBeVisible();
  await button('Pause').click();
  await expect(row('a.bin')).toContainText('Paused');
  renameSync(files.path('www/a.bin'), files.path('www/moved'));
  await call('settings.update', { limitRate: 0 });
  await button('Resume').click();
  await expect(page.getByRole('alert')).toHaveText(/no longer works \(404 Not Found\)\. Use Replace link\.$/);
  await expect(page.getByText('Kept so far')).toBeVisible();
  await button('Replace link').click();
  expect(await violations()).toEqual([]);
  await page.getByLabel('New link').fill(nginx.url('moved'));
  await button('Go on').click();
  await expect(row('moved')).toContainText('Done');
  await page.getByRole('tab', { name: 'Log' }).click();
  await expect(page.getByText(/Going on with a\.bin/).last()).toBeVisible();
  expect([files.list('Downloads'), sha256(files.read('Downloads/a.bin'))]).toEqual([
    ['a.bin', 'b.txt', 'c.txt'],
    sha256(data),
  ]);
});

test('a dropped folder goes as a zip to a new connection, past a wrong password, and is browsed', async ({
  launch,
  bucket,
  files,
}) => {
  const window = await launch();
  const { page, drop, form, button, row, violations, app } = window;
  files.write({ 'photos/a.txt': 'a', 'more.txt': 'more' });
  await drop([files.path('photos')]);
  await form.getByLabel('Zip', { exact: true }).check();
  await button('New connection…').click();
  const { dialog, save } = await fillConnection(window, bucket, 'wrong');
  await button('Test').click();
  await expect(dialog.getByRole('alert')).toContainText('secret key does not match');
  expect(await violations()).toEqual([]);
  await save();
  await button('Start').click();
  await button('Edit connection').click();
  await page.getByLabel('Secret key').fill(bucket.ceph.secretAccessKey);
  await button('Save').click();
  await expect(row('photos')).toContainText('Done');

  await button('Places').click();
  await button('Copy a link to photos.zip that works for a day').click();
  await expect(page.getByText('Copied.')).toBeVisible();
  expect((await fetch(await app.evaluate(({ clipboard }) => clipboard.readText()))).status).toBe(200);
  expect(await violations()).toEqual([]);
  await drop([files.path('more.txt')], page.getByRole('region', { name: 'Files' }));
  await expect(row('more.txt')).toContainText('Done');
  await button('Places').click();
  await button('Download more.txt').click();
  await expect.poll(() => files.list('Downloads')).toEqual(['more.txt']);
  expect(await bucket.keys()).toEqual(['more.txt', 'photos.zip']);
});

test('a log is followed with its last lines shown, until Finish', async ({ launch, files }) => {
  const { page, drop, form, button, row, violations } = await launch();
  files.write({ 'app.log': 'one\n' });
  await drop([files.path('app.log')]);
  await form.getByLabel('Follow as it grows').check();
  await button('Start').click();
  appendFileSync(files.path('app.log'), '<i>two</i>\n');
  await expect(page.getByRole('region', { name: 'Last lines' })).toHaveText('Up to dateone\n<i>two</i>');
  expect(await violations()).toEqual([]);
  await button('Finish').click();
  await expect(row('app.log')).toContainText('Done');
  expect(String(files.read('Downloads/app.log'))).toBe('one\n<i>two</i>\n');
});

test('records are previewed, a recipe takes dropped files, and the list works by keyboard', async ({
  launch,
  nginx,
  files,
}) => {
  const { page, drop, form, button, row, violations } = await launch();
  files.write({ 'www/rows.json': '[{"id":1},{"id":2}]', 'a.json': '[{"a":1}]', 'b.json': '[{"b":1}]' });
  await button('New').click();
  await form.getByLabel('From').fill(nginx.url('rows.json'));
  await form.getByText('Records, pages and conversion').click();
  await form.getByLabel('Write records as').selectOption('csv');
  await button('Preview the first records').click();
  await expect(form.locator('pre')).toHaveText('id\n1\n2');
  await button('Save as recipe…').click();
  await page.getByRole('dialog', { name: 'Save as a recipe' }).getByLabel('Name').fill('To CSV');
  await button('Save').click();
  await expect(page.getByRole('dialog')).toHaveCount(1);
  await page.keyboard.press('Escape');
  for (const name of ['a', 'b']) {
    await drop([files.path(`${name}.json`)], button('To CSV'));
    await expect(row(`${name}.json`)).toContainText('Done');
  }
  await page.getByRole('searchbox').fill('a.js');
  await expect(row('.json')).toHaveText([/a\.json/]);
  await page.getByRole('searchbox').fill('');
  await page.getByRole('grid').press('Enter');
  await expect(page.getByRole('menuitem', { name: 'Run again' })).toBeVisible();
  await page.keyboard.press('Escape');
  await page.getByRole('grid').press('Shift+ArrowDown');
  await page.getByRole('grid').press('Delete');
  await expect(button('Run the sample job')).toBeVisible();
  expect(files.list('Downloads')).toEqual(['a.csv', 'b.csv']);
  await button('Settings').click();
  await page.getByLabel('Theme').selectOption('dark');
  await button('Limit by time of day').click();
  await expect(page.getByLabel('Until', { exact: true })).toHaveValue('17:00');
  expect(await violations()).toEqual([]);
});

test('quitting halfway asks, and the job goes on at the next start', async ({ launch, nginx, files }) => {
  const first = await launch();
  files.write({ 'www/a.bin': data });
  await first.call('settings.update', SLOW);
  await first.paste(nginx.url('a.bin'));
  await expect(first.row('a.bin')).toContainText(/[1-9]\d?%/);
  const asked = first.app.waitForEvent('console', (message) => message.text() === 'asked: 1 job is still running.');
  await first.app.evaluate(({ app }) => app.quit());
  await Promise.all([asked, first.app.waitForEvent('close')]);

  const { page, call, row } = await launch();
  await call('settings.update', { limitRate: 0 });
  await expect(row('a.bin')).toContainText('Done');
  await row('a.bin').click();
  await page.getByRole('tab', { name: 'Log' }).click();
  await expect(page.getByText(/Going on with a\.bin/).last()).toBeVisible();
  expect(sha256(files.read('Downloads/a.bin'))).toBe(sha256(data));
});

test('a second launch and the command line show in the window; a crash or closing it stops no job', async ({
  launch,
  nginx,
  files,
}) => {
  const { app, row, call } = await launch();
  files.write({ 'www/a.txt': 'a', 'app.log': 'one\n' });
  await start(electronProgram(), [...ELECTRON_FLAGS, ROOT, nginx.url('a.txt')], { env: files.env, stdio: 'ignore' })
    .ended;
  await expect(row('a.txt')).toContainText('Done');
  await run(process.execPath, [CLI, 'copy', files.path('app.log'), files.path('by-command')], { env: files.env });
  await expect(row('by-command')).toContainText('Done');

  const sources = [{ kind: 'follow', path: files.path('app.log'), untilFile: files.path('done') }];
  await call('jobs.add', { spec: { sources, destination: { kind: 'file', path: files.path('copy') } } });
  await app.evaluate(async ({ BrowserWindow }) => {
    const [window] = BrowserWindow.getAllWindows();
    const reloaded = new Promise((resolve) => window.webContents.once('did-finish-load', resolve));
    process.kill(window.webContents.getOSProcessId(), 'SIGKILL');
    await reloaded;
    await new Promise((resolve) => window.once('closed', resolve).close());
  });
  appendFileSync(files.path('app.log'), 'two\n');
  files.write({ done: '' });
  await expect.poll(() => existsSync(files.path('copy')) && String(files.read('copy'))).toBe('one\ntwo\n');
});
