// Makes the pictures of the docs, from the real window: `npm run screenshots`.
import { appendFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect } from '@playwright/test';
import { writeNoise, writeOrders } from '../support/data';
import { ROOT, test } from './harness';
import { fillConnection } from './walks';

const FOLDER = process.env.SLUICE_PICTURES ?? join(ROOT, 'docs', 'images');

test('screenshots', async ({ launch, nginx, bucket, files }) => {
  const window = await launch();
  const { page, button, form, row, call, paste, resize } = window;
  const shoot = (name) => page.screenshot({ path: join(FOLDER, `${name}.png`), animations: 'disabled' });
  const theme = async (name) => {
    await call('settings.update', { theme: name });
    await expect(page.locator('html')).toHaveAttribute('data-theme', name);
  };
  await resize(1120, 720);
  await theme('light');
  await button('Run the sample job').click();

  await writeNoise(files.path('www/footage.mp4'), 2 ** 25);
  await writeNoise(files.path('www/debian.iso'), 2 ** 30);
  await paste(nginx.url('footage.mp4'));
  await expect(row('footage.mp4')).toContainText('Done');
  appendFileSync(
    await writeOrders(files.path('orders.csv'), 2 ** 20),
    '9001,2024-02-30,Bo Chen,Oslo,2,4.50,true\n9002,2024-03-01,Elif Sato,Lima,two,9.99,false\n',
  );
  await button('New').click();
  await form.getByLabel('From').fill('~/orders.csv');
  await form.getByLabel('Check CSV').check();
  await form.getByLabel('Zip', { exact: true }).check();
  await button('New connection…').click();
  await (await fillConnection(window, bucket)).save();
  await form.getByLabel('Enforce column types and rules').check();
  await form.getByLabel('From').scrollIntoViewIfNeeded();
  await shoot('form');
  await button('Start').click();
  await button('Open report').click();
  await page.getByRole('button', { name: /"two" is not an integer/ }).click();
  await shoot('report');

  const download = {
    version: 1,
    sources: [{ kind: 'http', url: nginx.url('capped/debian.iso') }],
    stages: [],
    destination: { kind: 'file', path: '~/Downloads/' },
    options: { connections: 4 },
  };
  await call('jobs.add', { spec: download });
  await row('Sample').click();
  await page.getByRole('tab', { name: 'Flow' }).click();
  await expect(row('Sample')).toContainText(/[4-9]\d%/);
  await expect(page.locator('.step.slow')).toContainText('Upload');
  await shoot('window');
  await theme('dark');
  await resize(800, 560);
  await row('debian.iso').click();
  await expect(page.getByText('4 connections')).toBeVisible();
  await shoot('download-dark');

  await theme('light');
  await resize(1120, 720);
  files.write({
    'site/index.html': 'x'.repeat(18_000),
    'site/blog/winter.html': 'x'.repeat(42_000),
    'site/style.css': 'body {}',
    'backup/index.html': 'x'.repeat(17_000),
    'backup/style.css': 'body {}',
    'backup/draft.html': 'x'.repeat(3000),
  });
  await button('Keep in sync').click();
  await form.getByLabel('From', { exact: true }).fill('~/site');
  await form.getByLabel('To', { exact: true }).fill('~/backup');
  await form.getByLabel('Delete extra files').check();
  await button('Show the plan').click();
  await expect(form.getByRole('region', { name: 'Plan' })).toBeVisible();
  await shoot('sync');
  await button('Cancel').click();

  await button('Share').click();
  await button('Start receiving').click();
  await expect(page.getByLabel('QR code of the link')).toBeVisible();
  await shoot('receive');
});
