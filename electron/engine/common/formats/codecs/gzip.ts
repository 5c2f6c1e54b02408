import { crc32, createInflateRaw, gunzipSync, inflateRawSync, type Zlib } from 'node:zlib';
import { messageOf } from '../../../../../shared/errors';
import type { Bytes } from '../../contracts';
import { codeOf } from '../../system/errors';
import { type Decoding, STEP_BYTES } from './decoding';
import { members } from './members';

const MAGIC = Buffer.from([0x1f, 0x8b, 8]);
const FLAG = { headerCrc: 2, extra: 4, name: 8, comment: 16, unknown: 0xe0 };

const LONGEST_BATCH = 128 * 1024;

/** Several times cheaper than a stream. Undefined unless the data is sound, ends by `end`, and makes few bytes. */
function atOnce(run: Decoding, unpack: typeof gunzipSync, end: number, expected: number): Buffer | undefined {
  return run.compute(() => {
    try {
      const options = { info: true, maxOutputLength: 2 * STEP_BYTES, chunkSize: expected + 64 };
      const result: unknown = unpack(run.bytes.subarray(run.at, end), options);
      const { buffer, engine } = result as { buffer: Buffer; engine: Zlib };
      run.at += engine.bytesWritten;
      return buffer;
    } catch {
      return undefined;
    }
  });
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

export async function* inflate(run: Decoding): Bytes {
  const { size = STEP_BYTES } = run.about;
  await run.need(1);
  const whole = size < STEP_BYTES && atOnce(run, inflateRawSync, run.bytes.length, size);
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
  let reach = LONGEST_BATCH;
  /** Small members, as bgzip and appended logs have them, up to the last place within reach where one seems to begin. */
  function batch(): Buffer | undefined {
    const length = run.bytes.subarray(run.at, run.at + reach).lastIndexOf(MAGIC);
    const bytes = length > 0 ? atOnce(run, gunzipSync, run.at + length, 4 * length) : undefined;
    const wasTooFar = length > 0 && (bytes?.length ?? Number.POSITIVE_INFINITY) > STEP_BYTES;
    reach = Math.min(LONGEST_BATCH, Math.ceil(reach * (wasTooFar ? 0.5 : 1.25)));
    return bytes;
  }
  async function* member(): Bytes {
    const several = batch();
    if (several) return yield several;
    await skipHeader(run);
    let [crc, size] = [0, 0];
    for await (const chunk of inflateInSteps(run)) {
      crc = crc32(chunk, crc);
      size += chunk.length;
      yield chunk;
    }
    if (run.about.mayLackTrailer && !(await run.fill(8))) return await run.drain();
    const trailer = await run.take(8);
    if (trailer.readUInt32LE() !== crc || trailer.readUInt32LE(4) !== size % 2 ** 32) throw run.wrongChecksum();
  }
  return members(run, { magic: MAGIC, allowsTail: true, member });
}
