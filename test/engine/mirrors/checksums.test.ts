import { expect, test } from 'vitest';
import { draftOf, Form } from '../../../renderer/form/draft';
import { ALGORITHM_NAMES, readChecksum } from '../../../shared/checksums';
import { planJob } from '../../../shared/job/plan';
import { parseJob } from '../../../shared/job/spec';
import { safePath } from '../../../shared/names';
import { workspace } from '../../support/workspace';
import { hashOf, run, serving, together } from './servers';

const bytes = Buffer.from('some bytes');
const hex = hashOf(bytes);

test.each(ALGORITHM_NAMES)('%s is told by its name or its length', (algorithm) => {
  const expected = { algorithm, hex: hashOf(bytes, algorithm) };
  expect([readChecksum(`${algorithm}:${expected.hex}`), readChecksum(expected.hex)]).toEqual([expected, expected]);
});

test.each([
  `SHA-256=${hex.toUpperCase()}`,
  ` ${hex}  a b.iso\n`,
  `${hex} *a.iso`,
  `SHA256 (a (1).iso) = ${hex}`,
  `SHA2-256(a)= ${hex}`,
  `SHA256: ${hex}`,
])('%j is read', (text) => expect(readChecksum(text)).toEqual({ algorithm: 'sha256', hex }));

test.each([`md5:${hex}`, `blake3:${hex}`, `SHA3-256 (a) = ${hex}`, hex.slice(1), `${hex}  a\n${hex}  b`, ''])(
  '%j is not',
  (text) => expect(readChecksum(text)).toBeUndefined(),
);

test.each([
  ['../../a/./b', 'a/b'],
  ['C:\\d\\.env', 'C_/d/.env'],
  ['..', undefined],
])('the name %s is saved as %s', (name, safe) => expect(safePath(name)).toBe(safe));

test('the form keeps the SHA-256 of an old job, in its one field', () => {
  const place = { kind: 'file', path: 'a' };
  const draft = draftOf(parseJob({ sources: [place], destination: place, options: { sha256: hex } }));
  expect(draft.answers).not.toHaveProperty('--sha256');
  expect(new Form(draft, []).job().options.checksum).toBe(`sha256:${hex}`);
});

test('mirrors and checksums describe one file', () => {
  const job = (answers) => planJob(new Form({ from: 'http://a/1\nhttp://a/2', to: 'out/', answers }, []).job());
  expect(() => job({ '--mirror': 'http://b/1' })).toThrow(/several sources/);
  expect(() => job({ '--checksum': hex })).toThrow(/one file/);
});

test('both options are checked, and a wrong length is refused', async () => {
  const w = workspace();
  await w.write({ a: bytes });
  const copy = async (md5) =>
    (await w.copy('a', 'b', '--on-conflict', 'overwrite', '--sha256', hex, '--checksum', md5)).code;
  expect([await copy(hashOf(bytes, 'md5')), await copy('0'.repeat(32)), await copy('md5:0')]).toEqual([0, 3, 2]);
});

test('each link of a list has its own name and checksum', async () => {
  const [server] = await together([serving(bytes)]);
  const link = (saveAs, checksum) => ({ kind: 'http', url: server.url(saveAs), saveAs, checksum });
  const { w, job } = await run(() => ({ sources: [link('d/right', `sha-256=${hex}`), link('wrong', '0'.repeat(40))] }));
  expect([job.error.code, w.files()]).toEqual(['checksum-mismatch', ['out/d/right']]);
});
