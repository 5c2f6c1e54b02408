import { expect } from '@playwright/test';
import { sha256 } from '../support/data';
import { test } from './harness';

test('the form tells a checksum by its length, and reads a dropped Metalink', async ({ launch, files }) => {
  const { page, button, drop, violations } = await launch();
  await button('New').click();
  await page.getByLabel('From', { exact: true }).fill('http://127.0.0.1:9/a.iso');
  await page.getByText('Checksum and mirrors').click();
  await page.getByLabel('Mirrors').fill('http://127.0.0.1:9/b.iso\nhttp://127.0.0.1:9/c.iso');
  await page.getByLabel('Checksum').fill(`${sha256(Buffer.from('a'))}  a.iso`);
  await expect(page.locator('output')).toHaveText('SHA-256');
  await expect(button('Start')).toBeEnabled();
  expect(await violations()).toEqual([]);
  await page.getByText('Timing, limits and sign-in').click();
  await page.getByLabel('Proxy for this job').fill('ftp://127.0.0.1:9');
  await expect(page.getByText('"Proxy for this job": expected a proxy')).toBeVisible();
  await page.keyboard.press('Escape');

  files.write({ 'x.meta4': '<metalink/>' });
  await drop([files.path('x.meta4')]);
  await expect(page.getByText('The source is read as a Metalink')).toBeVisible();
});
