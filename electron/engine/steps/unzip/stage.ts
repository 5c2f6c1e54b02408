import { posix } from 'node:path';
import type { Flow } from '../../../../shared/job/traits';
import { baseName, numberedName, splitExtension } from '../../../../shared/names';
import type { Unpacking } from '../../../../shared/steps/archives';
import type { Entry, Item, Stage, StepContext } from '../../common/contracts';
import { bytesOf, readUpTo } from '../../common/stream/chunks';
import { type Expansion, expandItems, markOf, memberKeys } from '../../common/stream/entries';
import { type FolderFor, folders } from '../unpacking/folder';
import { Guard } from '../unpacking/guard';
import { Links, LONGEST_LINK } from '../unpacking/links';
import { requireKnownEncoding } from '../unpacking/old-names';
import { SIDECAR_MARK_BYTES, Sidecars } from '../unpacking/sidecars';
import { Archive } from './archive';
import { Contents, needsLargeWindow, unknownMethodOf } from './content';
import { Names } from './names';
import { FLAG, type ZipRecord } from './records';

interface Member {
  /** Within the folder. */
  name: string;
  kind: 'file' | 'folder' | 'link';
  record: ZipRecord;
}

function kindOf(name: string, { size, packedSize, mode = 0, markedAsFolder }: ZipRecord): Member['kind'] {
  // Some writers state the size that a folder has on the disk, and store nothing.
  if (packedSize === 0 && name.endsWith('/')) return 'folder';
  if (size === 0) return markedAsFolder || name.endsWith('/') ? 'folder' : 'file';
  if ((mode & 0o170000) === 0o120000) return 'link';
  // Bytes under a folder's name are kept as a file, unless the record too says that it is a folder.
  return markedAsFolder && name.endsWith('/') ? 'folder' : 'file';
}

/** The members of one zip. Each has its own CRC, so each is committed by itself. */
class Unzipping {
  readonly #guard: Guard;
  readonly #links: Links;
  readonly #names: Names;
  readonly #contents: Contents;
  /** The marks of all folders' names. */
  readonly #folders = new Set<number>();
  #expanded = 0;

  constructor(
    private readonly archive: Archive,
    private readonly options: Unpacking,
    private readonly context: StepContext,
  ) {
    this.#guard = new Guard(archive.name, options, context);
    this.#links = new Links(this.#guard, options.outsideLinks);
    this.#names = new Names(archive.name, () => archive.records(), options.nameEncoding, context);
    this.#contents = new Contents(archive, context, (more) => this.#guard.allow(this.#expanded + more, archive.size));
  }

  /** Reads the whole directory first, so that nothing is extracted from an archive that will be refused. */
  async inspect(): Promise<void> {
    const [guard, links] = [this.#guard, this.#links];
    let [packed, lastFolder] = [0, ''];
    for await (const { name, kind, record } of this.#members()) {
      const folder = kind === 'folder' ? name : posix.dirname(name);
      if (folder !== lastFolder) this.#addFolder(folder);
      lastFolder = folder;
      if (kind === 'folder') continue;
      if (record.flags & FLAG.encrypted)
        throw guard.refusal('it is encrypted, and Sluice does not open encrypted archives');
      const method = unknownMethodOf(record);
      if (method) throw guard.refusal(`"${name}" is packed with ${method}, which Sluice cannot unpack`);
      packed += record.packedSize;
      if (packed > this.archive.size) throw guard.refusal('its entries overlap, as those of a zip bomb do');
      this.#expanded += await this.#contents.sizeOf(record);
      guard.allow(this.#expanded, this.archive.size);
      if (kind !== 'link') continue;
      const target = await readUpTo(this.#contents.read(name, record), LONGEST_LINK);
      links.add(name, await this.#names.target(target), record.modified);
    }
    links.check();
  }

  async *entries(folder: string, { allSettled }: Expansion): AsyncIterable<Entry> {
    const [keyOf, sidecars] = [memberKeys(), new Sidecars(this.options)];
    for await (const member of this.#members()) {
      const { name, kind, record } = member;
      if (kind === 'link' || (kind === 'folder' && sidecars.isTheirFolder(name))) continue;
      const start = () => readUpTo(this.#contents.read(name, record), SIDECAR_MARK_BYTES);
      if (kind === 'file' && (await sidecars.isSidecar(name, start))) continue;
      if (needsLargeWindow(record)) await allSettled();
      yield this.#entryOf(keyOf(folder + name), folder, this.#besideFolders(member));
    }
    sidecars.report(this.archive.name, this.context);
    await allSettled();
    yield* this.#links.entries(folder, this.context, keyOf);
  }

  async *#members(): AsyncIterable<Member> {
    for await (const record of this.archive.records()) {
      const written = await this.#names.of(record);
      const kind = kindOf(written, record);
      const inner = this.#guard.inside(written);
      if (inner === '' && (kind !== 'file' || record.size === 0)) continue;
      // Some packers give no name to what came from a stream.
      const name = inner || splitExtension(baseName(this.archive.name))[0];
      yield { name: this.#links.realName(name), kind, record };
    }
  }

  #addFolder(innermost: string): void {
    for (let folder = innermost; folder !== '.'; folder = posix.dirname(folder)) {
      const known = this.#folders.size;
      if (this.#folders.add(markOf(folder)).size === known) return;
    }
  }

  /** A file that has a folder's name is that folder if it is empty, and otherwise gives way. */
  #besideFolders(member: Member): Member {
    const isFolder = (name: string) => this.#folders.size > 0 && this.#folders.has(markOf(name));
    if (member.kind === 'folder' || !isFolder(member.name)) return member;
    if (member.record.size === 0) return { ...member, kind: 'folder' };
    let name = member.name;
    for (let number = 2; isFolder(name); number++) name = numberedName(member.name, number);
    const both = `${this.archive.name} has both a file and a folder named ${member.name}`;
    this.context.log(`${both}, so the file is named ${name}.`, 'warning');
    return { ...member, name };
  }

  #entryOf(key: string, folder: string, { name: inner, kind, record }: Member): Entry {
    const name = folder + inner;
    const validator = `${record.size} ${record.crc}`;
    const { modified, mode = 0 } = record;
    const described = { name, validator, modified, mode: mode & 0o777 || undefined };
    const load = async (): Promise<Item> => {
      if (kind === 'folder') return { ...described, size: 0, folder: true, read: () => bytesOf() };
      const size = await this.#contents.sizeOf(record);
      return { ...described, size, read: () => this.#contents.read(inner, record, size) };
    };
    return { key, name, folder: kind === 'folder', validator, alone: false, load };
  }
}

export async function* unzipItem(
  item: Item,
  expansion: Expansion,
  options: Unpacking,
  context: StepContext,
  flow: Flow,
  folderFor: FolderFor = folders(flow),
): AsyncIterable<Entry> {
  if (item.ranges && item.digests?.length) for await (const _chunk of item.read());
  const unzipping = new Unzipping(await Archive.open(item, flow.many !== 'yes', context), options, context);
  await unzipping.inspect();
  yield* unzipping.entries(folderFor(item.name), expansion);
}

export function unzipStage(options: Unpacking, context: StepContext, flow: Flow): Stage {
  requireKnownEncoding(options);
  return (input) => expandItems(input, (item, expansion) => unzipItem(item, expansion, options, context, flow));
}
