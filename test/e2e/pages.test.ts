import { once } from 'node:events';
import { createServer } from 'node:http';
import { expect } from '@playwright/test';
import { test } from './harness';

test('a paged API is previewed, and a total that is not met names the field that accepts it', async ({
  launch,
  files,
}) => {
  const server = createServer((request, response) => {
    const id = Number(new URL(request.url, 'http://api').searchParams.get('after') ?? 0) + 1;
    response.end(JSON.stringify({ data: id <= 3 ? [{ id }] : [], has_more: id < 3, total: 4 }));
  });
  await once(server.listen(0, '127.0.0.1').unref(), 'listening');
  const { button, form, row } = await launch();
  await button('New').click();
  await form.getByLabel('From').fill(`http://127.0.0.1:${server.address().port}/orders`);
  await form.getByText('Records, pages and conversion').click();
  await expect(form.getByLabel('Accept pages that do not add up')).toBeHidden();
  await form.getByLabel('Fetch every page').selectOption('cursor');
  await form.getByLabel('Cursor is in').fill('data[-1].id');
  await form.getByLabel('Write records as').selectOption('csv');
  await button('Preview the first records').click();
  await expect(form.getByText(/states 4 records, but gave 3.*"Accept pages that do not add up"/)).toBeVisible();
  await form.getByLabel('Accept pages that do not add up').check();
  await button('Preview the first records').click();
  await expect(form.locator('pre')).toHaveText('id\n1\n2\n3');
  await button('Start').click();
  await expect(row('orders')).toContainText('Done');
  expect(String(files.read('Downloads/orders.csv'))).toBe('id\n1\n2\n3\n');
  server.close();
});
