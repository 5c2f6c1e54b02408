import { gzipSync } from 'node:zlib';
import fc from 'fast-check';
import iconv from 'iconv-lite';
import { describe, expect, test } from 'vitest';
import { parseJson } from '../../../electron/engine/common/formats/records/json-scanner';
import { entryOf } from '../../../electron/engine/common/stream/entries';
import { convertStage } from '../../../electron/engine/steps/convert/stage';
import { MAX_NESTING } from '../../../shared/nesting';
import { collect, stepContext } from '../../support/context';
import { scripted } from '../../support/servers/scripted';
import { workspace } from '../../support/workspace';

/** Runs the real stage in this thread, on chunks of `step` bytes. `taken` is how many bytes it read. */
async function convert(content, { name = 'in', step = 65_536, ...options } = {}) {
  const data = Buffer.from(content);
  const { context, log } = stepContext();
  let taken = 0;
  async function* read() {
    for (; taken < data.length; taken += step) yield data.subarray(taken, taken + step);
  }
  async function* input() {
    yield entryOf({ name, size: data.length, read });
  }
  const stage = await convertStage({ kind: 'convert', to: 'ndjson', ...options }, context);
  try {
    let text = '';
    for await (const entry of stage(input())) text += await collect((await entry.load()).read());
    return { text, log };
  } catch (error) {
    return { error, taken };
  }
}

const lines = (...records) => records.map((record) => `${record}\n`).join('');
const [A, B] = ['{"a":1}', '{"a":2}'];
const NAMES = ['in', 'in.txt', 'in.csv', 'in.json', 'in.ndjson'];

