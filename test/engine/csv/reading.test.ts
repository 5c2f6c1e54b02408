import { gzipSync } from 'node:zlib';
import { parse } from 'csv-parse/sync';
import fc from 'fast-check';
import iconv from 'iconv-lite';
import { describe, expect, test } from 'vitest';
import { worded } from '../../../electron/cli/advice';
import { checkCsv, csvAsJson, GENERAL_PATH } from '../../support/csv';
import { noise } from '../../support/data';

const CLEAN = 'id,name,note\n1,Zoë Müller,"a, ""b"""\n2,José,"two\nlines"\n3,Bo,plain\n';
const RECORDS = parse(CLEAN, { columns: true });
const withDelimiter = (delimiter) => CLEAN.replace(/,(?! )/g, delimiter);
const rowEnds = (ending) => CLEAN.replace(/(?<!two)\n/g, ending);

test.each(
  Object.entries({
    'a UTF-8 mark': `\ufeff${CLEAN}`,
    'UTF-16LE with a mark': iconv.encode(CLEAN, 'utf-16le', { addBOM: true }),
    'UTF-16BE with a mark': iconv.encode(CLEAN, 'utf-16be', { addBOM: true }),
    'UTF-16LE without one': iconv.encode(CLEAN, 'utf-16le'),
    'UTF-16BE without one': iconv.encode(CLEAN, 'utf-16be'),
    'Windows-1252': iconv.encode(CLEAN, 'windows-1252'),
    semicolons: withDelimiter(';'),
    tabs: withDelimiter('\t'),
    pipes: withDelimiter('|'),
    'a space after each comma': withDelimiter(', '),
    CRLF: rowEnds('\r\n'),
    CR: rowEnds('\r'),
    'no last line end': CLEAN.trimEnd(),
    'backslash escapes': CLEAN.replace('""b"""', '\\"b\\""'),
    "Excel's sep= line": `sep=;\n${withDelimiter(';')}`,
    'a title and a blank row': `Sales report,,\n,,\n${CLEAN}`,
    'notes above a gap': `Report\nExported:,2024-05-01\n\n${CLEAN}`,
    comments: `# made by hand, in May\n${CLEAN}# end\n`,
    'blank rows': `${CLEAN.replace('\n3', '\n\n,,\n3')}\n\n`,
    'a trailing delimiter': rowEnds(',\n'),
    gzip: gzipSync(CLEAN),
  }),
)('a file with %s reads as the clean one does, byte by byte too, and passes unchanged', async (_how, content) => {
  expect(await csvAsJson(content)).toEqual(RECORDS);
  expect(await csvAsJson(content, {}, Array(400).fill(1))).toEqual(RECORDS);
  expect((await checkCsv(content, { onBadRows: 'stop' })).output).toEqual(Buffer.from(content));
});

test.each([
  ['windows-1250', 'Łódź i Gdańsk, żółty wąż'],
  ['windows-1251', 'Москва и Санкт-Петербург, большие города России'],
  ['shift_jis', '東京都の人口は日本で最も多いです。ソフトウェアの表示'],
])('%s is detected, and said to be a guess', async (encoding, text) => {
  const content = iconv.encode(`id;text\n1;${text}\n`, encoding);
  expect(await csvAsJson(content)).toEqual([{ id: '1', text }]);
  expect((await checkCsv(content)).warnings).toEqual(['- - encoding-guess']);
});

test('spaces divide only where nothing else fits and the rows are a table', async () => {
  expect(await csvAsJson('x y\n1 2\n3 4\n')).toEqual([
    { x: '1', y: '2' },
    { x: '3', y: '4' },
  ]);
  expect(await csvAsJson('full name\nAda Lovelace\n')).toEqual([{ 'full name': 'Ada Lovelace' }]);
});

test('a missing header is noticed, years as labels are not taken for data, and both can be overridden', async () => {
  const headerRowOf = async (content, options) => (await checkCsv(content, options)).report.dialect.headerRow;
  expect([
    await headerRowOf('1,a\n2,b\n'),
    await headerRowOf('land,2000,2001\nNO,5,6\n'),
    await headerRowOf('1,a\n2,b\n', { headerRow: 1 }),
  ]).toEqual([0, 1, 1]);
  expect(await csvAsJson('a,b\n', { headerRow: 0 })).toEqual([{ field1: 'a', field2: 'b' }]);
});

test('a late byte that contradicts the encoding is reported with its row', async () => {
  const content = Buffer.concat([
    Buffer.from(`id,name\n${'1,Zoë\n'.repeat(100_000)}`),
    Buffer.from('2,Jos\xe9\n', 'latin1'),
  ]);
  const { errors, report } = await checkCsv(content);
  expect([errors, worded(report.errors[0])]).toEqual([
    ['100002 - encoding-error'],
    expect.stringContaining('--encoding'),
  ]);
});

