import type { Transform } from 'node:stream';
import { createBrotliDecompress, createGunzip, createInflate, createInflateRaw } from 'node:zlib';
import { messageOf, SluiceError } from '../../../../shared/errors';
import type { Bytes, Item } from '../../common/contracts';
import { through } from '../../common/stream/chunks';
import { derivedItem } from '../../common/stream/entries';

const CHUNK = { chunkSize: 256 * 1024 };

interface Coding {
  /** Names that say the file itself is in this format. */
  names: RegExp;
  decoder?(firstByte: number): Transform;
}

const GZIP: Coding = { names: /\.(gz|tgz|gzip|svgz)$/i, decoder: () => createGunzip(CHUNK) };
const CODINGS: Record<string, Coding> = {
  gzip: GZIP,
  'x-gzip': GZIP,
  br: { names: /\.br$/i, decoder: () => createBrotliDecompress(CHUNK) },
  // The standard means zlib's wrapper, which starts with the method 8. Some servers send the bare stream.
  deflate: {
    names: /\.zz$/i,
    decoder: (first) => ((first & 0x0f) === 8 ? createInflate(CHUNK) : createInflateRaw(CHUNK)),
  },
  zstd: { names: /\.t?zst$/i },
  compress: { names: /\.z$/i },
};

async function* decode(bytes: Bytes, decoder: NonNullable<Coding['decoder']>, name: string): Bytes {
  const rest = bytes[Symbol.asyncIterator]();
  const first = await rest.next();
  if (first.done) return;
  async function* all(): Bytes {
    yield first.value;
    yield* { [Symbol.asyncIterator]: () => rest };
  }
  yield* through(
    all(),
    decoder(first.value[0] ?? 0),
    (error) =>
      new SluiceError(
        'bad-reply',
        `The server compressed ${name}, and what it sent cannot be unpacked: ${messageOf(error)}.`,
      ),
  );
}

/** Undoes a Content-Encoding that was sent unasked, unless the name says that the file is meant to be compressed. */
export function decoded(item: Item, encoding: string | undefined): Item {
  // Values such as `utf-8` or `none` are mistakes, not codings.
  const codings = (encoding ?? '').split(/\s*,\s*/).filter((name) => Object.hasOwn(CODINGS, name));
  if (CODINGS[codings[0] ?? '']?.names.test(item.name)) codings.shift();
  return codings.reduceRight((inner, coding) => {
    const { decoder } = CODINGS[coding] as Coding;
    if (!decoder)
      throw new SluiceError(
        'bad-reply',
        `The server sent ${item.name} in the coding "${coding}", which was not asked for and which Sluice cannot unpack.`,
      );
    return derivedItem(inner, { contentType: inner.contentType, read: () => decode(inner.read(), decoder, item.name) });
  }, item);
}
