// Written here because no library deflates one stream on several threads: archiver took 1.3 times as long as zip.

import { promisify } from 'node:util';
import { constants, crc32, deflateRaw, deflateRawSync } from 'node:zlib';
import { LEVEL } from '../../../../../shared/steps/archives';
import { KiB } from '../../../../../shared/units';
import type { Bytes } from '../../contracts';
import { finishWith, free, markDisposable } from '../../stream/free';

/** Part of the format: another size gives other bytes, and unfinished uploads would be sent again. */
const BLOCK_BYTES = 512 * KiB;
/** A block, its output and zlib's own state. */
export const TASK_BYTES = 2 * BLOCK_BYTES + 256 * KiB;
/** On tables and source code it is within 2% of the size that `zip -6` gives, in two thirds of level 6's time. */
export const DEFAULT_LEVEL: number = LEVEL.default;

const WINDOW_BYTES = 32 * KiB;
const STORED_LIMIT = 0xffff;
const SAMPLE_BYTES = KiB;
/** A kilobyte of noise holds about 251 different byte values. */
const NOISE_VARIETY = 240;
/** Below this, a thread costs more than the work. */
const INLINE_BYTES = 2 * KiB;

const deflate = promisify(deflateRaw);

export interface Block {
  data: Buffer;
  /** The bytes just before it, so that matches can reach back across the cut. */
  dictionary?: Buffer;
  last: boolean;
  /** Of all the data so far. */
  crc: number;
  size: number;
}

/** Cuts at fixed offsets, however the input was chunked. There is always a last block, perhaps an empty one. */
export async function* blocksOf(bytes: Bytes, expectedSize = BLOCK_BYTES): AsyncIterable<Block> {
  let buffer = Buffer.allocUnsafe(Math.min(BLOCK_BYTES, expectedSize));
  let [filled, crc, size] = [0, 0, 0];
  let dictionary: Buffer | undefined;
  const close = (last: boolean): Block => {
    const data = buffer.subarray(0, filled);
    // Node's crc32 forgets its running value when it is given no bytes.
    if (filled > 0) crc = crc32(data, crc);
    size += filled;
    const block = { data, dictionary, last, crc, size };
    if (!last)
      [dictionary, buffer, filled] = [Buffer.from(data.subarray(-WINDOW_BYTES)), Buffer.allocUnsafe(BLOCK_BYTES), 0];
    return block;
  };
  for await (const chunk of bytes) {
    for (let used = 0; used < chunk.length; ) {
      if (filled === buffer.length) yield close(false);
      const copied = chunk.copy(buffer, filled, used);
      filled += copied;
      used += copied;
    }
    finishWith(chunk);
  }
  yield close(true);
}

/** Every sample must look random, and a short trial must find no repeats. */
export function isNoise(data: Buffer): boolean {
  if (data.length < WINDOW_BYTES) return false;
  for (let start = 0; start + SAMPLE_BYTES <= data.length; start += WINDOW_BYTES) {
    const seen = new Uint8Array(256);
    for (let at = start; at < start + SAMPLE_BYTES; at++) seen[data[at] as number] = 1;
    if (seen.reduce((sum, bit) => sum + bit, 0) < NOISE_VARIETY) return false;
  }
  const trial = data.subarray(0, WINDOW_BYTES / 2);
  return deflateRawSync(trial, { level: 1, chunkSize: WINDOW_BYTES }).length > trial.length * 0.99;
}

function stored({ data, last }: Block): Buffer[] {
  const chunks: Buffer[] = [];
  for (let start = 0; start === 0 || start < data.length; start += STORED_LIMIT) {
    const piece = data.subarray(start, start + STORED_LIMIT);
    const header = Buffer.allocUnsafe(5);
    header[0] = Number(last && start + STORED_LIMIT >= data.length);
    header.writeUInt16LE(piece.length, 1);
    header.writeUInt16LE(piece.length ^ 0xffff, 3);
    chunks.push(header, piece);
  }
  return chunks;
}

export async function deflated({ data, dictionary, last }: Block, level: number): Promise<Buffer> {
  // A flush ends the block on a byte, so that the next can simply follow. One output buffer means one trip to the pool.
  const options = {
    level,
    dictionary,
    finishFlush: last ? constants.Z_FINISH : constants.Z_SYNC_FLUSH,
    chunkSize: data.length + KiB,
  };
  return data.length < INLINE_BYTES ? deflateRawSync(data, options) : deflate(data, options);
}

/** A block's share of a deflate stream. The block is used up. */
export async function deflateBlock(block: Block, level: number): Promise<Buffer[]> {
  if (level === 0 || isNoise(block.data)) return stored(block);
  const roomy = await deflated(block, level);
  // The output lies in a buffer as large as the input. A copy of its own size lets both go at once.
  const output = Buffer.from(roomy);
  free([block.data, Buffer.from(roomy.buffer)]);
  return [markDisposable(output)];
}
