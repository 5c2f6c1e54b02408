import { crc32, createInflateRaw } from 'node:zlib';
import iconv from 'iconv-lite';
import { SluiceError } from '../../../../shared/errors';
import type { Flow } from '../../../../shared/job/traits';
import type { Unpacking } from '../../../../shared/steps/archives';
import type { Bytes, Entry, Item, Stage, StepContext } from '../../common/contracts';
import { readUpTo, through } from '../../common/stream/chunks';
import { type Expansion, expandItems, memberKeys } from '../../common/stream/entries';
import { folderFor } from '../unpacking/folder';
import { Guard } from '../unpacking/guard';
import { Links, LONGEST_LINK } from '../unpacking/links';
import { SIDECAR_MARK_BYTES, Sidecars } from '../unpacking/sidecars';
import { Archive, type Member } from './archive';

const METHOD_NAMES: Record<number, string> = {
  9: 'Deflate64',
  12: 'bzip2',
  14: 'LZMA',
  93: 'Zstandard',
  95: 'XZ',
  98: 'PPMd',
};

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
async function inspect(archive: Archive, guard: Guard, links: Links): Promise<void> {
  let [packed, expanded] = [0, 0];
  for await (const member of archive.members()) {
    const { entry } = member;
    const method = entry.compressionMethod;
    if (entry.isEncrypted()) throw guard.refusal('it is encrypted, and Sluice does not open encrypted archives');
    if (method !== 0 && method !== 8)
      throw guard.refusal(
        `"${member.name}" is packed with ${METHOD_NAMES[method] ?? `method ${method}`}, and only Deflate is supported`,
      );
    const name = links.realName(guard.inside(member.name));
    if (isLink(member) && name !== '')
      links.add(
        name,
        String(await readUpTo(contentOf(archive, member), LONGEST_LINK)),
        entry.getLastModDate().getTime(),
      );
    packed += entry.compressedSize;
    expanded += entry.uncompressedSize;
    if (packed > archive.size) throw guard.refusal('its entries overlap, as those of a zip bomb do');
    guard.allow(expanded, archive.size);
  }
  links.check();
}

export function requireKnownEncoding({ nameEncoding }: Unpacking): void {
  if (nameEncoding && !iconv.encodingExists(nameEncoding))
    throw new SluiceError('invalid-job', `"${nameEncoding}" is not an encoding that Sluice knows.`);
}

/** The members of one zip. Each has its own CRC, so each is committed by itself. */
export async function* unzipItem(
  item: Item,
  { allSettled }: Expansion,
  options: Unpacking,
  context: StepContext,
  flow: Flow,
): AsyncIterable<Entry> {
  const { ranges, size } = item;
  if (!ranges || size === undefined) {
    throw new SluiceError(
      'unsupported-combination',
      `A zip is read from its end, but ${item.name} cannot be read by ranges. Download it first.`,
    );
  }
  if (item.digests?.length) for await (const _chunk of item.read());
  const archive = new Archive(item.name, ranges, size, options.nameEncoding);
  const guard = new Guard(item.name, options, context);
  const [links, sidecars] = [new Links(guard, options.outsideLinks), new Sidecars(options)];
  await inspect(archive, guard, links);
  const folder = folderFor(item.name, flow);
  const keyOf = memberKeys();
  for await (const member of archive.members()) {
    const { entry } = member;
    const inner = guard.inside(member.name);
    const isFolder = member.name.endsWith('/');
    if (isLink(member) || inner === '' || (isFolder && sidecars.isTheirFolder(inner))) continue;
    if (await sidecars.isSidecar(inner, () => readUpTo(contentOf(archive, member), SIDECAR_MARK_BYTES))) continue;
    const name = folder + links.realName(inner);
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
      alone: false,
      load: async () => ({ ...described, folder: isFolder, read: () => contentOf(archive, member) }),
    };
  }
  sidecars.report(item.name, context);
  await allSettled();
  yield* links.entries(folder, context, keyOf);
}

export function unzipStage(options: Unpacking, context: StepContext, flow: Flow): Stage {
  requireKnownEncoding(options);
  return (input) => expandItems(input, (item, expansion) => unzipItem(item, expansion, options, context, flow));
}
