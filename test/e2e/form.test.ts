import { gunzipSync } from 'node:zlib';
import { expect } from '@playwright/test';
import { test } from './harness';

test('the form offers the fields of the parts that are on, and a failure names them', async ({ launch, files }) => {
  const { page, button, form, row, violations } = await launch();
  files.write({ 'notes.txt': '0123456789', 'Downloads/notes.txt.gz': 'taken' });
  await button('New').click();
  await form.getByLabel('From').fill('postgres://127.0.0.1/db');
  await expect(form.getByText('PostgreSQL needs "Query".')).toBeVisible();
  await form.getByLabel('Query').fill('SELECT 1');
  await form.getByLabel('To', { exact: true }).fill('http://127.0.0.1:9/up');
  await form.getByLabel('Send it by').selectOption('form');
  await expect(form.getByLabel('Field for the file')).toHaveAttribute('placeholder', 'file');

  await form.getByLabel('From').fill('~/notes.txt');
  await form.getByLabel('To', { exact: true }).fill('~/Downloads/');
  await expect(form.getByLabel('Send it by')).toBeHidden();
  await form.getByLabel('Follow as it grows').check();
  await form.getByLabel('Watch the folder').check();
  await expect(form.getByLabel('Follow as it grows')).not.toBeChecked();
  await expect(form.getByLabel('Send a file once unchanged for')).toBeVisible();
  await form.getByLabel('Watch the folder').uncheck();
  for (const fold of await form.locator('summary').all()) await fold.click();
  await form.getByLabel('Zip', { exact: true }).check();
  await form.getByLabel('Pack', { exact: true }).selectOption('gzip');
  await expect(form.getByLabel('Zip', { exact: true })).not.toBeChecked();
  await form.getByLabel('Compression, 0 to 9').fill('12');
  await expect(form.getByText('"Compression, 0 to 9" must be a whole number from 0 to 9.')).toBeVisible();
  await form.getByLabel('Compression, 0 to 9').fill('9');
  await form.getByLabel('Only these bytes').fill('2-4');
  expect(await violations()).toEqual([]);
  await button('Start').click();

  await expect(page.getByRole('alert')).toContainText('Choose another name, or set "If the name is taken" to');
  await button('Choose another folder').click();
  for (const fold of await form.locator('summary').all()) await fold.click();
  await expect(form.getByLabel('Only these bytes')).toHaveValue('2-4');
  await form.getByLabel('If the name is taken').selectOption('overwrite');
  await button('Start').click();
  await expect(row('notes.txt')).toContainText('Done');
  expect(String(gunzipSync(files.read('Downloads/notes.txt.gz')))).toBe('234');
});

test("the connection dialog asks for its own place's fields and secrets", async ({ launch }) => {
  const { page, button, form, call, violations } = await launch();
  await button('Places').click();
  await button('New connection…').click();
  await form.getByLabel('Name', { exact: true }).fill('blobs');
  await form.getByLabel('Service').selectOption('azure');
  await expect(form.getByLabel('Account', { exact: true })).toBeHidden();
  await form.getByLabel('Sign in with').selectOption('sas');
  await form.getByLabel('Account', { exact: true }).fill('acct');
  await form.getByLabel('Address').fill('http://127.0.0.1:9/acct');
  await form.getByLabel('SAS token').fill('sig=1');
  await form.getByLabel('Only until Sluice quits').check();
  expect(await violations()).toEqual([]);
  await button('Save').click();
  await expect(page.getByRole('dialog')).toHaveCount(0);
  const connection = { kind: 'azure', name: 'blobs', account: 'acct', endpoint: 'http://127.0.0.1:9/acct' };
  expect((await call('state')).value.connections).toEqual([{ connection, secrets: 'stored' }]);
});

test('the form keeps formulas as text where it writes CSV, and takes the encoding of JSON', async ({
  launch,
  files,
}) => {
  const { button, form, row, violations } = await launch();
  files.write({ 'people.json': Buffer.from('[{"name":"=M\xfcller","owes":-5}]', 'latin1') });
  const escaping = form.getByLabel('Keep formulas as text in spreadsheets');
  await button('New').click();
  await form.getByLabel('From').fill('~/people.json');
  await form.getByText('Records, pages and conversion').click();
  await form.getByLabel('Write records as').selectOption('ndjson');
  await expect(escaping).toBeHidden();
  await form.getByLabel('Write records as').selectOption('csv');
  await expect(escaping).toBeChecked();
  await form.getByLabel('Encoding').fill('windows-1252');
  expect(await violations()).toEqual([]);
  await button('Start').click();
  await expect(row('people')).toContainText('Done');
  expect(String(files.read('Downloads/people.csv'))).toBe(`name,owes\n"'=Müller",-5\n`);
});
