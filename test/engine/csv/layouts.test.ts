import fc from 'fast-check';
import { expect, test } from 'vitest';
import { worded } from '../../../electron/cli/advice';
import { bytesOf } from '../../../electron/engine/common/stream/chunks';
import { previewCsv } from '../../../electron/engine/steps/csv/preview';
import { stepContext } from '../../support/context';
import { checkCsv, csvAsJson } from '../../support/csv';

const TABLE = 'Date,Text,Amount,Balance\n01/13/2024,Shop,-4.00,96.00\n01/14/2024,Pay,10.00,106.00\n';
const GERMAN = 'Buchung;Text;Betrag;Währung\n13.01.2024;Laden;-4,00;EUR\n14.01.2024;Lohn;1.000,00;EUR\n';
const SMALL_PRINT = 'This list is given for your own use, is no advice, and may change at any time.';
const HOLDINGS = 'Account Number,Fund,Shares,\n111,Bonds,5.5,\n111,Stocks,7.5,\n';
const TRADES = `Account Number,Trade Date,Fund,Kind,Amount,\n${'111,2024-01-13,Bonds,Buy,5.00,\n'.repeat(9)}`;

test.each([
  ['01/13/2024,Shop,4.00,,96.00', '01/14/2024,Pay,,10.00,106.00'],
  ['13 Jan 2024,Shop,($4.00)', '2 Feb 2024,Pay,$10.00'],
  ['"Jan 13, 2024 9:05 PM",Shop,4.00 DR', '"Feb 2, 2024 10:00 AM",Pay,10.00 CR'],
  ['13-JAN-24,Shop', '02-FEB-24,Pay'],
  ['13. März 2024;Laden;4,00- EUR', '2. Mai 2024;Lohn;1.000,00 EUR'],
  ['2024年1月13日,店,¥400', '2024年2月2日,給与,"¥1,000"'],
  ['2024-01-13T10:00:00+01:00,Shop', '2024-01-14T11:00:00.5Z,Pay'],
  ['Shop,−4.00', 'Pay,R$ 10.00'],
  [',Opening balance,,96.00', '01/14/2024,Pay,10.00,106.00'],
  ['01/13/2024,Shop,Pending,4.00', '01/14/2024,Pay,01/15/2024,10.00'],
  ['Shop,n/a,4.00', 'Pay,7,10.00'],
  ['Pending,Shop,-4.00', '01/14/2024,Pay,10.00'],
  ['Shop,4.00,', 'Pay,10.00,', 'Bus,1.00'],
  ['INV-1001,Shop', 'INV-1002,Pay'],
  ['ann@example.org,Ann', 'bo@example.org,Bo'],
  ['Rent,2000,2000', 'Food,150,175'],
  ['Ann,1985', 'Bo,1990'],
  ['01/13/2024,Shop,4.00'],
  ['2024/01/13,店,400'],
  ['#1001,,5.00', '#1002,Bo,6.00', '#1003,Cy,7.00'],
])('%s is data, and the user is told', async (...lines) => {
  const { report, warnings } = await checkCsv(`${lines.join('\n')}\n`);
  expect([report.dialect.headerRow, report.rows, report.errorCount]).toEqual([0, lines.length, 0]);
  expect(warnings).toContain('- - header-guess');
});

test.each([
  'land,2000,2001\nNO,1950,6',
  ',2022,2023\nSales,5,6',
  'land,2023\nNO,5.4\nSE,10.5',
  'land,2024-01-01,2024-01-02\nNO,5,6',
  'land,Jan 2024,Q1 2024,FY2024\nNO,5,6,7',
  'size,10,20\n1.5,2.5,3.5',
  'name,town\nAnn,Oslo',
  'col1,col2\nval1,val2',
  'name,age\nAl,n/a\n\nBo,unknown\nCy,7',
  'name,2020,2021',
  'R1,R2,R3\n1,2,3\n4,5,6',
  'sample,rs123,TOP10\na,0,1\nb,1,2',
  'town,0-17,18-64,65+\nOslo,5,6,7',
  'size,10%,20%\nS,5,6',
  'name,1,2,3\nAnn,x,,x',
  'name,2024-01-01,2024-01-02\nAnn,x,\nBo,,',
  'x,-0.50,0.50\n1.00,2.00,3.00',
])('the first row of %j is its header', async (text) => {
  expect((await checkCsv(`${text}\n`)).report.dialect.headerRow).toBe(1);
});

