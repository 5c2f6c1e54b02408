import { expect, test } from 'vitest';
import { checkCsv } from '../../support/csv';

test('UTF-8 late in a file of a guessed code page is reported, unless the user named the code page', async () => {
  const mixed = Buffer.concat([
    Buffer.from(`id,name\n${'1,Chloé\n'.repeat(40_000)}`, 'latin1'),
    Buffer.from('2,Chloé\n'),
  ]);
  expect((await checkCsv(mixed)).errors).toEqual(['40002 - encoding-error']);
  expect((await checkCsv(mixed, { encoding: 'windows-1252' })).errors).toEqual([]);
});

test('JSON is named for what it is', async () => {
  expect((await checkCsv('[{"a":1,"b":2}]')).report.errors[0].message).toContain('it is JSON');
});
