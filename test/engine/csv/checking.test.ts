import { gzipSync } from 'node:zlib';
import { describe, expect, test } from 'vitest';
import { worded } from '../../../electron/cli/advice';
import { reportAsCsv } from '../../../shared/csv/export';
import { checkCsv, csvAsJson } from '../../support/csv';
import { workspace } from '../../support/workspace';

const column = (cells) => `k,v\n${cells.map((cell) => `k,"${cell.replaceAll('"', '""')}"\n`).join('')}`;
const schemaFor = (field, more) => ({ fields: [{ name: 'k' }, { name: 'v', ...field }], ...more });

test.each([
  [{ type: 'integer' }, { '+007': 7, ' 12 ': 12, '': null }, ['1.0', '1e3', 'x']],
  [{ type: 'number' }, { '.5': 0.5, '1E3': 1000, '-inf': '-INF' }, ['1,5', '.', '0x10']],
  [{ type: 'number', decimalChar: ',', groupChar: '.' }, { '1.234,5': 1234.5 }, ['1,2,3']],
  [{ type: 'number', bareNumber: false }, { '€ 9.50': 9.5, '95%': 95, '-$3': -3 }, ['none']],
  [{ type: 'boolean', trueValues: ['ja'] }, { ja: true, 0: false }, ['true']],
  [{ type: 'date' }, { '2024-02-29': '2024-02-29' }, ['2023-02-29', '2024-2-9']],
  [{ type: 'date', format: '%d %b %y' }, { '5 Mar 99': '1999-03-05' }, ['31 Apr 99']],
  [{ type: 'date', format: 'any' }, { 20150420: '2015-04-20', 'May 1, 2020': '2020-05-01' }, ['soon']],
  [{ type: 'time' }, { '15:00:00+0300': '15:00:00+03:00' }, ['25:00:00']],
  [{ type: 'datetime' }, { '2020-01-01T15:00:00.25Z': '2020-01-01T15:00:00.25Z' }, ['2020-01-01']],
  [{ type: 'year' }, { 1999: 1999 }, ['99']],
  [{ type: 'yearmonth' }, { '2020-12': '2020-12' }, ['2020-13']],
  [{ type: 'duration' }, { P1DT2H: 'P1DT2H' }, ['P', 'P1DT']],
  [{ type: 'object' }, { '{"a":1}': { a: 1 } }, ['[]']],
  [{ type: 'array' }, { '[1]': [1] }, ['{}']],
  [{ type: 'list', itemType: 'integer' }, { '1,2': [1, 2] }, ['1,x']],
  [{ type: 'geopoint' }, { '90.5, 45': [90.5, 45] }, ['45, 90.5', '1']],
  [{ type: 'geojson' }, { '{"type":"Point"}': { type: 'Point' } }, ['{"type":"x"}']],
  [{ type: 'string', format: 'email' }, { 'a@b.example': 'a@b.example' }, ['a@b']],
  [{ type: 'integer', missingValues: [{ value: '-' }] }, { '-': null }, ['']],
])('the type %j', async (field, good, bad) => {
  const schema = schemaFor(field);
  expect((await csvAsJson(column(Object.keys(good)), { schema })).map(({ v }) => v)).toEqual(Object.values(good));
  expect((await checkCsv(column(bad), { schema })).errors).toEqual(bad.map((_, index) => `${index + 2} 2 type-error`));
});

test.each([
  [
    { type: 'integer', constraints: { minimum: 1, exclusiveMaximum: '9007199254740993' } },
    ['1', '9007199254740992'],
    ['0', '9007199254740993'],
  ],
  [{ type: 'date', constraints: { maximum: '2020-01-01' } }, ['2020-01-01'], ['2020-01-02']],
  [{ type: 'string', constraints: { required: true, minLength: 2, maxLength: 3 } }, ['😀😀'], ['', 'a', 'abcd']],
  [{ type: 'number', constraints: { enum: [1, 2.5] } }, ['1.0', '2.50'], ['3']],
  [{ type: 'string', categories: [{ value: 'a', label: 'A' }] }, ['a'], ['A']],
  [
    { type: 'string', constraints: { pattern: '(a+)+b|[0-9]-[0-9]' } },
    ['aab', '1-2'],
    ['xaab', `${'a'.repeat(5000)}c`],
  ],
])('the constraints of %j', async (field, good, bad) => {
  const { errors } = await checkCsv(column([...good, ...bad]), { schema: schemaFor(field) });
  expect(errors).toEqual(bad.map((_, index) => `${good.length + index + 2} 2 constraint-error`));
});