test.each([
  ['pairs with no gap', 'Account,12345\nPeriod,January\n', TABLE],
  ['pairs filled up by a spreadsheet', 'Account:,12345,,\nFrom:,01/01/2024,to,\n', TABLE],
  ['pairs as wide as the table', 'Account,Current\nCurrency,EUR\n\n', 'Date,Amount\n2024-01-13,4\n2024-01-14,5\n'],
  ['a summary of one row', 'Account,Opening balance,Closing balance,Currency\n12345,100.00,106.00,USD\n\n', TABLE],
  [
    'a summary of totals',
    'Description,,Sum\nOpening balance,,"1,000.00"\nTotal credits,,50.00\nTotal debits,,-20.00\n\n',
    TABLE,
  ],
  [
    'more pairs than rows',
    'Umsätze;erstellt am 15.01.2024\n\nIBAN;DE00 1234\nBank;Beispiel\nKunde;A. Muster\nSaldo;5,00;EUR\n\nOhne vorgemerkte Umsätze, wie immer.\n\n',
    GERMAN,
  ],
  ['figures on one line', '12345;01.01.2024;31.01.2024;2;15.01.2024;996,00\n\n', GERMAN],
  ['more prose than rows', `${'Hinweis zur Datei\n'.repeat(20)}------\n`, GERMAN],
  ['pairs, in a month with no payments', 'Konto:;1\nVon:;01.01.2024\nBis:;31.01.2024\n\n', 'Buchung;Text;Betrag\n'],
])('%s above a table are passed over, with a warning', async (_what, above, table) => {
  expect(await csvAsJson(above + table)).toEqual(await csvAsJson(table));
  const { report } = await checkCsv(above + table);
  expect(report.dialect.headerRow).toBe(above.split('\n').length);
  expect(report.warnings.map(worded)).toContainEqual(
    expect.stringMatching(/above row .*not read as data.*--header-row/),
  );
});

test.each([
  ['small print', TABLE, `\n\n"${SMALL_PRINT}"\n\n"Date downloaded 01/15/2024 9:00 am"\n`],
  ['small print with no quotes', TABLE, `\n${SMALL_PRINT}\nSee our terms, too`],
  ['small print filled up by a spreadsheet', TABLE, `,,,\n"${SMALL_PRINT}",,,\n`],
  ['small print under names', 'Fund,Shares\nBonds,5\n', `\n"${SMALL_PRINT}"\n`],
  ['small print in a column of its own', TABLE, `""\n"","","","","${SMALL_PRINT}"\n`],
  ['small print under the amounts', TABLE, `\n,,,"${SMALL_PRINT}"\n`],
  ['a page number', TABLE, 'Page 1 of 1\n'],
  ['a trailer', TABLE, 'TRAILER,2\n'],
  ['a count in words', TABLE, 'Number of transactions: 2\n'],
  ['an end mark', TABLE, '***END OF FILE***\n'],
  ['a count', TABLE, '(2 rows)\n'],
  ['a closing balance', GERMAN, 'Kontostand;14.01.2024;996,00\n'],
  ['a rule and counts', TABLE, '----------\n共2笔记录\n已收入:1笔,10.00元\n'],
])('%s under a table is left out, with a warning, however the bytes come', async (_what, table, below) => {
  const text = table + below;
  for (const cuts of [[], Array(400).fill(1)]) expect(await csvAsJson(text, {}, cuts)).toEqual(await csvAsJson(table));
  const { report, output } = await checkCsv(text);
  expect([String(output), report.fields]).toEqual([text, (await checkCsv(table)).report.fields]);
  expect(worded(report.warnings[0])).toMatch(/notes under the table.*--last-row/);
  expect((await checkCsv(text, { strict: true })).report.valid).toBe(false);
});

test('notes are found past the sample, and where a chunk ends among them', async () => {
  const rows = `${TABLE}${'01/15/2024,Bus,-1.00,105.00\n'.repeat(20_000)}`;
  const { report, warnings } = await checkCsv(`${rows}Total,,5\n\n${SMALL_PRINT}\n`, {}, [rows.length + 9, 1, 20]);
  expect([report.valid, report.rows, warnings]).toEqual([true, 20_002, ['- - footer-guess']]);
});

test.each([
  ['a row that was cut off', '01/15/2024,Bu'],
  ['the same after a gap', '\n01/15/2024,Bu'],
  ['the rest of a cell', 'and some more words that belong to the row above\n'],
  ['the same after a blank line in it', '\nand some more words that belong to the row above.\n'],
  ['notes with a row below them', `\n"${SMALL_PRINT}"\n01/15/2024,Bus,-1.00,105.00\n`],
  ['notes with a table below them', '\nOther payments\nName,Sum\nAnn,5\n'],
  ['a list', '\nTickers\nABC\nXYZ\n'],
  ['endless notes', `\n${'Nothing more\n'.repeat(150)}`],
])('%s is an error, and is never left out', async (_what, below) => {
  expect((await checkCsv(TABLE + below)).errors[0]).toMatch(/missing-cell/);
});

