import { deflateRawSync } from 'node:zlib';
import fc from 'fast-check';
import { beforeAll, describe, expect, test } from 'vitest';
import { decode } from '../../../electron/engine/common/formats/codecs';
import { SluiceError } from '../../../shared/errors';
import { chunked, imploded, mixed, pack, shrunk, stepContext, unpack, zipMember } from '../../support/packing';
import { has } from '../../support/processes';

const MiB = 2 ** 20;
const RUNS = { seed: 15, numRuns: Number(process.env.SLUICE_FUZZ_RUNS ?? 100) };
const content = mixed(4000);
const by = (command) => (bytes) => ({ packed: pack(command, bytes) });

/** With `false`, the format has no checksum of its own, so damage can give other bytes. */
const CASES = [
  ['gzip', true, by('gzip')],
  ['xz', true, by('xz --x86 --lzma2=preset=0')],
  ['zstd', true, by('zstd')],
  ['bzip2', true, by('bzip2')],
  ['lzma', false, by('xz -0 --format=lzma')],
  ['deflate', false, (bytes) => ({ packed: deflateRawSync(bytes), size: bytes.length })],
  ['deflate64', false, (bytes) => zipMember('-mm=Deflate64 -mx1', bytes)],
  ['zip-lzma', false, (bytes) => zipMember('-mm=LZMA:eos=off -mx1', bytes)],
  ['zip-ppmd', false, (bytes) => zipMember('-mm=PPMd -mmem=1m', bytes)],
  ['shrink', false, shrunk],
  ['implode', false, (bytes) => imploded(bytes, 6)],
];

describe.skipIf(!has('gzip', 'xz', 'zstd', 'bzip2', '7zz')).each(CASES)('%s', (codec, hasChecksum, make) => {
  let sample = { packed: content };
  let bomb = sample;
  beforeAll(() => {
    sample = make(content);
    bomb = make(Buffer.alloc(2 * MiB));
  });
  const chunkings = fc.array(fc.integer({ min: 1, max: 300 }), { minLength: 1 });
  const places = () => {
    const last = sample.packed.length - 1;
    const nearAnEnd = fc.nat(40);
    return fc.oneof(
      fc.nat(last),
      nearAnEnd,
      nearAnEnd.map((back) => last - back),
    );
  };
  const start = ({ packed, ...about }, context, source = chunked(packed)) =>
    decode(codec, source, { name: 'it', context, ...about });
  async function outcomeOf(packed, sizes) {
    const context = stepContext();
    const outcome = await unpack(codec, { ...sample, packed }, { sizes, context }).catch((error) => error);
    expect(context.memory.held).toBe(0);
    return outcome;
  }

  test('gives the same bytes however its input is cut, several at once', async () => {
    const all = [[1], ...fc.sample(chunkings, { ...RUNS, numRuns: 8 })].map((sizes) => outcomeOf(sample.packed, sizes));
    for (const outcome of await Promise.all(all)) expect(content.equals(outcome)).toBe(true);
  });

  test('says that it is cut short, wherever that is', () =>
    fc.assert(
      fc.asyncProperty(places(), chunkings, async (length, sizes) => {
        const outcome = await outcomeOf(sample.packed.subarray(0, length), sizes);
        // PPMd's end mark follows the last byte that is needed.
        if (codec === 'zip-ppmd' && Buffer.isBuffer(outcome)) expect(content.equals(outcome)).toBe(true);
        else
          expect(outcome).toMatchObject({
            code: 'invalid-archive',
            message: expect.stringContaining('it is cut short'),
          });
      }),
      RUNS,
    ));

  test('meets a flipped bit with the right bytes or an error of ours', () =>
    fc.assert(
      fc.asyncProperty(places(), fc.nat(7), chunkings, async (at, bit, sizes) => {
        const packed = Buffer.from(sample.packed);
        packed[at] ^= 1 << bit;
        const outcome = await outcomeOf(packed, sizes);
        if (!Buffer.isBuffer(outcome)) expect(outcome).toBeInstanceOf(SluiceError);
        else if (hasChecksum) expect(content.equals(outcome)).toBe(true);
      }),
      RUNS,
    ));

  test.each([100, Number.POSITIVE_INFINITY])("passes on the source's error after %d bytes", async (length) => {
    const failure = new Error('The line went dead.');
    async function* source() {
      yield sample.packed.subarray(0, length);
      throw failure;
    }
    const readAll = async () => {
      for await (const _chunk of start(sample, stepContext(), source()));
    };
    await expect(readAll()).rejects.toBe(failure);
  });

  test('expands a bomb in small steps', async () => {
    const lengths = [];
    for await (const chunk of start(bomb, stepContext())) lengths.push(chunk.length);
    expect(lengths.reduce((sum, length) => sum + length)).toBe(2 * MiB);
    expect(Math.max(...lengths)).toBeLessThanOrEqual(MiB / 2);
  });

  test('stops at once when cancelled, and lets go of its source and memory', async () => {
    const context = stepContext();
    const source = chunked(bomb.packed);
    const output = start(bomb, context, source);
    await output.next();
    context.stop.abort();
    await expect(output.next()).rejects.toBe(context.signal.reason);
    expect([context.memory.held, (await source.next()).done]).toEqual([0, true]);
  });
});
