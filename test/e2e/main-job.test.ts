import { appendFileSync } from 'node:fs';
import { expect } from '@playwright/test';
import { sampleJob } from '../../shared/job/sample';
import { writeOrders } from '../support/data';
import { test } from './harness';
import { mainJobArrives, startMainJob } from './walks';

test('a CSV from nginx is checked, zipped and uploaded to Ceph', async ({ launch, nginx, bucket, files }) => {
  await mainJobArrives(await launch(), { nginx, bucket, files });
});

test('a bad last row is named and nothing appears; then the good rows are sent', async ({
  launch,
  nginx,
  bucket,
  files,
}) => {
  const window = await launch();
  const { page, button, row, violations } = window;
  const csv = await writeOrders(files.path('www/orders.csv'), 2 ** 21);
  const number = String(files.read('www/orders.csv')).split('\n').length;
  const bad = '1,2024-01-01,<b>Bo</b>,Oslo,many,1.50,true\n';
  appendFileSync(csv, bad);
  await startMainJob(window, nginx.url('orders.csv'), bucket, async () => expect(await violations()).toEqual([]));
  await button('Open report').click();
  await button(`Row ${number}, column "quantity": "many" is not an integer.`).click();
  await expect(page.locator('.bad-row')).toContainText('customer<b>Bo</b>');
  expect([await bucket.keys(), await bucket.openUploads(), await violations()]).toEqual([[], [], []]);

  await button('Send the good rows…').click();
  await button('Start').click();
  await expect(row('orders.csv')).toHaveText([/Done/]);
  expect(await bucket.keys()).toEqual(['orders.csv.zip']);
  expect(String(files.read('Downloads/orders.rejected.csv')).split('\n')[1]).toBe(bad.trim());
});

test('the sample job shows the slow step and both charts', async ({ launch }) => {
  const { page, button, row, call, violations } = await launch();
  expect(await violations()).toEqual([]);
  await button('Run the sample job').click();
  await expect(page.locator('.chart canvas')).toHaveCount(2);
  await button('Pause').click();
  // Its receiver is the slow step only on a machine that outruns it, and every machine outruns this one.
  const spec = { ...sampleJob(), name: 'Slower', destination: { kind: 'sample', bytesPerSecond: 200_000 } };
  await call('jobs.add', { spec });
  await row('Slower').click();
  await expect(page.getByText('Upload is the slowest step.')).toBeVisible();
  await expect(page.locator('.step.slow')).toContainText('Upload');
  await expect(page.locator('.chart canvas')).toHaveCount(2);
  expect(await violations()).toEqual([]);
});
