import { posix } from 'node:path';
import { crc32, createInflateRaw } from 'node:zlib';
import iconv from 'iconv-lite';
import { type Advice, advise } from '../../../../shared/advice';
import { SluiceError } from '../../../../shared/errors';
import type { Flow } from '../../../../shared/job/traits';
import { splitExtension, staysInside } from '../../../../shared/names';
import type { StageOf } from '../../../../shared/steps';
import { unzip } from '../../../../shared/steps/archives';
import { formatSize, GiB } from '../../../../shared/units';
import type { Bytes, Entry, Item, Stage, StepContext } from '../../common/contracts';
import { readUpTo, through } from '../../common/stream/chunks';
import { expandItems, memberKeys } from '../../common/stream/entries';
import { Archive, type Member } from './archive';

const ALWAYS_ALLOWED_BYTES = 16 * GiB;
const ALLOWED_RATIO = 100;
const METHOD_NAMES: Record<number, string> = {
  9: 'Deflate64',
  12: 'bzip2',
  14: 'LZMA',
  93: 'Zstandard',
  95: 'XZ',
  98: 'PPMd',
};
const LONGEST_LINK = 4096;

const modeOf = ({ entry }: Member) => (entry.versionMadeBy >> 8 === 3 ? entry.externalFileAttributes >>> 16 : 0);
const isLink = (member: Member) => (modeOf(member) & 0o170000) === 0o120000;

async function* contentOf(archive: Archive, { name, entry }: Member): Bytes {
  const wrong = (what: string) => new SluiceError('invalid-archive', `${name} in ${archive.name} ${what}.`);
  const packed = archive.packed(entry);
  const chunkSize = Math.min(256 * 1024, entry.uncompressedSize + 64);
  const bytes =
    entry.compressionMethod === 0 || entry.compressedSize === 0
      ? packed
      : through(packed, createInflateRaw({ chunkSize }), () => wrong('is damaged'));
  let [size, crc] = [0, 0];
  try {
    for await (const chunk of bytes) {
      size += chunk.length;
      if (size > entry.uncompressedSize)
        throw wrong(`expands past the ${entry.uncompressedSize} bytes that it declares`);
      crc = crc32(chunk, crc);
      yield chunk;
    }
  } catch (error) {
    throw archive.damaged(error);
  }
  if (size !== entry.uncompressedSize || crc !== entry.crc32) throw wrong('is damaged: its CRC does not match');
}

/** Reads the whole directory first, so that nothing is extracted from an archive that will be refused. */
async function inspect(
  archive: Archive,
  maxBytes = Math.max(ALWAYS_ALLOWED_BYTES, archive.size * ALLOWED_RATIO),
): Promise<void> {
  const refuse = (why: string, code: 'invalid-archive' | 'unsafe-name' = 'invalid-archive', advice?: Advice[]) =>
    new SluiceError(code, `${archive.name} was not extracted: ${why}.`, { advice });
  let [packed, expanded] = [0, 0];
  for await (const member of archive.members()) {
    const { name, entry } = member;
    const method = entry.compressionMethod;
    if (entry.isEncrypted()) throw refuse('it is encrypted, and Sluice does not open encrypted archives');
    if (method !== 0 && method !== 8)
      throw refuse(
        `"${name}" is packed with ${METHOD_NAMES[method] ?? `method ${method}`}, and only Deflate is supported`,
      );
    if (name !== '/' && !staysInside(name)) throw refuse(`"${name}" would land outside the folder`, 'unsafe-name');
    if (isLink(member)) {
      const target = String(await readUpTo(contentOf(archive, member), LONGEST_LINK));
      if (posix.isAbsolute(target) || !staysInside(posix.join(posix.dirname(name), target)))
        throw refuse(`"${name}" is a link that points outside the folder`, 'unsafe-name');
    }
    packed += entry.compressedSize;
    expanded += entry.uncompressedSize;
    if (packed > archive.size) throw refuse('its entries overlap, as those of a zip bomb do');
    if (expanded > maxBytes)
      throw refuse(`it expands to more than ${formatSize(maxBytes)}`, 'invalid-archive', [
        advise.raise(unzip.options.maxBytes, { lead: 'If you trust it,' }),
      ]);
  }
}

export function unzipStage({ maxBytes, nameEncoding }: StageOf<'unzip'>, context: StepContext, flow: Flow): Stage {
  if (nameEncoding && !iconv.encodingExists(nameEncoding))
    throw new SluiceError('invalid-job', `"${nameEncoding}" is not an encoding that Sluice knows.`);

  async function* extract(item: Item): AsyncIterable<Entry> {
    const { ranges, size } = item;
    if (!ranges || size === undefined) {
      throw new SluiceError(
        'unsupported-combination',
        `A zip is read from its end, but ${item.name} cannot be read by ranges. Download it first.`,
      );
    }
    if (item.digests?.length) for await (const _chunk of item.read());
    const archive = new Archive(item.name, ranges, size, nameEncoding);
    await inspect(archive, maxBytes);
    // Several archives each get a folder, so that their files do not mix.
    const folder = flow.many === 'yes' || item.name.includes('/') ? `${splitExtension(item.name)[0]}/` : '';
    const keyOf = memberKeys();
    for await (const member of archive.members()) {
      const { entry } = member;
      const name = posix.normalize(folder + member.name).replace(/\/$/, '');
      if (isLink(member)) context.log(`Left out ${name}: it is a link.`, 'warning');
      if (isLink(member) || name === '.' || name === '') continue;
      const validator = `${entry.uncompressedSize} ${entry.crc32}`;
      const described = {
        name,
        validator,
        size: entry.uncompressedSize,
        modified: entry.getLastModDate().getTime(),
        mode: modeOf(member) & 0o777 || undefined,
      };
      yield {
        key: keyOf(name),
        name,
        validator,
        load: async () => ({ ...described, folder: member.name.endsWith('/'), read: () => contentOf(archive, member) }),
      };
    }
  }

  return (input) => expandItems(input, extract);
}
