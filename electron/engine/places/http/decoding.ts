import type { Transform } from 'node:stream';
import { constants, createBrotliDecompress, createInflate, createInflateRaw, gunzipSync, type Zlib } from 'node:zlib';
import { messageOf, SluiceError } from '../../../../shared/errors';
import { KiB } from '../../../../shared/units';
import type { Bytes, Item, StepContext } from '../../common/contracts';
import { lookAhead, through } from '../../common/stream/chunks';
import { derivedItem } from '../../common/stream/entries';

const CHUNK = { chunkSize: 256 * KiB };
/** A line break, or a checksum that the format does not have. More may be the rest of the file. */
const LONGEST_TAIL = 8;

interface About {
  name: string;
  /** The first two bytes. */
  start: Buffer;
  context: StepContext;
}

type Decode = (bytes: Bytes, about: About) => Bytes;

interface Coding {
  /** Names that say the file itself is in this format. */
  names: RegExp;
  decode?: Decode;
}

const unreadable = (name: string, error: unknown) =>
  new SluiceError(
    'bad-reply',
    `The server compressed ${name}, and what it sent cannot be unpacked: ${messageOf(error).replace(/\.$/, '')}.`,
  );

const byZlib = (create: (options: typeof CHUNK) => Transform & Zlib) =>
  async function* (bytes: Bytes, { name }: About): Bytes {
    const decoder = create(CHUNK);
    let length = 0;
    async function* counted(): Bytes {
      for await (const chunk of bytes) {
        length += chunk.length;
        yield chunk;
      }
    }
    yield* through(counted(), decoder, (error) => unreadable(name, error));
    if (length - decoder.bytesWritten > LONGEST_TAIL) throw unreadable(name, 'more follows its end mark');
  };

/** Our gzip, unlike zlib's, takes the line break that a script prints after the data. */
const byCodec = (codec: 'gzip' | 'zstd') =>
  async function* (bytes: Bytes, { name, context }: About): Bytes {
    const { decode } = await import('../../common/formats/codecs');
    try {
      yield* decode(codec, bytes, { name, context, mayLackTrailer: true });
    } catch (error) {
      throw error instanceof SluiceError && error.code.startsWith('invalid-') ? unreadable(name, error) : error;
    }
  };

const isGzip = (start: Buffer) => start[0] === 0x1f && start[1] === 0x8b;
const isZlib = ([method = 0, flags = 0]: Buffer) => (method & 0x8f) === 8 && (method * 256 + flags) % 31 === 0;

/** Servers mix up Deflate's wrappers, or leave them out, so the first bytes decide. */
const byWrapper =
  (otherwise: Decode): Decode =>
  (bytes, about) => {
    if (isGzip(about.start)) return byCodec('gzip')(bytes, about);
    return (isZlib(about.start) ? byZlib(createInflate) : otherwise)(bytes, about);
  };

const GZIP: Coding = { names: /\.(gz|tgz|gzip|svgz)$/i, decode: byWrapper(byCodec('gzip')) };
const CODINGS: Record<string, Coding> = {
  gzip: GZIP,
  'x-gzip': GZIP,
  br: { names: /\.br$/i, decode: byZlib(createBrotliDecompress) },
  deflate: { names: /\.zz$/i, decode: byWrapper(byZlib(createInflateRaw)) },
  zstd: { names: /\.t?zst$/i, decode: byCodec('zstd') },
  compress: { names: /\.z$/i },
};

/** An empty body is an empty file, whatever its coding. */
async function* unpacked(item: Item, decode: Decode, context: StepContext): Bytes {
  const { start, bytes } = await lookAhead(item.read(), 2);
  if (start.length > 0) yield* decode(bytes, { name: item.name, start, context });
}

/** Whether these first bytes are of gzip within gzip. */
export function holdsGzip(start: Buffer): boolean {
  try {
    return isGzip(gunzipSync(start, { finishFlush: constants.Z_SYNC_FLUSH }));
  } catch {
    return false;
  }
}

/** Some servers call a .gz file's own gzip a coding. Others compress it once more, and only that is undone. */
async function* gzippedOnce(item: Item, context: StepContext): Bytes {
  const { start, bytes } = await lookAhead(item.read(), KiB);
  yield* holdsGzip(start) ? byCodec('gzip')(bytes, { name: item.name, start, context }) : bytes;
}

/**
 * Undoes a Content-Encoding that was sent unasked, unless the name says that the file is meant to be compressed.
 * `isGzippedOnce`: its first bytes have been seen, so such a file needs no look and keeps its ranges.
 */
export function decoded(item: Item, encoding: string | undefined, context: StepContext, isGzippedOnce = false): Item {
  // Values such as `utf-8` or `none` are mistakes, not codings.
  const codings = (encoding ?? '').split(/\s*,\s*/).filter((name) => Object.hasOwn(CODINGS, name));
  const first = CODINGS[codings[0] ?? ''];
  if (first?.names.test(item.name)) codings.shift();
  if (first === GZIP && codings.length === 0 && !isGzippedOnce)
    return derivedItem(item, { contentType: item.contentType, read: () => gzippedOnce(item, context) });
  return codings.reduceRight((inner, coding) => {
    const { decode } = CODINGS[coding] as Coding;
    if (!decode)
      throw new SluiceError(
        'bad-reply',
        `The server sent ${item.name} in the coding "${coding}", which was not asked for and which Sluice cannot unpack.`,
      );
    return derivedItem(inner, { contentType: inner.contentType, read: () => unpacked(inner, decode, context) });
  }, item);
}