test('notes still go to the rejects, and a total as wide as the table is data until the last row is given', async () => {
  expect(String((await checkCsv(`${TABLE}***END***\n`, { rejects: 'bad.csv' })).rejects)).toContain('***END***');
  const text = `${TABLE}Transactions Total,,6.00,\n\n${SMALL_PRINT}\n`;
  const { report } = await checkCsv(text);
  expect([report.rows, worded(report.warnings[1])]).toEqual([3, expect.stringContaining('set --last-row 3')]);
  expect(await checkCsv(text, { lastRow: 3 })).toMatchObject({ report: { rows: 2 }, warnings: [] });
});

test('a long name after a gap is a row that lacks cells, and no small print', async () => {
  expect((await checkCsv('Name,Age\nAnn,5\n\nMaria de la Cruz y Gomez\n')).errors).toEqual(['4 2 missing-cell']);
});

test.each([
  ['1,Ann,unknown\n2,Bo,5\n3,Cy,6\n', '- - header-guess'],
  [`${TABLE},Total,6.00,\n`, '- - total-row'],
  [`${TABLE}Page 1 of 1,,,\n`, '- - total-row'],
  ['Betrag\n12,50\n3,20\n', '- - delimiter-guess'],
  ['id,text\n1,a\\nb\n2,\\N\n', '- - escape-guess'],
  ['R2,n\n0.5,7\n0.75,9\n', undefined],
])('the doubt about %j is %s', async (text, warning) => {
  expect((await checkCsv(text)).warnings).toEqual(warning ? [warning] : []);
});

test.each([
  ['tags,n\nred;green;blue,1\na|b|c,2\n1|2|3,3\n', { tags: 'red;green;blue', n: '1' }],
  [
    'May 1, 2024;Ann;4;5;x;\nMay 2, 2024;Bo;6;7;\n',
    { field1: 'May 1, 2024', field2: 'Ann', field3: '4', field4: '5', field5: 'x' },
  ],
  ['Betrag in EUR\n1.012,50\n-3,20\n7\n', { 'Betrag in EUR': '1.012,50' }],
  ['Full Name\nDoe, Jo\nLee, Ann\n', { 'Full Name': 'Doe, Jo' }],
  ['1,\n\n2,\n', { field1: '1', field2: '' }],
  ['Test run\n1.5, 2.5\n3.5, 4.5\n', { field1: '1.5', field2: '2.5' }],
  ['"a" "b"\n"Ann Lee" 1 2\n"Bo" 3 4\n', '2 3 extra-cell'],
])('what is inside the values of %j does not divide them', async (text, first) => {
  expect((await csvAsJson(text))[0]).toEqual(first);
});

test('of several tables none is dropped, and the error says how to read each', async () => {
  const text = `${HOLDINGS}\n\n${TRADES}`;
  const { report } = await checkCsv(text);
  expect(worded(report.errors[0])).toMatch(/set --last-row 3\..*set --header-row 6\./);
  expect(await csvAsJson(text, { lastRow: 3 })).toEqual(await csvAsJson(HOLDINGS));
  expect(await csvAsJson(text, { headerRow: 6 })).toEqual(await csvAsJson(TRADES));
});

test.each([
  ['of one row', `Account Number,Fund,Shares\n111,Bonds,5.5\n\n${TRADES}`],
  ['of two columns', `fruit,count\napple,1\npear,2\n\n${TRADES}`],
  ['of balances', `Account,Balance\nChecking,5\nSavings,6\n\n${TRADES}`],
  ['of words', `name,town\nAnn,Oslo\nBo,Rome\n\n${TRADES}`],
  ['as wide as the next', `${TABLE}\nFund,Kind,Shares,Price\nBonds,Cash,5,1.00\n`],
  ['with no header', `1,Ann\n2,Bo\n3,Cy\n\n${TRADES}`],
  [
    'in sections',
    `Info,Header,Name,Value\nInfo,Data,Broker,Any\nInfo,Data,Title,Activity\nTrades,Header,a,b,c,d,e,f,g\n${'Trades,Data,1,2,3,4,5,6,7\n'.repeat(9)}`,
  ],
])('a first table %s is not taken for a title', async (_what, text) => {
  const { report } = await checkCsv(text);
  expect([report.valid, worded(report.errors[0])]).toEqual([false, expect.stringContaining('--header-row')]);
});

test('a header that comes again is left out, and another of the same width is pointed out', async () => {
  const names = 'Name,Price\nTea,$4\n';
  expect(await checkCsv(names + names)).toMatchObject({ report: { rows: 2 }, warnings: ['3 - repeated-header'] });
  expect((await checkCsv(`${names}\nTown,People\nOslo,7\n`)).warnings).toContain('4 - other-table');
});

