import fc from 'fast-check';
import { describe, expect, test } from 'vitest';
import { compareNumbers, numberKey } from '../../../electron/engine/steps/csv/schema/numbers';
import { cellType } from '../../../electron/engine/steps/csv/schema/types';
import { parseTableSchema } from '../../../shared/csv/json-text';
import { checkCsv } from '../../support/csv';

const MONEY = { bareNumber: false, groupChar: ',' };
const GERMAN = { bareNumber: false, groupChar: '.', decimalChar: ',' };
const table = (cells) => `k;v\n${cells.map((cell) => `k;${cell}\n`).join('')}`;
const checked = (cells, field, options = {}) =>
  checkCsv(table(cells), { schema: { fields: [{ name: 'k' }, { name: 'v', ...field }] }, ...options });

test.each([
  [MONEY, '-1200.50', ['($1,200.50)', '$(1,200.50)', '( 1,200.50 USD )', '1,200.50-', '$1,200.50 -', '1,200.50-EUR']],
  [MONEY, '-1200.50', ['−1,200.50', '–$1,200.50', '$-1,200.50', '- $ 1,200.50', 'USD-1200.50', '\u200e-1,200.50 kr']],
  [
    MONEY,
    '1200',
    ['Rs.1,200/-', 'S/.1200', 'Fr. 1200.–', '$+1200', '1200+', '1,200 kg', '1200 m²', '1200 (net)', 'C$1200'],
  ],
  [MONEY, '1200', ['1200°C', '1200 mm', '$1200/m', '1200 m/s', '1,200円', '1200 e-mails', '="1200"']],
  [MONEY, '0.5', ['$.5', '.5%']],
  [MONEY, '12345678.9', ['₹1,23,45,678.9', '12,345,678.9']],
  [GERMAN, '-1000.00', ['-1.000,00 €', '1.000,00-', '€ -1000,00']],
  [GERMAN, '12', ['12,-', '12,-- €']],
  [{ groupChar: ' ', decimalChar: ',' }, '1234567.8', ['1 234 567,8', '1\u00a0234\u202f567,8']],
  [{ groupChar: "'" }, '-1234.5', ["-1'234.5", '−1’234.5']],
  [{}, '-1.5e-7', ['−1.5e−7', ' -01.5e-7 ', '－１．５e-7']],
])('with %j, %s may be written as %j', (options, value, cells) => {
  expect(cells.map(cellType('number', options).read)).toEqual(cells.map(() => value));
});