test.each([
  [schemaFor({ type: 'money' }), /type "money" is not supported/],
  [schemaFor({ constraints: { jsonSchema: {} } }), /jsonSchema is not supported/],
  [schemaFor({ type: 'date', format: '%j' }), /does not know %j/],
  [schemaFor({ constraints: { pattern: '(a)\\1' } }), /not supported/],
  [schemaFor({}, { foreignKeys: [{ fields: 'v', reference: { resource: 'other', fields: 'id' } }] }), /another file/],
  [schemaFor({}, { primaryKey: 'nope' }), /"nope"/],
])('what a schema asks and cannot be had is refused by name', async (schema, words) => {
  await expect(checkCsv('k,v\n', { schema })).rejects.toMatchObject({
    code: 'invalid-schema',
    message: expect.stringMatching(words),
  });
});

test.each([
  ['exact', 'b,a', ['- 1 incorrect-label', '- 2 incorrect-label']],
  ['equal', 'b,a', []],
  ['equal', 'a,c', ['- 2 extra-label', '- 2 missing-label']],
  ['subset', 'b,c,a', []],
  ['superset', 'b', []],
  ['partial', 'x,y', ['- - unmatched-header']],
])('fieldsMatch %s on the header %s', async (fieldsMatch, header, errors) => {
  expect(
    (await checkCsv(`${header}\n`, { schema: { fieldsMatch, fields: [{ name: 'a' }, { name: 'b' }] } })).errors,
  ).toEqual(errors);
});

test('keys stay exact after they have spilled to the disk, and a reference may point ahead', async () => {
  const rows = Array.from({ length: 60_000 }, (_, id) => `${id},${id + 1},${id % 2 ? '' : id}\n`);
  const fields = ['id', 'next', 'even'].map((name) => ({ name, type: 'integer' }));
  const schema = {
    fields,
    primaryKey: 'id',
    uniqueKeys: [['even']],
    foreignKeys: [{ fields: 'next', reference: { fields: 'id' } }],
  };
  const { errors, report } = await checkCsv(`id,next,even\n${rows.join('')}+5,1,4\n`, { schema });
  expect(errors).toEqual(['60002 - primary-key', '60002 - unique-error', '60001 - foreign-key']);
  expect(report.errors[0].message).toContain('as row 7');
});

test('all errors are counted and grouped, and the first thousand kept with their place', async () => {
  const { report } = await checkCsv(`k,v\n"two\nlines",1\n${'k,x\n'.repeat(2500)}`, {
    schema: schemaFor({ type: 'integer' }),
  });
  expect([report.errorCount, report.errors.length, report.groups]).toEqual([
    2500,
    1000,
    [{ type: 'type-error', field: 2, count: 2500 }],
  ]);
  expect(report.errors[0]).toMatchObject({
    row: 3,
    line: 4,
    field: 2,
    cell: 'x',
    message: 'Row 3, column "v": "x" is not an integer.',
  });
});

test.each([
  [['1', '-20'], { type: 'integer', min: '-20', max: '1' }],
  [['007', '1'], { type: 'string' }],
  [['1,5', '3,5', '10,5', '01,5'], { type: 'string' }],
  [['1,5', '2,25', ''], { type: 'number', min: '1.5', max: '2.25', empties: 1 }],
  [['1.234,50', '7,00'], { type: 'number', max: '1234.5' }],
  [['1,234,567', '12'], { type: 'integer', max: '1234567' }],
  [['20150420', '20151231'], { type: 'date', min: '2015-04-20' }],
  [['01/02/2024', '13/02/2024'], { type: 'date', min: '2024-02-01', note: undefined }],
  [['01/02/2024', '03/04/2024'], { type: 'date', note: expect.stringContaining('cannot be told apart') }],
])('%j is inferred, and the saved schema accepts it', async (cells, profile) => {
  const { report } = await checkCsv(column(cells), { headerRow: 1 });
  expect(report.fields[1]).toMatchObject(profile);
  expect((await checkCsv(column(cells), { schema: report.schema })).errors).toEqual([]);
});

test('a type is widened by a cell far past the sample', async () => {
  const { report } = await checkCsv(`a,b\n${'5,5\n'.repeat(200_000)}7.5,x\n1,1\n`);
  expect(report.fields).toMatchObject([{ type: 'number', min: '1', max: '7.5' }, { type: 'string' }]);
});

