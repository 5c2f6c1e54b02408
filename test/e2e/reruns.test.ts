import { rmSync } from 'node:fs';
import { expect } from '@playwright/test';
import { noise, sha256 } from '../support/data';
import { test } from './harness';

test('a link that is pasted twice is saved twice, and its token is not shown', async ({ launch, nginx, files }) => {
  const [data, token] = [noise(2 ** 21), '0f3a9c1d7e5b42688a6c0d2e4f1b3a57'];
  files.write({ [`www/${token}/a.bin`]: data });
  const { page, paste, row, call } = await launch();
  await call('settings.update', { limitRate: 1000 });
  for (const count of [1, 2]) {
    await paste(nginx.url(`${token}/a.bin`));
    await expect.poll(() => files.list('Downloads').length).toBe(count);
  }
  await call('settings.update', { limitRate: 0 });
  await expect(row('a.bin')).toHaveText([/Done/, /Done/]);
  expect(files.list('Downloads').map((name) => [name, sha256(files.read(`Downloads/${name}`))])).toEqual([
    ['a (2).bin', sha256(data)],
    ['a.bin', sha256(data)],
  ]);
  expect(await page.content()).not.toContain(token);
});

test('going on with a folder sends what has changed, and names a result that was edited', async ({ launch, files }) => {
  files.write({ 'in/a.txt': 'one', 'in/b.txt': 'one', 'in/c.txt': 'one', 'Downloads/in/c.txt': 'mine' });
  const { row, call } = await launch();
  const sources = [{ kind: 'file', path: files.path('in') }];
  const {
    value: { id },
  } = await call('jobs.add', {
    spec: { sources, destination: { kind: 'file', path: files.path('Downloads') } },
  });
  await expect(row('in')).toContainText('c.txt already exists');
  rmSync(files.path('Downloads/in/c.txt'));
  files.write({ 'in/a.txt': 'two', 'Downloads/in/b.txt': 'own' });
  await call('jobs.resume', { ids: [id] });
  await expect(row('in')).toContainText('b.txt is no longer known to be what this job put there');
  expect(['a', 'b', 'c'].map((name) => String(files.read(`Downloads/in/${name}.txt`)))).toEqual(['two', 'own', 'one']);
});
