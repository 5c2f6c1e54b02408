import { rmSync } from 'node:fs';
import { expect } from '@playwright/test';
import { textsIn } from '../support/data';
import { test } from './harness';

test('Keep in sync shows its plan first, and then follows the folder', async ({ launch, files }) => {
  files.write({
    'site/new.html': 'new',
    'site/img/logo.svg': 'changed',
    'site/notes.tmp': 'private',
    'copy/img/logo.svg': 'old',
    'copy/gone.html': 'gone',
  });
  const before = textsIn(files.path('copy'));
  const { page, button, form, row, violations } = await launch();
  await button('Keep in sync').click();
  await form.getByLabel('From', { exact: true }).fill(files.path('site'));
  await form.getByLabel('To', { exact: true }).fill(files.path('copy'));
  await form.getByText('Which files').click();
  await form.getByLabel('Leave out').fill('*.tmp');
  await button('Show the plan').click();
  const plan = form.getByRole('region', { name: 'Plan' });
  await expect(plan).toContainText('1 new, 1 changed, 0 to delete');

  // A plan holds only for what it was made from.
  await form.getByLabel('Delete extra files').check();
  await expect(button('Start')).toHaveCount(0);
  await button('Show the plan').click();
  for (const [name, file] of Object.entries({ New: 'new.html', Changed: 'img/logo.svg', 'To delete': 'gone.html' }))
    await expect(plan.getByRole('list', { name })).toContainText(file);
  expect([await violations(), textsIn(files.path('copy'))]).toEqual([[], before]);

  await form.getByLabel('Repeat at each change').check();
  await button('Start').click();
  await expect(row('site')).toContainText('In sync');
  expect(textsIn(files.path('copy'))).toEqual({ 'new.html': 'new', 'img/logo.svg': 'changed' });

  rmSync(files.path('site'), { recursive: true });
  await expect(row('site')).toContainText('does not exist');
  await expect(page.getByRole('button', { name: /^Problems/ })).toContainText('1');
  expect(files.list('copy')).toEqual(['img/logo.svg', 'new.html']);
  files.write({ 'site/later.html': 'later' });
  await expect.poll(() => files.list('copy')).toEqual(['later.html']);
  await button('Finish').click();
  await expect(row('site')).toContainText('Done');
});

test('a folder that is sent again is offered to send only the changes', async ({ launch, files }) => {
  files.write({ 'in/a.txt': 'one', 'in/b.txt': 'one', 'in/c.txt': 'one' });
  const { page, button, form, row, call } = await launch();
  const spec = {
    sources: [{ kind: 'file', path: files.path('in') }],
    destination: { kind: 'file', path: `${files.path('Downloads')}/` },
  };
  const sent = async (name, text) => {
    await expect.poll(() => String(files.read(`Downloads/in/${name}`))).toBe(text);
    await expect(row('in').first()).toContainText('2 skipped');
  };
  await call('jobs.add', { spec });
  await expect(row('in')).toContainText('Done');

  files.write({ 'in/a.txt': 'by the menu' });
  await button('More actions').click();
  await page.getByRole('menuitem', { name: 'Run again' }).click();
  await button('Send only the changes').click();
  await sent('a.txt', 'by the menu');

  files.write({ 'in/b.txt': 'by the form' });
  await button('New').click();
  await form.getByLabel('From', { exact: true }).fill(files.path('in'));
  await button('Send only the changes').click();
  await button('Start').click();
  await sent('b.txt', 'by the form');

  files.write({ 'in/c.txt': 'after a failure' });
  await call('jobs.add', { spec });
  await button('Send only the changes', row('3 of 3 files failed')).click();
  await sent('c.txt', 'after a failure');
});