test.each([
  [Buffer.from('PK\x03\x04\x14\0[Content_Types].xml', 'latin1'), 'Excel workbook'],
  [Buffer.from('%PDF-1.7\n'), 'PDF'],
  [Buffer.from('```csv\na,b\n```\n'), 'Markdown'],
  [noise(5000), 'binary file'],
])('a file that is no text is named for what it is', async (content, words) => {
  expect((await checkCsv(content)).report.errors).toMatchObject([
    { type: 'format-error', message: expect.stringContaining(words) },
  ]);
});

describe('limits', () => {
  test('an unclosed quote fails at the row limit, naming the line where it opened', async () => {
    const { report } = await checkCsv(
      `a,b\n"x\ny",1\n2,"open\n${'3,4\n'.repeat(8_000_000)}`,
      {},
      Array(100).fill(2 ** 19),
    );
    expect(report).toMatchObject({
      complete: false,
      errors: [{ row: 3, line: 4, message: expect.stringContaining('opens on line 4 and is not closed within 16 MB') }],
    });
  });

  test('too many columns are refused', async () => {
    expect((await checkCsv(`a,b\n1,2\n${','.repeat(70_000)}\n`)).report.errors[0].message).toContain(
      'more than 65,536 columns',
    );
  });
});

describe('seeded properties', () => {
  const cuts = fc.array(fc.integer({ min: 1, max: 9 }), { maxLength: 200 });
  const cell = fc.string({
    unit: fc.constantFrom('a', 'é', '日', '😀', ',', ';', '"', '\n', '\r\n', ' ', '1', '\\'),
    maxLength: 6,
  });
  const written = (text, always) => (always || /[",\r\n]|^ /.test(text) ? `"${text.replaceAll('"', '""')}"` : text);

  test('any table, cut anywhere, reads as csv-parse reads it', async () => {
    const table = fc.record({
      rows: fc.array(fc.tuple(cell, cell), { maxLength: 12 }),
      always: fc.boolean(),
      ending: fc.constantFrom('\n', '\r\n'),
    });
    await fc.assert(
      fc.asyncProperty(table, cuts, async ({ rows, always, ending }, lengths) => {
        const text = [['k', 'b', 'c'], ...rows.map((row) => ['k', ...row])]
          .map((row) => row.map((each) => written(each, always)).join(',') + ending)
          .join('');
        const options = { delimiter: ',', quote: '"', escape: 'double', headerRow: 1 };
        expect(await csvAsJson(text, options, lengths)).toEqual(parse(text, { columns: true }));
      }),
      { seed: 4180, numRuns: 400 },
    );
  });

  test('the byte path and the general path reach the same report', async () => {
    const odd = [
      '',
      '0',
      '-7',
      '007',
      '1.50',
      '1.',
      '.5',
      '1e3',
      '12345678901234567',
      '2024-02-29',
      '2023-02-29',
      '2024-13-01',
      'true',
      'True',
      'truex',
      ' 1',
      '"q"',
      '""',
      '"a""b"',
      'x',
      '-',
    ];
    const usual = ['1', '2.5', '2024-01-31', 'false', 'text'];
    const row = fc.tuple(
      ...usual.map((each) => fc.oneof({ weight: 3, arbitrary: fc.constant(each) }, fc.constantFrom(...odd))),
    );
    const fields = ['integer', 'number', 'date', 'boolean', 'string'].map((type, index) => ({
      name: `c${index}`,
      type,
      constraints: { required: index === 4 },
    }));
    await fc.assert(
      fc.asyncProperty(fc.array(row, { maxLength: 8 }), cuts, async (rows, lengths) => {
        const text = `c0,c1,c2,c3,c4\n${rows.map((cells) => `${cells.join(',')}\n`).join('')}`;
        const options = { schema: { fields }, delimiter: ',' };
        const essence = ({ report, errors }) => [
          errors,
          report.rows,
          report.fields.map(({ empties, min, max }) => [empties, Number(min), Number(max)]),
        ];
        expect(essence(await checkCsv(text, options, lengths))).toEqual(
          essence(await checkCsv(text, { ...options, ...GENERAL_PATH })),
        );
      }),
      { seed: 7, numRuns: 400 },
    );
  });

  test('any bytes end in a report', async () => {
    const bytes = fc.oneof(
      fc.uint8Array({ maxLength: 300 }),
      fc.string({ unit: fc.constantFrom(...'",;\t\r\n\\\' #1a'), maxLength: 80 }),
    );
    await fc.assert(
      fc.asyncProperty(bytes, cuts, async (content, lengths) => {
        const { report } = await checkCsv(content, {}, lengths);
        expect(report.valid).toBe(report.errors.length === 0);
      }),
      { seed: 1, numRuns: 500 },
    );
  });
});
