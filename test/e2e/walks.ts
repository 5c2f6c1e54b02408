import { expect } from '@playwright/test';
import { sha256, sha256OfFile, writeOrders } from '../support/data';
import { run } from '../support/processes';

/** Fills the connection form, which must be open. */
export async function fillConnection({ page, button }, bucket, secret = bucket.ceph.secretAccessKey) {
  const dialog = page.getByRole('dialog', { name: 'New connection' });
  await dialog.getByLabel('Name', { exact: true }).fill('reports');
  await dialog.getByLabel('Service').selectOption('ceph');
  await dialog.getByLabel('Address').fill(bucket.ceph.endpoint);
  await dialog.getByLabel('Access key').fill(bucket.ceph.accessKeyId);
  await dialog.getByLabel('Secret key').fill(secret);
  await dialog.getByLabel('Bucket').fill(bucket.name);
  await dialog.getByLabel('Only until Sluice quits').check();
  return { dialog, save: () => button('Save', dialog).click() };
}

/** From the form: a link, a typed check, a zip, and a new S3 connection. */
export async function startMainJob(window, url, bucket, more = async () => {}) {
  const { button, form } = window;
  await button('New').click();
  await form.getByLabel('From').fill(url);
  await form.getByLabel('Check CSV').check();
  await form.getByLabel('Zip', { exact: true }).check();
  await form.getByLabel('Enforce column types and rules').check();
  await button('New connection…').click();
  await (await fillConnection(window, bucket)).save();
  await expect(form.getByLabel('To', { exact: true })).toHaveValue(`reports:${bucket.name}/`);
  await more();
  await button('Start').click();
}

/** The main job, watched while it runs, and read back with rclone and unzip. */
export async function mainJobArrives(window, { nginx, bucket, files }) {
  const { page, form, button, row } = window;
  const csv = await writeOrders(files.path('www/orders.csv'), 48 * 2 ** 20);
  await startMainJob(window, nginx.url('orders.csv'), bucket, async () => {
    await form.getByText('Timing, limits and sign-in').click();
    await form.getByLabel('Speed limit').fill('300K');
  });
  await expect(page.getByText('The speed limit sets the pace.')).toBeVisible();
  await expect(page.locator('.step')).toHaveText([/Download/, /Check CSV/, /Zip/, /Upload/]);
  await expect(page.getByRole('contentinfo')).toContainText(/Buffers [\d.]+ [KM]B of 128 MB.*App \d+ MB/);
  await button('More actions', row('orders.csv')).click();
  await page.getByRole('menuitem', { name: 'Limit speed…' }).click();
  await page.getByLabel('Bytes a second').fill('');
  await button('Set').click();
  await expect(row('orders.csv')).toContainText('Done');
  await bucket.download('orders.csv.zip', files.path('back.zip'));
  expect(sha256((await run('unzip', ['-p', files.path('back.zip'), 'orders.csv'])).bytes)).toBe(
    await sha256OfFile(csv),
  );
}
