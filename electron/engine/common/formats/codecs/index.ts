import type { Bytes } from '../../contracts';
import { type About, type Decoder, Decoding } from './decoding';

export type { About };

/** Formats of whole files, which their first bytes tell. */
export type FileCodec = 'gzip' | 'xz' | 'zstd' | 'bzip2' | 'lzma';
export type Codec = FileCodec | 'deflate' | 'deflate64' | 'zip-lzma' | 'zip-ppmd' | 'shrink' | 'implode';

/** Each one's name in messages, and its code. */
const DECODERS: Record<Codec, [string, () => Promise<Decoder>]> = {
  gzip: ['gzip', async () => (await import('./gzip')).gzip],
  xz: ['xz', async () => (await import('./xz/container')).xz],
  zstd: ['zstd', async () => (await import('./zstd')).zstd],
  bzip2: ['bzip2', async () => (await import('./bzip2/stream')).bzip2],
  lzma: ['LZMA', async () => (await import('./lzma/streams')).lzmaFile],
  deflate: ['Deflate', async () => (await import('./gzip')).inflate],
  deflate64: ['Deflate64', async () => (await import('./deflate64')).deflate64],
  'zip-lzma': ['LZMA', async () => (await import('./lzma/streams')).zipLzma],
  'zip-ppmd': ['PPMd', async () => (await import('./ppmd/stream')).zipPpmd],
  shrink: ['Shrink', async () => (await import('./pkzip1')).shrink],
  implode: ['Implode', async () => (await import('./pkzip1')).implode],
};
const loaded: Partial<Record<Codec, Promise<Decoder>>> = {};

/** As hexadecimal. */
const BEGINNINGS: [FileCodec, RegExp][] = [
  ['gzip', /^1f8b08/],
  ['xz', /^fd377a585a00/],
  ['zstd', /^(28b52ffd|5.2a4d18)/],
  ['bzip2', /^425a683[1-9](314159265359|177245385090)/],
  // It has no magic: these are the usual properties, a round dictionary, a likely size and the first byte of data.
  ['lzma', /^5d00(?!0{6}).{6}(f{16}|.{10}0{6})00/],
];

/** By a file's first 16 bytes. */
export function codecOf(head: Buffer): FileCodec | undefined {
  const hex = head.toString('hex', 0, 16);
  return BEGINNINGS.find(([, beginning]) => beginning.test(hex))?.[0];
}

/**
 * Ends without an error only if the data was whole, and its own checksums right. An error of `bytes` comes out as it
 * is. However far the data expands, it comes in small chunks, and only as they are asked for.
 */
export async function* decode(codec: Codec, bytes: Bytes, about: About): Bytes {
  const [format, load] = DECODERS[codec];
  const run = new Decoding(format, bytes, about);
  try {
    loaded[codec] ??= load();
    for await (const chunk of (await loaded[codec])(run)) {
      if (chunk.length > 0) yield chunk;
      await run.breathe();
    }
    await run.drain();
  } finally {
    run.close();
  }
}
