import { readdirSync, readFileSync } from 'node:fs';
import { describe, expect, test } from 'vitest';
import { checkCsv, csvAsJson } from '../../support/csv';
import { publicSamples } from '../../support/samples';

const [spectrum, dialects, frictionless] = ['csv-spectrum', 'csv-dialects', 'frictionless'].map(publicSamples);
const json = (path) => JSON.parse(readFileSync(path, 'utf8'));

describe.runIf(spectrum)('csv-spectrum', () => {
  test.each(spectrum ? readdirSync(`${spectrum}csvs`) : [])('%s', async (file) => {
    expect(await csvAsJson(readFileSync(`${spectrum}csvs/${file}`))).toEqual(
      json(`${spectrum}json/${file.replace('.csv', '.json')}`),
    );
  });
});

describe.runIf(dialects)('csv-dialects', () => {
  test.each(dialects ? json(`${dialects}truth.json`) : [])('$file', async ({ file, delimiter, quote, encoding }) => {
    const { report } = await checkCsv(readFileSync(dialects + file));
    expect(report).toMatchObject({
      complete: true,
      dialect: { delimiter, quote, encoding: encoding === 'ascii' ? 'utf-8' : encoding },
    });
  });
});

describe.runIf(frictionless)('frictionless', () => {
  const data = (name) => readFileSync(`${frictionless}data/${name}`);
  const schemaOf = (schema) => (typeof schema === 'string' ? JSON.parse(data(schema)) : schema);
  const integer = (name) => ({ name, type: 'integer' });
  const nested = {
    fields: [integer('id'), integer('cat'), { name: 'name' }],
    foreignKeys: [{ fields: 'cat', reference: { resource: '', fields: 'id' } }],
  };

  test.each([
    [
      'invalid.csv',
      {},
      '- 3 blank-label|- 4 duplicate-label|2 3 missing-cell|2 4 missing-cell|3 3 missing-cell|3 4 missing-cell|4 - blank-row|5 5 extra-cell',
    ],
    ['blank-headers.csv', {}, '- 2 blank-label'],
    ['duplicate-headers.csv', {}, '- 3 duplicate-label|- 5 duplicate-label'],
    ['defective-rows.csv', {}, '2 3 missing-cell|3 4 extra-cell'],
    ['blank-rows.csv', {}, '4 - blank-row'],
    ['blank-rows-multiple.csv', {}, Array.from({ length: 11 }, (_, index) => `${index + 4} - blank-row`).join('|')],
    ['structure-errors.csv', {}, '4 - blank-row|5 4 extra-cell|5 5 extra-cell|5 6 extra-cell'],
    [
      'schema-errors.csv',
      { schema: 'schema-valid.json', first: 3 },
      '4 1 type-error|4 2 constraint-error|4 3 constraint-error',
    ],
    ['unique-field.csv', { schema: 'unique-field.json' }, '10 1 unique-error|10 - primary-key'],
    ['nested-invalid.csv', { schema: nested }, '6 - foreign-key'],
    ['nested.csv', { schema: nested }, ''],
    ['table.csv', { schema: { fields: [integer('id')] } }, '- 2 extra-label|2 2 extra-cell|3 2 extra-cell'],
    ['without-headers-extra.csv', { headerRow: 0 }, '3 3 extra-cell'],
    ['empty.csv', {}, '- - source-error'],
    ['table.csv', { encoding: 'ascii' }, '3 - encoding-error'],
    ['blank-cells.csv', {}, ''],
    ['without-rows.csv', {}, ''],
    ['table.csv', { schema: 'schema.json' }, ''],
    ['issue-833.csv', { schema: 'issue-833.json' }, ''],
    ['without-headers.csv', { headerRow: 0 }, ''],
  ])('%s with %j', async (file, { first, schema, ...options }, expected) => {
    const { errors } = await checkCsv(data(file), { ...options, schema: schemaOf(schema), strict: true });
    expect(errors.slice(0, first).join('|')).toBe(expected);
  });

  test('reading', async () => {
    expect((await csvAsJson(data('latin1.csv')))[1].name).toBe('©');
    expect((await csvAsJson(data('escaping.csv'))).map(({ Test }) => Test)).toEqual([
      'Test line 1',
      'Test " line 2',
      'Test " line 3',
    ]);
    expect([(await csvAsJson(data('skip-rows.csv'))).length, (await csvAsJson(data('delimiter.csv'))).length]).toEqual([
      2, 2,
    ]);
  });

  test('every schema that is named invalid is refused', async () => {
    for (const file of readdirSync(`${frictionless}data`).filter((name) => name.startsWith('schema-invalid'))) {
      const outcome = await checkCsv('a\n', { schema: schemaOf(file) }).then(
        () => 'accepted',
        ({ code }) => code,
      );
      expect(outcome, file).toBe('invalid-schema');
    }
  });
});
