import { createHash } from 'node:crypto';
import { MiB } from '../../../../shared/units';
import type { Bytes } from '../contracts';
import { finishWith } from '../stream/free';

/** One of two files that are compared. */
export interface Comparand {
  size?: number;
  etag?: string;
  /** Called again only if `rereadable`. Undefined if it cannot be read. */
  read(): Promise<Bytes | undefined>;
  rereadable: boolean;
}

const MD5_ETAG = /^[\da-f]{32}(?:-(\d+))?$/;
/** In MiB: Sluice's and the AWS command's, rclone's, s3cmd's, and those of other tools. */
const USUAL_PARTS = [8, 5, 15, 16, 10, 32, 64, 100, 128];
const MOST_GUESSES = 3;

/** True if the bytes have this ETag. That of an upload in parts depends on their size, which has to be guessed. */
async function hashesTo(bytes: Bytes, size: number, etag: string, signal: AbortSignal): Promise<boolean> {
  const count = Number(MD5_ETAG.exec(etag)?.[1] ?? 0);
  const fitting = [...USUAL_PARTS, Math.ceil(size / count / MiB)].filter(
    (part) => Math.ceil(size / part / MiB) === count,
  );
  const sizes = count <= 1 ? [Number.POSITIVE_INFINITY] : [...new Set(fitting)].slice(0, MOST_GUESSES);
  const guesses = sizes.map((part) => ({
    bytes: part * MiB,
    filled: 0,
    part: createHash('md5'),
    all: createHash('md5'),
  }));
  for await (const chunk of bytes) {
    signal.throwIfAborted();
    for (const guess of guesses) {
      for (let done = 0; done < chunk.length; ) {
        if (guess.filled === guess.bytes) {
          guess.all.update(guess.part.digest());
          Object.assign(guess, { filled: 0, part: createHash('md5') });
        }
        const piece = chunk.subarray(done, Math.min(chunk.length, done + guess.bytes - guess.filled));
        guess.part.update(piece);
        guess.filled += piece.length;
        done += piece.length;
      }
    }
    finishWith(chunk);
  }
  return guesses.some(
    ({ part, all }) =>
      etag === (count === 0 ? part.digest('hex') : `${all.update(part.digest()).digest('hex')}-${count}`),
  );
}

/** Stops at the first difference. */
async function sameBytes(one: Bytes, other: Bytes, signal: AbortSignal): Promise<boolean> {
  const others = other[Symbol.asyncIterator]();
  let [theirs, used]: [Buffer, number] = [Buffer.alloc(0), 0];
  async function hasMore(): Promise<boolean> {
    while (used === theirs.length) {
      const next = await others.next();
      if (next.done) return false;
      finishWith(theirs);
      [theirs, used] = [next.value, 0];
    }
    return true;
  }
  try {
    for await (const chunk of one) {
      signal.throwIfAborted();
      for (let done = 0; done < chunk.length; ) {
        if (!(await hasMore())) return false;
        const length = Math.min(chunk.length - done, theirs.length - used);
        if (chunk.compare(theirs, used, used + length, done, done + length) !== 0) return false;
        done += length;
        used += length;
      }
      finishWith(chunk);
    }
    return !(await hasMore());
  } finally {
    await others.return?.();
  }
}

/** A store's ETag spares reading that side where it is an MD5. One that does not match may be none, and proves nothing. */
export async function sameContent(source: Comparand, copy: Comparand, signal: AbortSignal): Promise<boolean> {
  const tagged = [copy, source].find(({ etag = '' }) => MD5_ETAG.test(etag));
  if (tagged?.etag && tagged.size !== undefined) {
    if (source.etag === copy.etag) return true;
    const plain = tagged === copy ? source : copy;
    const bytes = await plain.read();
    if (bytes && (await hashesTo(bytes, tagged.size, tagged.etag, signal))) return true;
    if (!plain.rereadable) return false;
  }
  const there = await copy.read();
  const own = there && (await source.read());
  return own !== undefined && there !== undefined && sameBytes(own, there, signal);
}
