import { crc32, createInflateRaw, inflateRawSync, type Zlib } from 'node:zlib';
import { messageOf } from '../../../../../shared/errors';
import type { Bytes } from '../../contracts';
import { codeOf } from '../../system/errors';
import { type Decoding, STEP_BYTES } from './decoding';
import { members } from './members';

const MAGIC = Buffer.from([0x1f, 0x8b, 8]);
const FLAG = { headerCrc: 2, extra: 4, name: 8, comment: 16, unknown: 0xe0 };

/** Several times cheaper than a stream. Undefined unless the data is small, sound and all at hand. */
function inflateAtOnce(run: Decoding, expected: number): Buffer | undefined {
  try {
    const options = { info: true, maxOutputLength: STEP_BYTES, chunkSize: expected + 64 };
    const result: unknown = inflateRawSync(run.bytes.subarray(run.at), options);
    const { buffer, engine } = result as { buffer: Buffer; engine: Zlib };
    run.at += engine.bytesWritten;
    return buffer;
  } catch {
    return undefined;
  }
}

/** Leaves the input just after the end mark. */
async function* inflateInSteps(run: Decoding): Bytes {
  const zlib = createInflateRaw({ chunkSize: STEP_BYTES });
  let counted = 0;
  const advance = () => {
    run.at += zlib.bytesWritten - counted;
    counted = zlib.bytesWritten;
  };
  let sourceError: unknown;
  async function feed(): Promise<void> {
    while ((await run.fill(1)) && !zlib.destroyed) {
      await new Promise((written) => zlib.write(run.bytes.subarray(run.at), written));
      advance();
      if (run.available > 0 || zlib.destroyed) return;
    }
    zlib.end();
  }
  feed().catch((error) => {
    sourceError = error;
    zlib.destroy(error);
  });
  try {
    yield* zlib;
    advance();
  } catch (error) {
    throw sourceError ?? (codeOf(error) === 'Z_BUF_ERROR' ? run.cutShort() : run.damaged(messageOf(error)));
  } finally {
    zlib.destroy();
  }
}

export async function* inflate(run: Decoding, expected = run.about.size ?? STEP_BYTES): Bytes {
  await run.need(1);
  const whole = expected < STEP_BYTES && run.compute(() => inflateAtOnce(run, expected));
  if (whole) yield whole;
  else yield* inflateInSteps(run);
}

async function skipHeader(run: Decoding): Promise<void> {
  let crc = 0;
  const take = async (count: number) => {
    const bytes = await run.take(count);
    crc = crc32(bytes, crc);
    return bytes;
  };
  const flags = (await take(10)).readUInt8(3);
  if (flags & FLAG.unknown) throw run.damaged();
  if (flags & FLAG.extra) await take((await take(2)).readUInt16LE());
  for (const text of [FLAG.name, FLAG.comment]) {
    for (let end = -1; flags & text && end < 0; ) {
      await run.need(1);
      end = run.bytes.indexOf(0, run.at);
      await take(end < 0 ? run.available : end + 1 - run.at);
    }
  }
  if (flags & FLAG.headerCrc && (await run.take(2)).readUInt16LE() !== (crc & 0xffff)) throw run.wrongChecksum();
}

/** Members are framed here, because zlib's own reader stops without a word at a zero between two of them. */
export function gzip(run: Decoding): Bytes {
  let lastSize = STEP_BYTES;
  async function* member(): Bytes {
    await skipHeader(run);
    let [crc, size] = [0, 0];
    for await (const chunk of inflate(run, lastSize)) {
      if (chunk.length > 0) crc = crc32(chunk, crc);
      size += chunk.length;
      yield chunk;
    }
    const trailer = await run.take(8);
    if (trailer.readUInt32LE() !== crc || trailer.readUInt32LE(4) !== size % 2 ** 32) throw run.wrongChecksum();
    lastSize = size;
  }
  return members(run, { magic: MAGIC, allowsTail: true, member });
}
