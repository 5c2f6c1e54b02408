import { createGunzip, createInflateRaw } from 'node:zlib';
import { messageOf, SluiceError } from '../../../../../shared/errors';
import type { Bytes, StepContext } from '../../contracts';
import { through } from '../../stream/chunks';
import { codeOf } from '../../system/errors';

/** Formats of whole files, which their first bytes tell. */
export type FileCodec = 'gzip' | 'xz' | 'zstd' | 'bzip2' | 'lzma' | 'lz4' | 'compress';
export type Codec = FileCodec | 'deflate' | 'deflate64' | 'zip-lzma' | 'zip-ppmd' | 'shrink' | 'implode';

export interface About {
  name: string;
  context: Pick<StepContext, 'memory' | 'compute' | 'signal'>;
  /** Of the decoded bytes. Some of zip's methods end by it. */
  size?: number;
  /** A zip member's general purpose flags. */
  zipFlags?: number;
}

/** By a file's first 16 bytes. */
export function codecOf(head: Buffer): FileCodec | undefined {
  const hex = head.toString('hex', 0, 16);
  if (/^1f8b08/.test(hex)) return 'gzip';
  if (/^fd377a585a00/.test(hex)) return 'xz';
  if (/^(28b52ffd|5.2a4d18)/.test(hex)) return 'zstd';
  if (/^425a683[1-9](314159265359|177245385090)/.test(hex)) return 'bzip2';
  return undefined;
}

/** Ends without an error only if the data was whole, and its own checksums right. */
export function decode(codec: Codec, bytes: Bytes, { name }: About): Bytes {
  if (codec !== 'gzip' && codec !== 'deflate')
    throw new SluiceError('invalid-archive', `${name} is packed with ${codec}, which Sluice cannot read.`);
  return through(bytes, (codec === 'gzip' ? createGunzip : createInflateRaw)({ chunkSize: 256 * 1024 }), (error) => {
    const what =
      codeOf(error) === 'Z_BUF_ERROR'
        ? `is cut short: its ${codec} data ends early`
        : `is damaged (${messageOf(error)})`;
    return new SluiceError('invalid-archive', `${name} ${what}.`);
  });
}
