import { expect } from '@playwright/test';
import { test } from './harness';

test('the preview names a second table, "Last row" ends the first, and a deep schema is refused', async ({
  launch,
  files,
}) => {
  const { page, button, form, row, violations } = await launch();
  files.write({
    'broker.csv':
      'Fund,Shares,Price\nBonds,5,1.50\nStocks,7,2.50\n\nDate,Fund,Kind,Amount\n2024-01-13,Bonds,Buy,7.50\n',
    'deep.json': `{"fields": [], "about": ${'['.repeat(50_000)}${']'.repeat(50_000)}}`,
  });
  await button('New').click();
  await form.getByLabel('From').fill('~/broker.csv');
  await form.getByLabel('To', { exact: true }).fill('~/Downloads/');
  await form.getByLabel('Check CSV').check();
  await expect(form.getByText(/set "Last row" to "?3/)).toBeVisible();
  await form.getByLabel('Last row').fill('3');
  await expect(form.getByRole('region', { name: 'Preview' }).getByRole('row')).toHaveText([/Fund/, /Bonds/, /Stocks/]);

  const chooser = page.waitForEvent('filechooser');
  await button('Load schema…').click();
  await (await chooser).setFiles(files.path('deep.json'));
  await expect(form.getByText('That schema is nested more than 256 levels deep')).toBeVisible();
  expect(await violations()).toEqual([]);
  await button('Start').click();
  await expect(row('broker.csv')).toContainText('Done');
});