test('a delimiter at the end of the header, or of the rows, adds no column and one warning', async () => {
  for (const text of [TABLE.replace('\n', ',\n'), TABLE.replaceAll('0\n', '0,\n')]) {
    expect(await csvAsJson(text)).toEqual(await csvAsJson(TABLE));
    expect((await checkCsv(text)).warnings).toHaveLength(1);
    expect((await checkCsv(text, { strict: true })).report.valid).toBe(false);
  }
});

test('a first row with few values is no title, even above a blank row', async () => {
  expect((await checkCsv('01/13/2024,,,,96.00\n\n01/14/2024,Pay,x,10.00,106.00\n')).report.rows).toBe(2);
});

test('only a column of currencies may repeat a label', async () => {
  const text = 'Saldo;Währung;Betrag;Währung\n96,00;EUR;-4,00;EUR\n';
  expect(await csvAsJson(text)).toEqual([{ Saldo: '96,00', Währung: 'EUR', Betrag: '-4,00', Währung2: 'EUR' }]);
  expect((await checkCsv(text.replaceAll('EUR', 'x'))).errors).toEqual(['- 4 duplicate-label']);
});

test('whatever stands around a statement, every payment is read or the file is refused', async () => {
  const payment = fc.tuple(
    fc.constantFrom('01/13/2024', '2 Feb 2024', '2024-03-04 10:00'),
    fc.constantFrom('Shop', '', 'Total Wine', 'Balance transfer', `"${SMALL_PRINT}"`),
    fc.constantFrom('4.00', '', '($1.50)', '−7'),
    fc.constantFrom('96.00', '"1,000.00 CR"'),
    fc.constantFrom('', '', '', '\n'),
  );
  const above = fc.subarray([
    'My statement\n',
    'Account:,12345\n',
    'Balance,,5.00,\n',
    '\n',
    'Date,Text,Amount,Left\n',
  ]);
  const below = fc.subarray(['\n', '-----\n', `"${SMALL_PRINT}"\n`, 'Total,5\n']);
  await fc.assert(
    fc.asyncProperty(above, fc.array(payment, { minLength: 1, maxLength: 5 }), below, async (top, payments, end) => {
      const rows = payments.map((cells) => `${cells.slice(0, 4).join(',')}\n${cells[4]}`);
      const text = [...top, ...rows, ...end].join('');
      const { report } = await checkCsv(text);
      if (report.valid) expect(report.rows, text).toBeGreaterThanOrEqual(payments.length);
    }),
    { seed: 15, numRuns: 300 },
  );
});

test('the preview of a small file tells what stands under its table', async () => {
  const preview = (text) =>
    previewCsv({ name: 'a.csv', size: text.length, read: () => bytesOf(Buffer.from(text)) }, {}, stepContext().context);
  expect(await preview(`${TABLE}\n${SMALL_PRINT}\n`)).toMatchObject({
    rows: { length: 2 },
    warnings: [{ type: 'footer-guess' }],
  });
  expect(worded((await preview(`${HOLDINGS}\n${TRADES}`)).warnings[0])).toContain('--last-row 3');
});

test.each([
  'Order No\nPO 1001\nPO 1002',
  'Full Street Address\n12 High Street\n7 Mill Lane',
  'Phone Number\n555 1234\n555 9876',
  'Created At\n2024-01-13 10:00\n2024-01-14 11:00',
  'Date Of Birth\n13 Jan 1990\n2 Feb 1985',
  'net weight\n12 kg\n7 kg',
  '1 234\n12 500',
])('%j is one column', async (text) => {
  expect((await checkCsv(`${text}\n`)).report).toMatchObject({ valid: true, fields: [{}] });
});

test.each([
  ['1,"Doe\\, Jo \\"J\\""\n', 'Doe, Jo "J"'],
  ['1,Doe\\, Jo\n2,Bo\n', 'Doe, Jo'],
  ['1,two\\\nlines\n2,Bo\n', 'two\nlines'],
  ['1,a\\tb\\nC:\\\\new\n2,\\N\n', 'a\tb\nC:\\new'],
  ['1,"C:\\new \\"x\\""\n', 'C:\\new "x"'],
  ['1,C:\\new\n2,\\N\n', 'C:\\new'],
  ['1,"it\'s \\"x\\""\n', 'it\'s "x"'],
  ['1,\\\\nas\\temp\n', '\\\\nas\\temp'],
  ['1,C:\\temp\\\n2,C:\\new\\\n', 'C:\\temp\\'],
])('the backslashes of %j are escapes only where that is plain', async (rows, text) => {
  expect((await csvAsJson(`id,text\n${rows}`))[0].text).toBe(text);
});