test('an exported report cannot carry a formula', async () => {
  const { report } = await checkCsv(column(['=1+1', ' @SUM(A1)']), { schema: schemaFor({ type: 'integer' }) });
  expect(reportAsCsv(report, worded)).toMatch(/"'=1\+1".*"' @SUM\(A1\)"/s);
});

describe('the command', () => {
  const BROKEN = 'id;name\r\n1;"Zoë"\r\nx;Bo\r\n3;Al\r\n';
  function arrange() {
    const w = workspace();
    w.write({
      'a.csv': Buffer.from(BROKEN, 'latin1'),
      's.json': JSON.stringify({ fields: [{ name: 'id', type: 'integer' }, { name: 'name' }] }),
    });
    return w;
  }

  test('check prints one object, exits with 3, and leaves no job behind', async () => {
    const w = arrange();
    const { code, stdout } = await w.sluice(['check', 'a.csv', '--schema', 's.json', '--json']);
    expect(code).toBe(3);
    expect(JSON.parse(stdout)).toMatchObject({
      valid: false,
      rows: 3,
      dialect: { delimiter: ';', quote: '"', encoding: 'windows-1252', headerRow: 1 },
      fields: [{ name: 'id', type: 'integer' }, { name: 'name' }],
      errorCount: 1,
      errors: [{ type: 'type-error', row: 3, field: 1, line: 3, cell: 'x' }],
    });
    expect([(await w.sluice(['check', 'a.csv', '--no-header', '--json'])).result.rows, await w.jobs()]).toEqual([
      4,
      [],
    ]);
  });

  test('bad rows stop the job, are set aside byte for byte, or are only reported', async () => {
    const w = arrange();
    const copy = (to, ...flags) => w.copy('a.csv', to, '--schema', 's.json', ...flags);
    expect([
      (await copy('stopped.csv')).code,
      (await copy('good.csv', '--rejects', 'bad.csv')).code,
      (await copy('all.csv', '--report-only')).code,
    ]).toEqual([3, 0, 0]);
    expect(['good.csv', 'bad.csv', 'all.csv'].map((name) => w.read(name).toString('latin1'))).toEqual([
      'id;name\r\n1;"Zoë"\r\n3;Al\r\n',
      'id;name\r\nx;Bo\r\n',
      BROKEN,
    ]);
    expect((await copy('other.csv', '--rejects', 'bad.csv')).result.error.code).toBe('already-exists');
    expect(w.files()).toEqual(['a.csv', 'all.csv', 'bad.csv', 'good.csv', 's.json']);
  });

  test.each([(text) => `\ufeff${text}`, (text) => Buffer.from(text, 'utf16le'), gzipSync])(
    'a file of many chunks is checked whole and passes unchanged',
    async (save) => {
      const w = arrange();
      w.write({
        'big.csv': save(`id,name\n${'12345,"a, b"\n'.repeat(200_000)}1,"${'long '.repeat(400_000)}"\n2,end\n`),
      });
      const { stderr } = await w.copy('big.csv', 'copy.csv', '--schema', 's.json');
      expect([stderr, w.read('copy.csv').equals(w.read('big.csv'))]).toEqual([
        expect.stringContaining('is valid: 200,002 rows'),
        true,
      ]);
    },
  );

  test('check looks into a zip when told to, and reports the file that has errors', async () => {
    const w = arrange();
    w.write({ 'tables/good.csv': 'a,b\n1,2\n', 'tables/wide.csv': 'a,b\n1,2,3\n' });
    await w.copy('tables', 't.zip', '--zip');
    expect((await w.sluice(['check', 't.zip'])).stdout).toMatch(/^error: .*Add --unzip/);
    const { code, stdout } = await w.sluice(['check', 't.zip', '--unzip']);
    expect([code, stdout]).toEqual([3, expect.stringContaining('tables/wide.csv is not valid: 1 error')]);
  });

  test('--to writes clean UTF-8 under a fitting name', async () => {
    const w = arrange();
    for (const format of ['csv', 'ndjson']) await w.copy('a.csv', 'out/', '--to', format);
    expect([String(w.read('out/a.csv')), String(w.read('out/a.ndjson')).split('\n')[0]]).toEqual([
      'id,name\n1,Zoë\nx,Bo\n3,Al\n',
      '{"id":"1","name":"Zoë"}',
    ]);
  });
});
