import { createReadStream } from 'node:fs';
import { SluiceError } from '../../../../shared/errors';
import { safePath } from '../../../../shared/names';
import { type SourceOf, sourceTraits } from '../../../../shared/places';
import { formatSize, MiB } from '../../../../shared/units';
import type { Bytes, Entry, Source, StepContext } from '../../common/contracts';
import { readUpTo } from '../../common/stream/chunks';
import { givenDigests } from '../../common/stream/digests';
import { memberKeys, NO_STATE, stateUnder } from '../../common/stream/entries';
import { fileError } from '../../common/system/errors';
import { Download } from '../http/download';
import { mirrored } from '../http/mirrors';
import { LARGEST_PIECE } from '../http/mirrors/pieces';
import { validatorOf, type Wanted } from '../http/mirrors/wanted';
import { type ListedFile, readMetalink } from './document';

const LARGEST_DOCUMENT = 16 * MiB;

async function collected(bytes: Bytes, place: string): Promise<Buffer> {
  const document = await readUpTo(bytes, LARGEST_DOCUMENT + 1);
  if (document.length <= LARGEST_DOCUMENT) return document;
  throw new SluiceError('too-large', `${place} is over ${formatSize(LARGEST_DOCUMENT)}, the limit for a Metalink.`);
}

async function documentOf(spec: SourceOf<'metalink'>, place: string, context: StepContext): Promise<Buffer> {
  const { url, path, headers, proxy, cookies } = spec;
  if (url === undefined) {
    if (path === undefined) throw new SluiceError('invalid-job', 'A Metalink needs a path or a link.');
    return collected(createReadStream(path), place).catch((error: unknown) =>
      Promise.reject(fileError(error, path, 'read')),
    );
  }
  const own = { ...context, state: NO_STATE, kinStates: async () => [] };
  const item = await new Download({ kind: 'http', url, headers, proxy, cookies }, own).load();
  return collected(item.read(), place).finally(() => item.close?.());
}

function entryFor(file: ListedFile, key: string, spec: SourceOf<'metalink'>, context: StepContext): Entry {
  const { size, checksum, urls, limits } = file;
  const name = safePath(file.name);
  const failing = (error: SluiceError) => ({ key, name: name ?? 'download', load: () => Promise.reject(error) });
  if (!name) return failing(new SluiceError('unsafe-name', 'The Metalink lists a file with no usable name.'));
  if (!urls[0]) return failing(new SluiceError('not-found', `The Metalink gives no http(s) address for ${name}.`));
  const pieces = file.pieces && file.pieces.length <= LARGEST_PIECE ? file.pieces : undefined;
  if (file.pieces && !pieces && !checksum) {
    const why = `its pieces are over ${formatSize(LARGEST_PIECE)}, and it has no checksum of the whole`;
    return failing(new SluiceError('too-large', `${name} cannot be verified: ${why}.`));
  }
  const digests = [
    ...(checksum ? [{ ...checksum, statedBy: 'the Metalink gave' }] : []),
    ...givenDigests(context.options),
  ];
  const wanted: Wanted = {
    urls,
    first: new URL(urls[0]),
    label: name,
    name,
    isListed: true,
    size,
    digests,
    pieces,
    limits,
  };
  const state = stateUnder(`${key}:`, context.state);
  const validator = size !== undefined && (checksum || pieces) ? validatorOf(wanted, size) : undefined;
  return { key, name, validator, ...mirrored(key, wanted, spec, { ...context, state }) };
}

export async function metalinkSource(spec: SourceOf<'metalink'>, context: StepContext): Promise<Source> {
  const { place } = sourceTraits(spec);
  // Read once, since its link may work only once and its list may change.
  const read = async () =>
    readMetalink(await documentOf(spec, place, context), place, spec.url?.replace(/\/\/[^/]*@/, '//'));
  const files = await (context.acrossPasses?.('document', read) ?? read());
  const isSized = files.every(({ size }) => size !== undefined);
  return {
    many: files.length > 1,
    async *list() {
      const keyOf = memberKeys();
      for (const file of files) yield entryFor(file, keyOf(file.name), spec, context);
    },
    measure: isSized ? async () => files.reduce((sum, { size = 0 }) => sum + size, 0) : undefined,
  };
}
