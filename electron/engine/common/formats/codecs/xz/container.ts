import { createHash } from 'node:crypto';
import { crc32 } from 'node:zlib';
import type { Bytes } from '../../../contracts';
import type { Decoding } from '../decoding';
import { Lzma } from '../lzma/decoder';
import { lzma2 } from '../lzma/streams';
import { members } from '../members';
import { CHECKS } from './checks';
import { unfiltered } from './filters';

const MAGIC = Buffer.from('fd377a585a00', 'hex');
const FOOTER_MAGIC = 0x5a59;
const LZMA2 = 0x21;
const LONGEST_NUMBER = 9;

const paddingAfter = (length: number) => -length & 3;
const isZeros = (bytes: Buffer) => bytes.every((byte) => byte === 0);
const endsInItsCrc = (bytes: Buffer) => crc32(bytes.subarray(0, -4)) === bytes.readUInt32LE(bytes.length - 4);

/** Reads numbers of seven bits to a byte. `overrun` words the error for one that does not end. */
function numbersIn(bytes: Buffer, overrun: () => Error) {
  return {
    at: 0,
    next(): number {
      for (let value = 0, index = 0; index < LONGEST_NUMBER && this.at < bytes.length; index++) {
        const byte = bytes.readUInt8(this.at++);
        value += (byte & 0x7f) * 2 ** (7 * index);
        if (byte < 0x80) return value;
      }
      throw overrun();
    },
  };
}

function parseBlockHeader(run: Decoding, header: Buffer) {
  if (!endsInItsCrc(header)) throw run.wrongChecksum();
  const flags = header.readUInt8(1);
  if (flags & 0x3c) throw run.damaged();
  const fields = Buffer.from(header.subarray(2, -4));
  const numbers = numbersIn(fields, () => run.damaged());
  const packedSize = flags & 0x40 ? numbers.next() : undefined;
  const size = flags & 0x80 ? numbers.next() : undefined;
  const filters = Array.from({ length: (flags & 3) + 1 }, () => {
    const [id, length] = [numbers.next(), numbers.next()];
    numbers.at += length;
    return { id, properties: fields.subarray(numbers.at - length, numbers.at) };
  });
  const last = filters.pop();
  const scale = last?.id === LZMA2 ? last.properties[0] : undefined;
  if (scale === undefined || scale > 40) throw run.damaged();
  return { packedSize, size, filters: filters.reverse(), dictionary: (2 + (scale & 1)) * 2 ** (11 + (scale >> 1)) };
}

/** Returns what the index must say of it. */
async function* block(run: Decoding, check: ReturnType<(typeof CHECKS)[number]>): AsyncGenerator<Buffer, string> {
  const headerSize = 4 * ((await run.peek(1)).readUInt8() + 1);
  const stated = parseBlockHeader(run, await run.take(headerSize));
  const packed = { bytes: 0 };
  let bytes = lzma2(run, new Lzma(run, stated.dictionary, stated.size ?? run.about.size), packed);
  for (const { id, properties } of stated.filters) {
    const next = unfiltered(bytes, id, properties);
    if (!next) throw run.refusal(`is packed with xz filter ${id}, which Sluice does not know`);
    bytes = next;
  }
  let size = 0;
  for await (const chunk of bytes) {
    if (chunk.length === 0) continue;
    size += chunk.length;
    run.compute(() => check.update(chunk));
    yield chunk;
  }
  if (size !== (stated.size ?? size) || packed.bytes !== (stated.packedSize ?? packed.bytes)) throw run.damaged();
  if (!isZeros(await run.take(paddingAfter(packed.bytes)))) throw run.damaged();
  const digest = check.digest();
  if (!digest.equals(await run.take(digest.length))) throw run.wrongChecksum();
  return `${headerSize + packed.bytes + digest.length} ${size},`;
}

/** The index shows that no block was lost. Its records are hashed, since there may be millions. */
async function readIndex(run: Decoding): Promise<{ records: string; length: number }> {
  let [crc, length] = [0, 0];
  async function take(count: number): Promise<Buffer> {
    const bytes = await run.take(count);
    if (count > 0) crc = crc32(bytes, crc);
    length += count;
    return bytes;
  }
  async function number(): Promise<number> {
    const numbers = numbersIn(await run.peek(LONGEST_NUMBER), () => (run.ended ? run.cutShort() : run.damaged()));
    const value = numbers.next();
    await take(numbers.at);
    return value;
  }
  await take(1);
  const records = createHash('sha256');
  for (let left = await number(); left > 0; left--) records.update(`${await number()} ${await number()},`);
  await take(paddingAfter(length));
  if ((await run.take(4)).readUInt32LE() !== crc) throw run.wrongChecksum();
  return { records: records.digest('hex'), length: length + 4 };
}

async function* stream(run: Decoding): Bytes {
  const header = (await run.take(12)).subarray(MAGIC.length);
  if (!endsInItsCrc(header)) throw run.wrongChecksum();
  const flags = header.readUInt16BE();
  const newCheck = CHECKS[flags];
  if (!newCheck) throw run.refusal(`has xz check ${flags}, which Sluice cannot verify`);
  const records = createHash('sha256');
  while ((await run.peek(1))[0]) records.update(yield* block(run, newCheck()));
  const index = await readIndex(run);
  const footer = await run.take(12);
  if (crc32(footer.subarray(4, 10)) !== footer.readUInt32LE()) throw run.wrongChecksum();
  const fits = 4 * (footer.readUInt32LE(4) + 1) === index.length && footer.readUInt16BE(8) === flags;
  if (!fits || footer.readUInt16LE(10) !== FOOTER_MAGIC || index.records !== records.digest('hex'))
    throw run.damaged('its xz index does not match its blocks');
}

export const xz = (run: Decoding) => members(run, { magic: MAGIC, member: () => stream(run) });
