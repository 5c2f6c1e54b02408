import type { Transform } from 'node:stream';
import { createBrotliDecompress, createInflate, createInflateRaw } from 'node:zlib';
import { messageOf, SluiceError } from '../../../../shared/errors';
import type { Bytes, Item, StepContext } from '../../common/contracts';
import { through } from '../../common/stream/chunks';
import { derivedItem } from '../../common/stream/entries';

const CHUNK = { chunkSize: 256 * 1024 };

interface About {
  name: string;
  firstByte: number;
  context: StepContext;
}

interface Coding {
  /** Names that say the file itself is in this format. */
  names: RegExp;
  decode?(bytes: Bytes, about: About): Bytes;
}

const unreadable = (name: string, error: unknown) =>
  new SluiceError(
    'bad-reply',
    `The server compressed ${name}, and what it sent cannot be unpacked: ${messageOf(error).replace(/\.$/, '')}.`,
  );

const byZlib =
  (decoder: (firstByte: number) => Transform): Coding['decode'] =>
  (bytes, { name, firstByte }) =>
    through(bytes, decoder(firstByte), (error) => unreadable(name, error));

/** Our gzip, unlike zlib's, takes the line break that a script prints after the data. */
const byCodec = (codec: 'gzip' | 'zstd') =>
  async function* (bytes: Bytes, { name, context }: About): Bytes {
    const { decode } = await import('../../common/formats/codecs');
    try {
      yield* decode(codec, bytes, { name, context });
    } catch (error) {
      throw error instanceof SluiceError && error.code.startsWith('invalid-') ? unreadable(name, error) : error;
    }
  };

const GZIP: Coding = { names: /\.(gz|tgz|gzip|svgz)$/i, decode: byCodec('gzip') };
const CODINGS: Record<string, Coding> = {
  gzip: GZIP,
  'x-gzip': GZIP,
  br: { names: /\.br$/i, decode: byZlib(() => createBrotliDecompress(CHUNK)) },
  // The standard means zlib's wrapper, which starts with the method 8. Some servers send the bare stream.
  deflate: {
    names: /\.zz$/i,
    decode: byZlib((first) => ((first & 0x0f) === 8 ? createInflate(CHUNK) : createInflateRaw(CHUNK))),
  },
  zstd: { names: /\.t?zst$/i, decode: byCodec('zstd') },
  compress: { names: /\.z$/i },
};

/** An empty body is an empty file, whatever its coding. */
async function* unlessEmpty(bytes: Bytes, decode: (bytes: Bytes, firstByte: number) => Bytes): Bytes {
  const rest = bytes[Symbol.asyncIterator]();
  const first = await rest.next();
  if (first.done) return;
  async function* all(): Bytes {
    yield first.value;
    yield* { [Symbol.asyncIterator]: () => rest };
  }
  yield* decode(all(), first.value[0] ?? 0);
}

/** Undoes a Content-Encoding that was sent unasked, unless the name says that the file is meant to be compressed. */
export function decoded(item: Item, encoding: string | undefined, context: StepContext): Item {
  // Values such as `utf-8` or `none` are mistakes, not codings.
  const codings = (encoding ?? '').split(/\s*,\s*/).filter((name) => Object.hasOwn(CODINGS, name));
  if (CODINGS[codings[0] ?? '']?.names.test(item.name)) codings.shift();
  return codings.reduceRight((inner, coding) => {
    const { decode } = CODINGS[coding] as Coding;
    if (!decode)
      throw new SluiceError(
        'bad-reply',
        `The server sent ${item.name} in the coding "${coding}", which was not asked for and which Sluice cannot unpack.`,
      );
    const read = () =>
      unlessEmpty(inner.read(), (bytes, firstByte) => decode(bytes, { name: item.name, firstByte, context }));
    return derivedItem(inner, { contentType: inner.contentType, read });
  }, item);
}
