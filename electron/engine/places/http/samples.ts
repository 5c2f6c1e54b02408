/** Hashes of a few small stretches of a download, by which another link can be shown to give the same file. */
import { createHash } from 'node:crypto';
import { KiB } from '../../../../shared/units';
import type { RangeOrigin, RangeReply } from '../../common/ranged/origin';

const SAMPLE_BYTES = KiB;
/** Less than this is quicker to fetch again than to prove. */
const FIRST_SAMPLE_FROM = 16 * KiB;
const SLICES = 8;
const MOST_CHECKED = 4;
/** A server that ignores ranges would have to be read up to the sample. */
const LONGEST_SKIP = 1024 * KiB;

export interface Sample {
  start: number;
  hash: string;
}

export const hashOf = (data: string | Buffer) => createHash('sha256').update(data).digest('base64url');

/** One sample is kept for each eighth of the file, and at its start for each fourfold, since a run may end early. */
function stretchOf(offset: number, size: number): number {
  const slice = Math.floor((offset / size) * SLICES);
  return slice > 0 ? slice : -Math.floor(Math.log2(offset) / 2);
}

/** Takes samples from the end of what arrives. `onSample` is called after one was added. */
export function sampled(reply: RangeReply, size: number, samples: Sample[], onSample: () => Promise<void>): RangeReply {
  let position = reply.start;
  return {
    ...reply,
    async take() {
      const chunks = await reply.take();
      const had = samples.length;
      for (const chunk of chunks ?? []) {
        position += chunk.length;
        const start = position - SAMPLE_BYTES;
        if (chunk.length < SAMPLE_BYTES || start < FIRST_SAMPLE_FROM || position > size) continue;
        const stretch = stretchOf(start, size);
        if (!samples.some((sample) => stretchOf(sample.start, size) === stretch))
          samples.push({ start, hash: hashOf(chunk.subarray(-SAMPLE_BYTES)) });
      }
      // The bytes need not wait for it: a sample that is lost only means less evidence.
      if (samples.length > had) onSample().catch(() => {});
      return chunks;
    },
  };
}

async function hasSample(origin: RangeOrigin, { start, hash }: Sample, signal: AbortSignal): Promise<boolean> {
  const reply = await origin.fetch({ start, end: start + SAMPLE_BYTES }, signal, false);
  const skip = start - reply.start;
  const chunks: Buffer[] = [];
  try {
    if (skip < 0 || skip > LONGEST_SKIP) return false;
    for (let length = 0; length < skip + SAMPLE_BYTES; ) {
      const arrived = await reply.take();
      if (!arrived) return false;
      for (const chunk of arrived) length += chunk.length;
      chunks.push(...arrived);
    }
    return hashOf(Buffer.concat(chunks).subarray(skip, skip + SAMPLE_BYTES)) === hash;
  } finally {
    reply.close();
  }
}

/** True if a few of the samples, from the furthest back to the first, are all there. */
export async function hasSamples(origin: RangeOrigin, samples: Sample[], signal: AbortSignal): Promise<boolean> {
  const ordered = samples.toSorted((a, b) => b.start - a.start);
  const step = Math.ceil(ordered.length / MOST_CHECKED);
  for (const sample of ordered.filter((_, index) => index % step === 0))
    if (!(await hasSample(origin, sample, signal))) return false;
  return samples.length > 0;
}
