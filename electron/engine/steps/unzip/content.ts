import { crc32 } from 'node:zlib';
import { SluiceError } from '../../../../shared/errors';
import { MiB } from '../../../../shared/units';
import type { Bytes, StepContext } from '../../common/contracts';
import { type Codec, decode } from '../../common/formats/codecs';
import { finishWith } from '../../common/stream/free';
import { StartOver } from '../../common/stream/retry';
import type { Archive } from './archive';
import { WRAP, type ZipRecord } from './records';

const [STORED, DEFLATED] = [0, 8];
const DEFLATE_BEST_RATIO = 1032;
const CODECS: Record<number, Codec> = {
  1: 'shrink',
  6: 'implode',
  8: 'deflate',
  9: 'deflate64',
  12: 'bzip2',
  14: 'zip-lzma',
  20: 'zstd',
  93: 'zstd',
  95: 'xz',
  98: 'zip-ppmd',
};
const OTHER_METHODS: Record<number, string> = {
  2: 'Reduce',
  3: 'Reduce',
  4: 'Reduce',
  5: 'Reduce',
  10: "PKWARE's DCL",
  94: "WinZip's MP3 method",
  96: "WinZip's JPEG method",
  97: 'WavPack',
};

/** The name of its method, if Sluice cannot unpack that. */
export function unknownMethodOf({ method, packedSize }: ZipRecord): string | undefined {
  if (method === STORED || packedSize === 0 || CODECS[method]) return undefined;
  return OTHER_METHODS[method] ?? `method ${method}`;
}

/** Such a member's decoder may take most of the budget, so only one at a time is opened. */
export function needsLargeWindow({ method, size }: ZipRecord): boolean {
  const codec = CODECS[method];
  return codec === 'zip-ppmd' || (size > MiB && codec !== undefined && !codec.startsWith('deflate'));
}

/** Whether its true size may be a multiple of 4 GiB more. Only unpacking it can tell. */
const mayHaveWrapped = ({ narrow, method, size, packedSize }: ZipRecord) =>
  narrow && method === DEFLATED && packedSize * DEFLATE_BEST_RATIO >= size + WRAP;

const sizeKeyOf = ({ size, packedSize, crc }: ZipRecord) => `size of ${size} ${packedSize} ${crc}`;

/** Unpacks the members of one zip, and checks each one's size and CRC. */
export class Contents {
  /** `allowMore` throws if the archive may not expand by so much more than it declares. */
  constructor(
    private readonly archive: Archive,
    private readonly context: StepContext,
    private readonly allowMore: (bytes: number) => void,
  ) {}

  async sizeOf(record: ZipRecord): Promise<number> {
    return (mayHaveWrapped(record) && (await this.context.state.get<number>(sizeKeyOf(record)))) || record.size;
  }

  async *read(member: string, record: ZipRecord, expected = record.size): Bytes {
    const name = `${member} in ${this.archive.name}`;
    const wrong = (what: string) => new SluiceError('invalid-archive', `${name} ${what}.`);
    const tooLong = () => wrong(`expands past the ${record.size} bytes that it declares`);
    const { context } = this;
    const packed = this.archive.packed(record, wrong);
    const codec = record.packedSize > 0 ? CODECS[record.method] : undefined;
    const bytes = codec ? decode(codec, packed, { name, context, size: expected, zipFlags: record.flags }) : packed;
    let [size, crc] = [0, 0];
    for await (const chunk of bytes) {
      size += chunk.length;
      crc = crc32(chunk, crc);
      if (size <= expected) yield chunk;
      else if (!mayHaveWrapped(record)) throw tooLong();
      else {
        this.allowMore(size - record.size);
        finishWith(chunk);
      }
    }
    if (size > expected && size % WRAP !== record.size && record.size !== WRAP - 1) throw tooLong();
    if (crc !== record.crc) throw wrong('is damaged: its CRC does not match');
    if (size < expected) throw wrong(`is damaged: it has ${size} bytes, but declares ${expected}`);
    if (size === expected) return;
    // The destination was promised another size.
    await context.state.set(sizeKeyOf(record), size);
    throw new StartOver('invalid-archive', `${name} is larger than 4 GiB, which its zip does not say.`);
  }
}