describe('the shape of JSON', () => {
  test.each([
    [`[${A},${B}]`, [A, B]],
    [`\n [\r\n${A},\r\n${B}\r\n]\r\n`, [A, B]],
    [`${A}\r\n\r\n${B}`, [A, B]],
    [A + B, [A, B]],
    ['{\n  "a":1\n}\n{\n  "a":2\n}\n', [A, B]],
    [`\x1e${A}\n\x1e${B}\n`, [A, B]],
    [`\ufeff${A}\n\ufeff${B}\n`, [A, B]],
    ['[1,"x"]\n[2,"y"]\n', ['[1,"x"]', '[2,"y"]']],
    ['[\n 1\n][\n 2\n]', ['[1]', '[2]']],
    [`[]\n${A}\n`, ['[]', A]],
    ['[]', []],
    ['["a]b", "c"]\n[]', ['["a]b", "c"]', '[]']],
    [A, [A]],
    ['{"id":7,"tags":["a","b"]}', ['{"id":7,"tags":["a","b"]}']],
    ['{"id":7,"tags":[]}', ['{"id":7,"tags":[]}']],
  ])('%j is read the same under any name, with nothing to remark', async (content, records) => {
    for (const name of NAMES)
      expect(await convert(content, { name, step: 3 }), name).toEqual({ text: lines(...records), log: [] });
  });

  test.each([
    [`{"people":[${A},${B}]}`, [A, B], /list "people" was read as the records\./],
    [`{"total":2,"next":null,"people":[${A},${B}]}`, [A, B], /without "total", "next"/],
    [`{"region":"north","result":{"rows":[${A}]},"errors":[]}`, [A], /list "result.rows"/],
    [`{"type":"FeatureCollection","name":"parks","bbox":[1,2],"features":[${A}]}`, [A], /list "features"/],
    [`{"expand":"x","startAt":0,"issues":[${A}]}`, [A], /list "issues"/],
    [`{"orderId":7,"entries":[${A}]}`, undefined, /one record/],
    ['{"count":0,"data":[]}', [], /list "data"/],
    [`{"id":7,"customer":"Ann","items":[${A}]}`, undefined, /one record. It holds a list at "items"/],
    [`{"account":"7","moves":[${A}]}`, undefined, /one record/],
    [`{"cats":[${A}],"dogs":[${B}]}`, undefined, /one record.*"cats", "dogs"/],
    [`[${A}]\n[${B}]`, [`[${A}]`, `[${B}]`], /several arrays/],
  ])('%s could be read in two ways, and says which was taken', async (content, records = [content], words = '') => {
    expect(await convert(content)).toEqual({ text: lines(...records), log: [expect.stringMatching(words)] });
  });

  test.each([
    [`{"data":[${A}]}`, { items: '.' }, [`{"data":[${A}]}`]],
    [`[${A}][${B}]`, { items: '.' }, [A, B]],
    [`{"data":[${A}]}\n{"data":[]}\n{"data":[${B}]}`, { items: 'data' }, [A, B]],
    [`{"data":[${A}]}\n`, { name: 'in.jsonl' }, [`{"data":[${A}]}`]],
    [`{\n"data":[${A}]}\n`, { name: 'in.jsonl' }, [A]],
    ['[1,2]\n', { name: 'in.jsonl' }, ['[1,2]']],
    [`${'\n'.repeat(20_000)}[1,2]`, { name: 'in.json' }, ['1', '2']],
    ['1\n"b"\n', { name: 'in.json' }, ['1', '"b"']],
  ])('case %# is settled by an option or the name', async (content, options, records) => {
    expect((await convert(content, options)).text).toBe(lines(...records));
  });

  test.each(['[id],[name]', '[1],[2]', '[2024-01-31],note', '[2024] Sales,Region', '{id},{name}', '[[page]],note'])(
    'a table that starts with %s is CSV',
    async (header) => {
      const { text } = await convert(`${header}\nx,y\n`, { to: 'csv' });
      expect(text).toBe(`${header}\nx,y\n`);
    },
  );

  test('a table under the name of JSON is read, with a warning', async () => {
    expect(await convert('a,b\n1,2\n', { name: 'in.json' })).toEqual({
      text: lines('{"a":"1","b":"2"}'),
      log: [expect.stringMatching(/read as CSV/)],
    });
  });

  test.each([
    ['', { name: 'in.json' }, /in.json is empty/],
    ['\ufeff \n', { name: 'in.ndjson' }, /is empty/],
    ['', { items: 'data' }, /is empty/],
    ['Service unavailable', { name: 'in.json' }, /not valid JSON/],
    ["{'a': 1, 'b': 2}\n{'a': 3, 'b': 4}\n", {}, /not valid JSON/],
    [`${A},\n${B}`, {}, /Record 2 .* not valid JSON/],
    ['[1,2],\n[3,4]', {}, /not valid JSON/],
    [`{"data":[${A}]}\n{"error":"quota"}\n{"data":[]}`, { items: 'data' }, /Value 2 of in has no array at "data"/],
    [`{"data":[${A}]}\n{"error":"quota"}`, { items: 'data' }, /Value 2 of in has no array/],
  ])('%j with %j is refused', async (content, options, words) => {
    expect((await convert(content, options)).error).toMatchObject({
      code: 'invalid-data',
      message: expect.stringMatching(words),
    });
  });

  test('lines that are long arrays start over once, and are then records', async () => {
    const [w, line] = [workspace(), JSON.stringify(Array(12_000).fill('x'.repeat(100)))];
    w.write({ 'in.txt': lines(line, '[1]') });
    expect((await w.copy('in.txt', 'out.ndjson', '--to', 'ndjson')).code).toBe(0);
    expect(String(w.read('out.ndjson')) === lines(line, '[1]')).toBe(true);
  });
});

describe('an envelope that is larger than a record may be', () => {
  const many = Array(17).fill(`{"a":"${'x'.repeat(2 ** 20)}"}`);

  test('gives its records, and names what stood before and after them', async () => {
    const { text, log } = await convert(`{"links":["[{"],"result":{"rows":[${many}]},"next":null}`);
    expect([text === lines(...many), log]).toEqual([true, [expect.stringMatching(/"result.rows".*"links", "next"/)]]);
  });

  test.each([
    ['{"id":7,"lines":[', ']}'],
    ['{"cats":[', `],"dogs":[${A}]}`],
    ['{"data":[', ']}{"data":[]}'],
  ])('is refused where %s…%s is no plain one', async (before, after) => {
    expect((await convert(before + many + after)).error.message).toMatch(/larger than 16 MB/);
  });
});