test.each([
  [
    MONEY,
    /may multiply/,
    ['1.2K', '$5M', '5 bn', '$5mm', '3 million', '50 cents', '2 Mio. €', 'TEUR 5', '1.5万', '₹2 L', '5k€'],
  ],
  [MONEY, /either sign/, ['5.00 CR', '5.00Dr', 'DR 5.00', '5.00 S', 'minus 5']],
  [MONEY, /sign is unclear/, ['(-5)', '-5-', '--5', '(5', '5)', '+5-', 'INV-5', 'Fee - 5', '5-year']],
  [
    MONEY,
    /digits that are not part/,
    ['5-10', '5 of 7', '1/2', '1½', '10²', '0x10', '1.5D+03', '12:30', '1e1234567890'],
  ],
  [MONEY, /may change its value/, ['<5', '≥5', '▲5', '±5', '50¢']],
  [MONEY, /groupChar ","/, ['12,50', '1.234,56', '1,2345', '0,500', '1234,567', ',5', '1,,000', '1 000', '1.2.3']],
  [MONEY, /spreadsheet's error/, ['#DIV/0!', 'Err:502']],
  [MONEY, /abbreviation/, ['No.5', 'USD.50']],
  [GERMAN, /groupChar "."/, ['12.50', '1,234.56', '.5', '1.23.456']],
  [{ groupChar: ' ' }, /groupChar " "/, ['12 34', '1 23 456']],
  [{}, /bareNumber/, ['(5)', '5-', '$5']],
])('with %j, what cannot be read with certainty is refused: %s', (options, reason, cells) => {
  const { read, whyNot } = cellType('number', options);
  expect(cells.map((cell) => [cell, read(cell), whyNot(cell)])).toEqual(
    cells.map((cell) => [cell, undefined, expect.stringMatching(reason)]),
  );
});

test('an integer keeps its sign, and never loses a fraction or an exponent', () => {
  const { read } = cellType('integer', MONEY);
  expect(['(1,200)', '7-', '−7', '$.5', '1.5', '1e3', '1,20', '2K'].map(read)).toEqual([
    ...['-1200', '-7', '-7'],
    ...Array(5).fill(undefined),
  ]);
});

test('the byte path does not take a point for decimals where it groups', async () => {
  const { errors, report } = await checked(['1.500', '1.5'], { type: 'number', groupChar: '.' });
  expect([errors, report.fields[1].max]).toEqual([['3 2 type-error'], '1500']);
});

test('long numbers keep their digits in bounds, keys, ranges and output', async () => {
  const { fields } = parseTableSchema(
    '{"fields": [{"type": "number", "constraints": {"unique": true, "maximum": 9007199254740993}}]}',
  );
  const cells = ['9007199254740992', '9007199254740993', '9007199254740993.01', '9.007199254740993e15', '1e-400', '0'];
  const { errors, report, output } = await checked(cells, fields[0], { to: 'ndjson' });
  expect(errors).toEqual(['4 2 constraint-error', '5 2 unique-error']);
  expect(report.fields[1]).toMatchObject({ min: '0', max: '9007199254740993.01' });
  expect(String(output)).toBe(cells.map((cell) => `{"k":"k","v":${cell}}\n`).join(''));
  const lists = ['[9007199254740992]', '[9007199254740993]'];
  expect((await checked(lists, { type: 'array', constraints: { unique: true } })).errors).toEqual([]);
});

test.each([
  [['−5', '3'], { type: 'integer', min: '-5' }],
  [['12,34,567.50', '1,000.00'], { type: 'number', max: '1234567.5' }],
  [['1’234.50', "2'000"], { type: 'number', min: '1234.5' }],
  [['1,200.50', '12,50'], { type: 'string' }],
  [['5', '(7)', '1.2K'], { type: 'string' }],
])('%j is inferred without a change of value', async (cells, profile) => {
  expect((await checkCsv(table(cells))).report.fields[1]).toMatchObject(profile);
});

describe('seeded properties', () => {
  const digits = (minLength, maxLength) => fc.string({ unit: fc.constantFrom(...'0123456789'), minLength, maxLength });
  const marks = fc.constantFrom([',', '.'], ['.', ','], [' ', ','], ["'", '.'], ['\u00a0', ',']);
  const amount = fc.record({ whole: fc.bigInt(0n, 10n ** 24n), cents: digits(2, 2), grouped: fc.boolean() });
  const written = ({ whole, cents, grouped }, [group, point]) =>
    `${whole.toLocaleString('en').replaceAll(',', grouped ? group : '')}${point}${cents}`;
  const readerFor = ([groupChar, decimalChar]) =>
    cellType('number', { groupChar, decimalChar, bareNumber: false }).read;

  test('an amount keeps its value in its own spelling, and keeps it or is refused in any other', () => {
    const money = fc.constantFrom('#', '$#', '# €', 'CHF #', '#kr', 'R$ #');
    const sign = fc.constantFrom('#', '+#', '-#', '−#', '–#', '#-', '(#)');
    fc.assert(
      fc.property(amount, marks, marks, money, sign, fc.boolean(), (number, own, other, unit, signed, signFirst) => {
        const [outer, inner] = signFirst ? [signed, unit] : [unit, signed];
        const cell = outer.replace('#', () => inner).replace('#', written(number, own));
        const value = `${/^\+?#$/.test(signed) ? '' : '-'}${number.whole}.${number.cents}`;
        expect(readerFor(own)(cell), cell).toBe(value);
        expect([value, undefined], cell).toContain(readerFor(other)(cell));
      }),
      { seed: 15, numRuns: 3000 },
    );
  });

  test('whatever is accepted has lost no digit, sign or magnitude', () => {
    const piece = fc.constantFrom(...'1 23 456 0 , . - − ( ) + $ EUR K M CR % / e'.split(' '), ' ');
    fc.assert(
      fc.property(fc.array(piece, { maxLength: 6 }), marks, (pieces, own) => {
        const cell = pieces.join('');
        const value = readerFor(own)(cell);
        if (value === undefined) return;
        const figures = (text) => text.replace(/\D/g, '').replace(/^0+/, '');
        expect(figures(value), cell).toBe(figures(cell));
        expect(cell).not.toMatch(/\d ?(K|M|CR)$/);
        if (/^[-−]|^\(.*\d.*\)$|\d[-−]$/.test(cell)) expect(value, cell).toMatch(/^-/);
        if (!/[-−(]/.test(cell)) expect(value, cell).not.toMatch(/^-/);
      }),
      { seed: 16, numRuns: 20_000 },
    );
  });

  test('order and keys agree with whole-number arithmetic', () => {
    const number = fc.tuple(
      fc.oneof(fc.bigInt(-20n, 20n), fc.bigInt(-(10n ** 35n), 10n ** 35n)),
      fc.integer({ min: -40, max: 40 }),
    );
    const scaled = ([mantissa, power]) => mantissa * 10n ** BigInt(power + 40);
    const plain = (parts) =>
      String(scaled(parts)).replace(/\d+/, (all) => all.padStart(41, '0').replace(/\d{40}$/, '.$&'));
    fc.assert(
      fc.property(number, number, (a, b) => {
        expect(Math.sign(compareNumbers(a.join('e'), plain(b))) + 0).toBe(Math.sign(Number(scaled(a) - scaled(b))));
        expect(numberKey(a.join('e'))).toBe(numberKey(plain(a)));
        expect(compareNumbers(numberKey(plain(a)), plain(a)) + 0).toBe(0);
      }),
      { seed: 17, numRuns: 2000 },
    );
  });
});
