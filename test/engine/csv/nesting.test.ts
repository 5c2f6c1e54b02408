import { expect, test } from 'vitest';
import { MAX_NESTING } from '../../../shared/nesting';
import { checkCsv } from '../../support/csv';
import { workspace } from '../../support/workspace';

const LIMIT = `more than ${MAX_NESTING} levels deep`;
const lists = (depth) => '['.repeat(depth) + ']'.repeat(depth);
const schemaOf = (depth) => `{"fields": [{"name": "a"}], "about": ${lists(depth - 1)}}`;

test('a schema may be as deep as the limit, and no deeper', async () => {
  const check = (depth) => checkCsv('a\nx\n', { schema: JSON.parse(schemaOf(depth)) });
  expect((await check(MAX_NESTING)).errors).toEqual([]);
  await expect(check(MAX_NESTING + 1)).rejects.toThrow(LIMIT);
});

test('a deep schema is refused from a flag and from a job file', async () => {
  const w = workspace();
  const job = {
    source: { kind: 'file', path: 'a.csv' },
    stages: [{ kind: 'csv', schema: 0 }],
    destination: { kind: 'file', path: 'b.csv' },
  };
  w.write({
    'a.csv': 'a\nx\n',
    's.json': schemaOf(100_000),
    'job.json': JSON.stringify(job).replace('"schema":0', `"schema":${schemaOf(100_000)}`),
  });
  for (const words of [
    ['check', 'a.csv', '--schema', 's.json'],
    ['run', 'job.json'],
  ])
    expect(await w.sluice(words)).toMatchObject({ code: 2, stderr: expect.stringContaining(LIMIT) });
});

test('a deep pattern is refused, and brackets that open nothing do not count', async () => {
  const check = (pattern) => checkCsv('a\nx\n', { schema: { fields: [{ name: 'a', constraints: { pattern } }] } });
  const groups = (depth) => `${'('.repeat(depth)}x${')'.repeat(depth)}`;
  await expect(check(groups(100_000))).rejects.toThrow(LIMIT);
  for (const pattern of [groups(MAX_NESTING), `x${'\\(?[(]?'.repeat(300)}`])
    expect((await check(pattern)).errors).toEqual([]);
});

test.each([
  ['array', lists],
  ['object', (depth) => `{"a":${lists(depth - 1)}}`],
  ['geojson', (depth) => `{"type":"Point","text":"${'['.repeat(300)}","a":${lists(depth - 1)}}`],
])('a deep %s is an error of its cell', async (type, nested) => {
  const schema = { fields: [{ name: 'a', type, constraints: { unique: true } }] };
  const text = `a\n${[MAX_NESTING, MAX_NESTING + 1, 100_000].map(nested).join('\n')}\n`;
  const { errors, report } = await checkCsv(text, { schema, delimiter: 'tab', quote: '' });
  expect([errors, report.errors[0].message]).toEqual([
    ['3 1 type-error', '4 1 type-error'],
    expect.stringContaining(LIMIT),
  ]);
});