test('NaN and Infinity become text, and text that holds those words stays', async () => {
  expect(await convert('{"a":"NaN,\\" NaN}","b":[NaN, -Infinity]}\n{"a":Infinity}')).toEqual({
    text: lines('{"a":"NaN,\\" NaN}","b":["NaN", "-Infinity"]}', '{"a":"Infinity"}'),
    log: [expect.stringMatching(/NaN or Infinity/)],
  });
  expect((await convert('[{"a":NaNa}]')).error.code).toBe('invalid-data');
});

test.each([
  ['[["town","size"],["Lodi, LO",1.50],["Como",null]]', 'town,size\n"Lodi, LO",1.50\nComo,\n'],
  ['{"values":[["a","b","c"],["1"],[],["2",[3]]]}', 'a,b,c\n1,,\n,,\n2,[3],\n'],
  ['[1,"x"]\n[2,"y",true]\n', 'field1,field2,field3\n1,x,\n2,y,true\n'],
  ['[["a","a"],["b","c"]]', 'field1,field2\na,a\nb,c\n'],
  ['[["a"]]', 'value\n"[""a""]"\n'],
])('the lists of %j are rows of CSV', async (content, csv) => {
  expect((await convert(content, { to: 'csv', step: 3 })).text).toBe(csv);
});

describe('chosen columns', () => {
  const NESTED = '[{"id":1.0,"a.b":"own","a":{"b":0,"c":[7,{"d":"deep"}]}},{"id":2}]';
  const TABLE = 'id;name;town\n1;Ann;Lodi\n2;Bo;\n';
  test.each([
    [NESTED, 'csv', 'a.c[1].d,a.b,id', 'a.c[1].d,a.b,id\ndeep,own,1.0\n,,2\n'],
    [NESTED, 'ndjson', 'a.c.0,id', lines('{"a.c.0":7,"id":1.0}', '{"id":2}')],
    ['[]', 'csv', 'id,name', 'id,name\n'],
    [TABLE, 'csv', 'town,id', 'town,id\nLodi,1\n,2\n'],
    [TABLE, 'csv', 'town', 'town\nLodi\n""\n'],
    [TABLE, 'ndjson', 'name', lines('{"name":"Ann"}', '{"name":"Bo"}')],
  ])('of %j as %s are %s', async (content, to, names, text) => {
    expect(await convert(content, { to, columns: names.split(',') })).toEqual({ text, log: [] });
  });

  test('that are not there are named', async () => {
    const options = { to: 'csv', columns: ['id', 'nmae'] };
    expect((await convert(TABLE, options)).error.message).toMatch(/no column "nmae". It has "id", "name", "town"/);
    expect((await convert(NESTED, options)).log).toEqual([expect.stringMatching(/No record of in has "nmae"/)]);
  });

  test('are taken after the whole table was read and checked as asked', async () => {
    const w = workspace();
    const fields = [
      { name: 'id', type: 'integer' },
      { name: 'size', type: 'integer' },
    ];
    w.write({ 'in.csv': 'id|size\n1|5\nx|6\n', 'schema.json': JSON.stringify({ fields }) });
    const flags = '--columns size --delimiter | --schema schema.json --rejects bad.csv'.split(' ');
    await w.copy('in.csv', 'out.ndjson', ...flags);
    expect([String(w.read('out.ndjson')), String(w.read('bad.csv'))]).toEqual(['{"size":5}\n', 'id|size\nx|6\n']);
  });
});

describe('the encoding of JSON', () => {
  const RECORD = '{"名":"Müller"}';
  test.each(['utf-8', 'utf-16le', 'utf-16be', 'utf-32le', 'utf-32be'])(
    '%s is found, with a mark or without',
    async (encoding) => {
      for (const addBOM of [true, false]) {
        const bytes = iconv.encode(`[${RECORD}]`, encoding, { addBOM });
        for (const content of [bytes, gzipSync(bytes)])
          expect((await convert(content, { step: 3 })).text).toBe(lines(RECORD));
      }
    },
  );

  test('a second byte that looks like a backslash is read as its character', async () => {
    const record = '{"a":"表"}';
    expect((await convert(iconv.encode(record, 'shift_jis'), { encoding: 'shift_jis', step: 1 })).text).toBe(
      lines(record),
    );
  });

  test('a code page is asked for, and applies with and without --items', async () => {
    const w = workspace();
    w.write({ 'in.json': Buffer.from('{"data":[{"name":"M\xfcller"}]}', 'latin1') });
    const { code, result } = await w.copy('in.json', '-', '--to', 'csv');
    expect([code, result.error.message]).toEqual([3, expect.stringMatching(/not UTF-8.*--encoding/)]);
    for (const more of [[], ['--items', 'data'], ['--columns', 'name', '--check-csv']])
      expect((await w.copy('in.json', '-', '--to', 'csv', '--encoding', 'windows-1252', ...more)).stdout).toBe(
        'name\nMüller\n',
      );
  });
});

