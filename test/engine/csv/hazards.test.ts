import fc from 'fast-check';
import { expect, test } from 'vitest';
import { bytesOf } from '../../../electron/engine/common/stream/chunks';
import { csvChecker } from '../../../electron/engine/steps/csv/stage';
import { stepContext } from '../../support/context';
import { checkCsv, csvAsJson, GENERAL_PATH } from '../../support/csv';

async function checkedItem(item, options = {}) {
  return (await csvChecker({ kind: 'csv', ...options }, stepContext().context))({ name: 'a.csv', ...item });
}

test('a quote left open does not swallow the rows up to the next quote unnoticed', async () => {
  const { errors } = await checkCsv('id,name\n1,"Ann\n2,Bo\n3,"Cy"\n4,Di\n');
  expect(errors).toEqual(['2 2 source-error']);
});

test('spaces after delimiters are layout even where quoted cells have none', async () => {
  expect(await csvAsJson('id, name, city\n1, Ann,"Rome, IT"\n2,"Bo", Oslo\n')).toEqual([
    { id: '1', name: 'Ann', city: 'Rome, IT' },
    { id: '2', name: 'Bo', city: 'Oslo' },
  ]);
});

test('1.234 between semicolons is called ambiguous until a value settles it', async () => {
  const text = 'name;sum\na;1.234\nb;12.500\n';
  expect((await checkCsv(text)).warnings).toEqual(['- 2 ambiguous-column']);
  expect((await checkCsv(`${text}c;1.5\n`)).warnings).toEqual([]);
});

test('a header that lacks labels is an error, and not a title to skip', async () => {
  expect((await checkCsv('name\nSmith, John\nDoe, Jane\n')).errors).toEqual(['2 2 extra-cell', '3 2 extra-cell']);
  expect((await checkCsv('first name,b\nAnn,x,y,z\nBo,q,r,s\n')).report.dialect.headerRow).toBe(1);
});

test('apostrophes stay text, aligned columns are split, and a row taken for a comment is named', async () => {
  expect((await csvAsJson("id,t\n1,'tis the dogs'\n2,x\n"))[0].t).toBe("'tis the dogs'");
  expect(await csvAsJson('a   b\n1   2\n10  20\n')).toEqual([
    { a: '1', b: '2' },
    { a: '10', b: '20' },
  ]);
  expect((await checkCsv('# note\ncolour,n\n#fff,1\n#000\nred,2\n')).warnings).toContain('4 - comment-row');
});

test.each([
  ['words between spaces', 'a b c\nx y z\np q r\n', ['- - delimiter-guess']],
  ['fields between colons', 'name:shell\nroot:bash\n', ['- - delimiter-guess']],
  ['names of two words', 'city\nNew York\nSan Diego\n', []],
  ['a row of units', 'item,weight\n,kg\na,1\nb,2\n', ['- - units-row']],
  ['a unit and a dash', 'item,price,count\n,$,-\na,1,1\nb,2,2\n', ['- - units-row']],
  ['a missing first value', 'item,weight\nz,n/a\na,1\nb,2\n', []],
  ['a total', 'item,weight\r\na,1\r\nb,2\r\nTotal,3\r\n', ['- - total-row']],
  ['a comment among the rows', 'a,b\n1,2\n## odd ones ##\n3,4\n', ['3 - comment-row']],
  ["DOS's end mark", 'a,b\r\n1,2\r\n\x1a', ['3 - blank-row']],
])('a file with %s is valid, and what may be misread is named', async (_what, text, warnings) => {
  for (const cuts of [[], [text.length - 4]])
    expect(await checkCsv(text, {}, cuts)).toMatchObject({ errors: [], warnings });
});

test('uniqueNulls is not ignored', async () => {
  await expect(checkCsv('a\n1\n', { schema: { fields: [{ name: 'a' }], uniqueNulls: false } })).rejects.toThrow(
    'uniqueNulls',
  );
});

test('a bad row that was read ahead for detection is not passed on', async () => {
  const item = await checkedItem({ read: () => bytesOf(Buffer.from('a,b\n1,2\n'), Buffer.from('3,4,BAD\n')) });
  let passed = '';
  const drain = async () => {
    for await (const chunk of item.read()) passed += chunk;
  };
  await expect(drain()).rejects.toThrow('Row 3');
  expect(passed).not.toContain('BAD');
});

test('rules, keys, quoted cells and profiles come out the same on the byte path as on the general path', async () => {
  const odd = [
    '',
    '""',
    '0',
    '"7"',
    '"1,5"',
    '007',
    '"2.50"',
    '"2024-02-29"',
    '"true"',
    '"1"x',
    '"a""b"',
    'x',
    ' ',
    '"\n"',
    '1,5',
  ];
  const usual = ['1', '2.5', '2024-01-31', 'false', 'text'];
  const row = fc.tuple(
    ...usual.map((each) => fc.oneof({ weight: 4, arbitrary: fc.constant(each) }, fc.constantFrom(...odd))),
  );
  const fields = [
    { name: 'a', type: 'integer', constraints: { unique: true } },
    { name: 'b', type: 'number' },
    { name: 'c', type: 'date' },
    { name: 'd', type: 'boolean' },
    { name: 'e', type: 'string', constraints: { required: true, minLength: 2 } },
  ];
  const modes = fc.constantFrom({}, { rejects: 'bad.csv' }, { to: 'ndjson' }, { to: 'csv', rejects: 'bad.csv' });
  const essence = ({ report, output, rejects }) => [
    String(output),
    String(rejects),
    report.rejected,
    report.errors,
    report.rows,
    report.fields.map(({ type, empties, min, max }) => [type, empties, Number(min), Number(max)]),
  ];
  await fc.assert(
    fc.asyncProperty(
      fc.array(row, { maxLength: 8 }),
      fc.constantFrom({ fields }, undefined),
      modes,
      async (rows, schema, mode) => {
        const text = `a,b,c,d,e\n${rows.map((cells) => `${cells.join(',')}\r\n`).join('')}`;
        const options = { schema, delimiter: ',', headerRow: 1, ...mode };
        expect(essence(await checkCsv(text, options))).toEqual(
          essence(await checkCsv(text, { ...options, ...GENERAL_PATH })),
        );
      },
    ),
    { seed: 11, numRuns: 800 },
  );
});
