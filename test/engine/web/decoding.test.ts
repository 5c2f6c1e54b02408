import { gzipSync } from 'node:zlib';
import { expect, test } from 'vitest';
import { decoded } from '../../../electron/engine/places/http/decoding';
import { collect, stepContext } from '../../support/context';
import { FILE } from './replies';

const PACKED = gzipSync(FILE);

test.for([
  ['as it is', PACKED],
  ['compressed once more', gzipSync(PACKED)],
])('a .gz file that is sent %s, in the coding gzip, is saved as the .gz file', async ([, body]) => {
  async function* read() {
    for (let at = 0; at < body.length; at += 100) yield Buffer.from(body.subarray(at, at + 100));
  }
  expect(await collect(decoded({ name: 'a.tar.gz', read }, 'gzip', stepContext().context).read())).toEqual(PACKED);
});

test('a .gz file that is known to be gzipped once keeps its ranges', () => {
  const item = { name: 'a.tar.gz', size: 5_000_000, ranges: {} };
  expect(decoded(item, 'gzip', stepContext().context, true)).toBe(item);
});