describe('nesting', () => {
  const nested = (depth) => '['.repeat(depth) + ']'.repeat(depth);
  test('is read up to the limit, and brackets in text do not count', async () => {
    for (const json of [nested(MAX_NESTING), `["\\"${'['.repeat(999)}"]`]) {
      expect((await convert(json)).text).toBe(lines(json.slice(1, -1)));
      expect(parseJson(json, 'Page 1')).toHaveLength(1);
    }
    expect((await convert(nested(MAX_NESTING + 1))).error.message).toMatch(/more than 256 levels/);
    expect(() => parseJson(nested(MAX_NESTING + 1), 'Page 1')).toThrow(/Page 1 is nested more than 256/);
  });

  test('of a page is refused too', async () => {
    const server = await scripted((_request, response) => response.end(nested(100_000)));
    const { code, result } = await workspace().copy(server.url('items'), 'a.json', '--pages', 'link');
    expect([code, result.error.message]).toEqual([3, expect.stringMatching(/256 levels/)]);
  });

  test.each([
    ['[', {}],
    ['{"a":', {}],
    ['{"a":', { items: 'data' }],
  ])('of %s with %j is refused at its start', async (opening, options) => {
    const { error, taken } = await convert(opening.repeat(1_000_000), options);
    expect([error.message, taken <= 65_536]).toEqual([expect.stringMatching(/256 levels/), true]);
  });
});

describe('any records', () => {
  const value = fc.jsonValue({ maxDepth: 3, stringUnit: fc.constantFrom(...'"\\[]{},: é😀\n') });
  const record = fc.oneof(fc.array(value, { maxLength: 3 }), fc.dictionary(fc.constantFrom('id', 'data', '"]'), value));
  const file = fc
    .tuple(
      fc.array(record, { minLength: 2, maxLength: 4 }),
      fc.constantFrom(undefined, '', ' ', '\n', '\r\n'),
      fc.nat(2),
    )
    .map(([records, joint, indent]) => {
      const written = (each) => JSON.stringify(each, undefined, indent);
      return {
        records: JSON.parse(written(records)),
        json: joint === undefined ? written(records) : records.map(written).join(joint),
      };
    });
  const fuzz = (...parts) => fc.assert(fc.asyncProperty(...parts), { seed: 7464, numRuns: 300 });
  const step = fc.integer({ min: 3, max: 99 });

  test('in any shape, encoding and chunks, under any name, come out as they went in', () =>
    fuzz(
      file,
      fc.constantFrom('utf-8', 'utf-16le', 'utf-16be'),
      fc.boolean(),
      fc.constantFrom(...NAMES.slice(0, -1)),
      step,
      async ({ records, json }, encoding, addBOM, name, step) => {
        const { text } = await convert(iconv.encode(json, encoding, { addBOM }), { name, step, to: 'json' });
        expect(JSON.parse(text)).toEqual(records);
      },
    ));

  test('with one sign changed, give valid JSON that lacks nothing, or are refused in our own words', () =>
    fuzz(file, fc.nat(), fc.constantFrom('', ...'[]{}",:\\x'), step, async ({ json }, place, sign, step) => {
      const signs = [...json];
      const damaged = signs.with(place % signs.length, sign).join('');
      const { text, error } = await convert(damaged, { name: 'in.json', step, to: 'json', items: '.' });
      if (error) return void expect(error.code).toBe('invalid-data');
      const content = (each) => each.replace(/[\s[\],]/g, '');
      expect([Array.isArray(JSON.parse(text)), content(text)]).toEqual([true, content(damaged)]);
    }));
});
