// The CSV scanner, the JSON scanner and the multipart reader are fuzzed beside their other tests.
import fc from 'fast-check';
import { expect, test } from 'vitest';
import { Reply } from '../../electron/engine/common/net/reply';
import { digestsIn, startOf, versionOf } from '../../electron/engine/common/net/version';
import { Refusal } from '../../electron/engine/common/serving/listener';
import { SpanSet } from '../../electron/engine/common/stream/spans';
import { fileAnswer } from '../../electron/engine/places/share/sending';
import { SluiceError } from '../../shared/errors';
import { parseLinks } from '../../shared/job/pasted';
import { parseJob } from '../../shared/job/spec';

const fuzz = (...parts) => fc.assert(fc.property(...parts), { seed: 3, numRuns: 5000 });
const textOf = (...words) => fc.string({ unit: fc.constantFrom(...words) });
const number = fc.oneof(fc.nat(12).map(String), fc.constantFrom('', '007', '9007199254740993', '9'.repeat(400)));
const filler = textOf(' ', '=', ':', '-', '/', '*', ',', 'bytes', '1');

/** What `read` returns, or undefined if it refuses with the given kind of error. */
function unlessRefused(kind, read) {
  try {
    return read();
  } catch (error) {
    if (!(error instanceof kind)) throw error;
  }
}

test('any pasted command or job file is read, or refused in our own words', () => {
  const command = textOf(...' \'"\\$;&^\n', '-H', '-u', '-X', '--url=', 'http://h/', 'a: b', 'curl ');
  fuzz(command, fc.jsonValue(), (text, value) => {
    for (const { url } of unlessRefused(SluiceError, () => parseLinks(`curl ${text}`)) ?? [])
      expect(url).toMatch(/^https?:/);
    expect(unlessRefused(SluiceError, () => parseJob({ sources: [value], destination: value }))).toBeUndefined();
  });
});

test('any Content-Range gives exact offsets or none, and any digest header whole digests or none', () => {
  const nearlyRight = fc.tuple(number, number, number).map(([first, last, all]) => `bytes ${first}-${last}/${all}`);
  fuzz(fc.oneof(nearlyRight, filler), fc.option(number, { nil: undefined }), fc.boolean(), (range, length, partial) => {
    const headers = { 'content-range': range, 'content-length': length, digest: `md5=${range}` };
    const reply = new Reply(partial ? 206 : 200, headers, {});
    for (const offset of [startOf(reply), versionOf(reply).size]) expect(offset ?? 0).toSatisfy(Number.isSafeInteger);
    for (const { hex } of digestsIn(headers, true)) expect(hex).toHaveLength(32);
  });
});

test('any Range asked of a share gets the whole, a 416, or a part that lies within the file', () => {
  const nearlyRight = fc.tuple(number, number).map(([first, last]) => `bytes=${first}-${last}`);
  fuzz(fc.oneof(nearlyRight, filler), fc.nat(10), (range, size) => {
    const item = { name: 'a.bin', size, ranges: { read: (span) => span } };
    const answer = unlessRefused(Refusal, () => fileAnswer({ request: { headers: { range } } }, item, 'a'));
    if (answer?.status !== 206) return void expect(answer?.length ?? size).toBe(size);
    const { start, end } = answer.body();
    expect([start >= 0, start < end, end <= size, answer.length]).toEqual([true, true, true, end - start]);
  });
});

test('a set of spans holds exactly the bytes that were added', () => {
  fuzz(fc.array(fc.tuple(fc.nat(40), fc.nat(9))), (pairs) => {
    const [set, held] = [new SpanSet(), Array(50).fill(false)];
    for (const [start, length] of pairs) {
      set.add({ start, end: start + length });
      held.fill(true, start, start + length);
    }
    const missing = set.missing(50);
    expect(held.map((_, at) => !missing.some(({ start, end }) => at >= start && at < end))).toEqual(held);
    expect(set.bytes).toBe(held.filter(Boolean).length);
  });
});
