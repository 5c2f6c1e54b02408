import fc from 'fast-check';
import { describe, expect, test } from 'vitest';
import { JsonScanner } from '../../../electron/engine/common/formats/records/json-scanner';
import { scripted } from '../../support/servers/scripted';
import { workspace } from '../../support/workspace';

const BIG = 9007199254740993n;
const record = (index) => `{"id":${BIG + BigInt(index)},"name":"n${index}"}`;
const records = (from, to) =>
  Array.from({ length: Math.max(0, Math.min(to, 25) - from) }, (_, index) => record(from + index));
const ALL = `${records(0, 25).join('\n')}\n`;

describe('one JSON reply', () => {
  test.each([
    ['an array', `[\n ${records(0, 25).join(',\n ')}\n]`, []],
    ['lines', ALL, []],
    ['a wrapper', `\ufeff{"count":25,"data":[${records(0, 25)}]}`, []],
    ['a wrapper with --items', `{"tags":["x"],"a":{"b":[${records(0, 25)}]}}`, ['--items', 'a.b']],
  ])('that is %s converts as a stream', async (_what, body, flags) => {
    const server = await scripted((_request, response) =>
      response.write(body.slice(0, 50), () => response.end(body.slice(50))),
    );
    expect((await workspace().copy(server.url('export'), '-', '--to', 'ndjson', ...flags)).stdout).toBe(ALL);
  });

  test.each([
    ['[{"a":1},{"a":2}', /breaks off/],
    ['[{"a":1},{"a":}]', /Record 2 .* not valid JSON/],
    ['[1,,2]', /a value is missing/],
    ['[1] trailing', /not valid JSON/],
    ['{"a":1}\n{"a":', /breaks off/],
  ])('%s is a failure', async (body, words) => {
    const [w, server] = [workspace(), await scripted((_request, response) => response.end(body))];
    const { code, result } = await w.copy(server.url('export'), 'a.csv', '--to', 'csv');
    expect([code, result.error.message, w.files()]).toEqual([3, expect.stringMatching(words), []]);
  });

  test('any records, cut anywhere, come out as they went in', () => {
    fc.assert(
      fc.property(
        fc.array(fc.jsonValue({ stringUnit: fc.constantFrom(...'"\\[]{},: é\n') })),
        fc.integer({ min: 1, max: 9 }),
        (values, step) => {
          const bytes = Buffer.from(JSON.stringify({ 'x"': [[1]], data: values, next: '[' }, undefined, 1));
          const scanner = new JsonScanner('data', 'a');
          const found = Array.from({ length: Math.ceil(bytes.length / step) }, (_, index) =>
            scanner.push(bytes.subarray(index * step, (index + 1) * step)),
          ).flat();
          expect([found.map((text) => JSON.parse(text)), JSON.parse(scanner.end().envelope).next]).toEqual([
            JSON.parse(JSON.stringify(values)),
            '[',
          ]);
        },
      ),
      { seed: 8259, numRuns: 300 },
    );
  });
});
