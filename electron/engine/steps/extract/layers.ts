import type { Bytes, StepContext } from '../../common/contracts';
import { codecOf, decode } from '../../common/formats/codecs';
import { lookAhead } from '../../common/stream/chunks';
import { BLOCK, isTarHeader, isZeros } from './tar-header';

const COMPRESSED = /(?<=[^/])\.(gz|gzip|xz|zst|zstd|bz2|bzip2|bz|lzma|lz4|z)$/i;
const COMPRESSED_TAR = /(?<=[^/])\.t(gz|xz|zst|bz2?|b2|lz|az)$/i;

/** `rows.csv.xz` gives `rows.csv`, and `a.tgz` gives `a.tar`. */
export const decompressedName = (name: string) =>
  COMPRESSED.test(name) ? name.replace(COMPRESSED, '') : name.replace(COMPRESSED_TAR, '.tar');

export interface Content {
  /** `tar`, a single `compressed` file, or anything else. */
  kind: 'tar' | 'compressed' | 'other';
  wasCompressed: boolean;
  start: Buffer;
  bytes: Bytes;
}

/** Takes the compression off, and tells by the first bytes what is inside. */
export async function openLayers(input: Bytes, name: string, context: StepContext): Promise<Content> {
  const saysTar = /\.tar$/i.test(decompressedName(name));
  let bytes = input;
  for (let layers = 0; ; layers++) {
    const looked = await lookAhead(bytes, BLOCK);
    const { start } = looked;
    const content = { ...looked, wasCompressed: layers > 0 };
    // An empty tar is all zeros, and so is the start of many a disk image.
    if (isTarHeader(start) || (saysTar && start.length === BLOCK && isZeros(start))) return { ...content, kind: 'tar' };
    // Some servers gzip a tarball once more, and browsers save it so.
    const codec = layers < (saysTar ? 2 : 1) ? codecOf(start) : undefined;
    if (!codec) return { ...content, kind: layers > 0 ? 'compressed' : 'other' };
    bytes = decode(codec, looked.bytes, { name, context });
  }
}
