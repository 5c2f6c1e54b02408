import { expect } from '@playwright/test';
import { has, run } from '../support/processes';
import { describeTree, writeUntidyTree } from '../support/trees';
import { test } from './harness';

test('the window packs a tarball, and extracts it and those of other packers', async ({ launch, files }) => {
  test.skip(!has('tar', 'xz', 'zstd', 'bzip2', '7zz'));
  writeUntidyTree(files.path('site'));
  const others = 'for end in xz zst bz2; do tar -caf packed/$end.tar.$end site; done';
  await run('sh', ['-ec', `mkdir packed; ${others}; 7zz a -mm=Deflate64 packed/wide.zip site/block site/large.bin`], {
    cwd: files.folder,
  });
  const { button, form, row, violations } = await launch();

  await button('New').click();
  await form.getByLabel('From').fill('~/site');
  await form.getByLabel('To', { exact: true }).fill('~/packed/');
  await form.locator('summary', { hasText: 'Unpack' }).click();
  await form.getByLabel('One tar').check();
  await form.getByLabel('Pack', { exact: true }).selectOption('gzip');
  await button('Start').click();
  await expect(row('site')).toContainText('Done');

  await button('New').click();
  await form.getByLabel('From').fill('~/packed');
  await form.getByLabel('To', { exact: true }).fill('~/out');
  await form.getByLabel('Extract', { exact: true }).check();
  await form.locator('summary', { hasText: 'Unpack' }).click();
  await expect(form.getByLabel('If links point outside the folder')).toBeVisible();
  expect(await violations()).toEqual([]);
  await button('Start').click();
  await expect(row('Done')).toHaveCount(2);

  const tree = describeTree(files.path('site'));
  for (const name of ['site', 'xz', 'zst', 'bz2']) expect(describeTree(files.path(`out/${name}/site`))).toEqual(tree);
  expect(files.read('out/wide/site/large.bin').equals(files.read('site/large.bin'))).toBe(true);
});
