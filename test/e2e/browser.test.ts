import { mkdirSync, readFileSync } from 'node:fs';
import { expect } from '@playwright/test';
import { CLI, jsonLines } from '../support/command';
import { noise, sha256 } from '../support/data';
import { start, until } from '../support/processes';
import { test } from './harness';

const data = noise(5_000_000);

test('the same interface runs in a browser, with a file picker of its own', async ({ tab, files }) => {
  files.write({ 'data/a.txt': 'a' });
  const ui = start(process.execPath, [CLI, 'ui', '--json'], { env: files.env });
  try {
    await tab.goto((await until(() => jsonLines(ui.stdout())[0])).url);
    for (const name of ['New', 'Files…', 'data']) await tab.getByRole('button', { name, exact: true }).click();
    await tab.getByLabel('a.txt').check();
    for (const name of ['Choose', 'Start']) await tab.getByRole('button', { name, exact: true }).click();
    await expect(tab.getByRole('row')).toContainText('Done');
    expect(files.list('Downloads')).toEqual(['a.txt']);
  } finally {
    ui.child.kill();
    await ui.ended;
  }
});

test('a browser fetches from a share, and sends to an inbox across a broken connection', async ({
  launch,
  tab,
  files,
}) => {
  const { page, button, drop, row, violations } = await launch();
  const link = async () => {
    await expect(page.getByLabel('QR code of the link')).toBeVisible();
    return page.getByLabel('Link', { exact: true }).inputValue();
  };
  files.write({ 'photos/é <1>.bin': data });
  await button('Share').click();
  expect(await violations()).toEqual([]);
  await drop([files.path('photos')], page.getByRole('region', { name: 'Send' }));
  await tab.goto(await link());
  const [download] = await Promise.all([
    tab.waitForEvent('download'),
    tab.getByRole('link', { name: 'é <1>.bin' }).click(),
  ]);
  expect([sha256(readFileSync(await download.path())), await violations()]).toEqual([sha256(data), []]);
  await button('Finish').click();
  await expect(row('photos')).toContainText('Done');

  await button('Share').click();
  await button('Start receiving').click();
  await tab.goto(await link());
  const offsets = [];
  await tab.route('**/tus/*', async (route) => {
    const request = route.request();
    if (request.method() !== 'PATCH' || offsets.push(request.headers()['upload-offset']) > 1) return route.continue();
    await route.fetch({
      postData: data.subarray(0, 1000),
      headers: { ...request.headers(), 'content-length': '1000' },
    });
    await route.abort();
  });
  await tab.locator('input').setInputFiles(files.path('photos/é <1>.bin'));
  await expect(tab.getByRole('listitem')).toContainText('Sent');
  expect([offsets, sha256(files.read('Downloads/é _1_.bin'))]).toEqual([['0', '1000'], sha256(data)]);
});

test('the receive page takes a dropped folder, and shows a refusal as final', async ({ tab, files }) => {
  const many = Object.fromEntries(Array.from({ length: 101 }, (_, index) => [`trip/many/${index}`, '']));
  files.write({ 'taken.bin': data, 'in/taken.bin': 'old', 'trip/é <b>.txt': 'a', 'trip/day 1/b.bin': data, ...many });
  mkdirSync(files.path('trip/empty'));
  const words = [CLI, 'receive', files.path('in'), '--on-conflict', 'fail', '--json'];
  const inbox = start(process.execPath, words, { env: files.env });
  try {
    await tab.goto((await until(() => jsonLines(inbox.stdout())[0])).url);
    let creations = 0;
    tab.on('request', (request) => (creations += Number(request.method() === 'POST')));
    const devtools = await tab.context().newCDPSession(tab);
    const dragged = { items: [], files: ['taken.bin', 'trip'].map(files.path), dragOperationsMask: 1 };
    for (const type of ['dragEnter', 'dragOver', 'drop'])
      await devtools.send('Input.dispatchDragEvent', { type, x: 600, y: 150, data: dragged });
    const row = (name) => tab.getByRole('listitem').filter({ hasText: name });
    await expect(row(/Sent$/)).toHaveCount(103);
    await expect(row('taken.bin')).toContainText('Not sent: A file with that name is already there.');
    await expect(row('trip/empty/')).toContainText('Not sent');
    await expect(row('trip/é <b>.txt')).toContainText('Sent');
    expect([creations, String(files.read('in/taken.bin')), files.list('in/trip/many').length]).toEqual([
      104,
      'old',
      101,
    ]);
    expect([String(files.read('in/trip/é _b_.txt')), sha256(files.read('in/trip/day 1/b.bin'))]).toEqual([
      'a',
      sha256(data),
    ]);
  } finally {
    inbox.child.kill();
    await inbox.ended;
  }
});
