import type { Bytes } from '../../../contracts';
import { copyOf, type Decoding } from '../decoding';
import { LONGEST_SYMBOL, Lzma } from './decoder';

const UNKNOWN = Number.POSITIVE_INFINITY;
const ZIP_HAS_END_MARK = 2;

/** Ends after `size` bytes, at an end mark, or with both. */
async function* bare(run: Decoding, properties: Buffer, size: number, needsEndMark: boolean): Bytes {
  const lzma = new Lzma(run, properties.readUInt32LE(1), size);
  lzma.setProperties(properties.readUInt8());
  lzma.resetState();
  await run.need(5);
  lzma.startRange();
  let left = size;
  while (!lzma.sawEndMark && (left > 0 || needsEndMark || !lzma.isAtRest)) {
    await run.fill(LONGEST_SYMBOL);
    const chunk = run.compute(() => lzma.step(Math.max(left, 1), run.safeEnd(LONGEST_SYMBOL)));
    left -= chunk.length;
    if (left < 0) throw run.damaged('it expands past the size that it declares');
    yield chunk;
  }
  if (!lzma.isAtRest || (left > 0 && size !== UNKNOWN)) throw run.damaged();
}

/** A .lzma file, which has no checksum. */
export async function* lzmaFile(run: Decoding): Bytes {
  const header = await run.take(13);
  const size = header.readBigInt64LE(5);
  yield* bare(run, header, size === -1n ? UNKNOWN : Number(header.readBigUInt64LE(5)), false);
  if (await run.fill(1)) throw run.damaged('its LZMA data is followed by something else');
}

export async function* zipLzma(run: Decoding): Bytes {
  const { size = UNKNOWN, zipFlags = 0 } = run.about;
  const header = await run.take(9);
  if (header.readUInt16LE(2) !== 5) throw run.damaged();
  yield* bare(run, header.subarray(4), size, (zipFlags & ZIP_HAS_END_MARK) !== 0);
}

/** What an LZMA2 chunk's first byte says, from each value up. */
const CHUNK = { end: 0, storedAfresh: 1, stored: 2, packed: 0x80, newState: 0xa0, newProperties: 0xc0, afresh: 0xe0 };

/** xz's chunks of LZMA. `packed.bytes` counts the input that they take. */
export async function* lzma2(run: Decoding, lzma: Lzma, packed: { bytes: number }): Bytes {
  const take = (count: number) => {
    packed.bytes += count;
    return run.take(count);
  };
  let [hasDictionary, hasProperties] = [false, false];
  for (let kind = (await take(1)).readUInt8(); kind !== CHUNK.end; kind = (await take(1)).readUInt8()) {
    if (kind === CHUNK.storedAfresh || kind >= CHUNK.afresh) {
      [hasDictionary, hasProperties] = [true, false];
      lzma.resetDictionary();
    }
    if (!hasDictionary || (kind > CHUNK.stored && kind < CHUNK.packed)) throw run.damaged();
    if (kind < CHUNK.packed) {
      const bytes = await take((await take(2)).readUInt16BE() + 1);
      lzma.store(bytes);
      yield copyOf(bytes);
      continue;
    }
    const header = await take(kind >= CHUNK.newProperties ? 5 : 4);
    let left = ((kind & 0x1f) << 16) + header.readUInt16BE() + 1;
    const length = header.readUInt16BE(2) + 1;
    if (kind >= CHUNK.newProperties) lzma.setProperties(header.readUInt8(4));
    else if (!hasProperties) throw run.damaged();
    hasProperties = true;
    if (kind >= CHUNK.newState) lzma.resetState();
    // With room to overrun, so that damage is not taken for an early end.
    await run.fill(length + LONGEST_SYMBOL);
    await run.need(Math.max(length, 5));
    packed.bytes += length;
    const end = run.at + length;
    lzma.startRange();
    while (left > 0) {
      const chunk = run.compute(() => lzma.step(left, end));
      if (run.at > end || lzma.sawEndMark) throw run.damaged();
      left -= chunk.length;
      yield chunk;
    }
    if (run.at !== end || !lzma.isAtRest) throw run.damaged();
  }
}
