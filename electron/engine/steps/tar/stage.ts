import { type Header, pack } from 'tar-stream';
import { advise } from '../../../../shared/advice';
import { SluiceError } from '../../../../shared/errors';
import type { Flow } from '../../../../shared/job/traits';
import { staysInside } from '../../../../shared/names';
import type { StageOf } from '../../../../shared/steps';
import { zip } from '../../../../shared/steps/archives';
import type { Bytes, Entry, Item, Outcome, Stage, StepContext } from '../../common/contracts';
import { uniqueNames } from '../../common/stream/entries';
import { type Packer, packingStage } from '../packing/frame';

const BLOCK = 512;
const PLAIN_NAME_BYTES = 100;
/** Keeps a mode of 0 from being taken for none. The library masks it out. */
const STATED = 0o100000;

type Described = Partial<Header> & Pick<Header, 'name'>;

/** tar-stream buffers headers however slow its reader is, so it writes each one apart, and the content goes past it. */
async function encoded(header: Described): Promise<Buffer> {
  const tar = pack();
  tar.entry(header);
  await new Promise<void>((resolve) => tar.once('readable', resolve));
  const chunks: Buffer[] = [];
  for (let chunk = tar.read(); chunk; chunk = tar.read()) chunks.push(chunk as Buffer);
  return Buffer.concat(chunks);
}

async function* content(item: Item, size: number): Bytes {
  let left = size;
  for await (const chunk of item.read()) {
    left -= chunk.length;
    if (left < 0) break;
    yield chunk;
  }
  if (left !== 0) {
    throw new SluiceError(
      'source-changed',
      `${item.name} did not have the ${size} bytes that its source stated, so nothing was committed.`,
    );
  }
  yield Buffer.alloc((BLOCK - (size % BLOCK)) % BLOCK);
}

/** Describes the members of one tar. It names no owner, so the bytes depend only on the items. */
function describer(fallbackTime: number): (item: Item, entry: Entry) => Described {
  const unique = uniqueNames();
  const firstNames = new Map<string, string>();
  return (item, { again }) => {
    const { folder, link, inode, size, modified = fallbackTime } = item;
    if (!staysInside(item.name))
      throw new SluiceError('unsafe-name', `"${item.name.slice(0, 300)}" would leave the folder of a tar.`);
    const name = folder ? `${item.name}/` : again ? item.name : unique(item.name);
    const header = {
      name,
      mode: STATED | (item.mode ?? (link !== undefined ? 0o777 : folder ? 0o755 : 0o644)),
      mtime: new Date(modified),
      // Split between ustar's two fields, a folder's long name may leave one of them empty.
      pax: Buffer.byteLength(name) > PLAIN_NAME_BYTES ? {} : undefined,
    };
    if (folder) return { ...header, type: 'directory' };
    if (link !== undefined) return { ...header, type: 'symlink', linkname: link };
    const original = item.hardLink ?? (inode && firstNames.get(inode));
    if (original) return { ...header, type: 'link', linkname: original };
    if (inode) firstNames.set(inode, name);
    if (size !== undefined) return { ...header, type: 'file', size };
    throw new SluiceError(
      'unsupported-combination',
      `A tar states each file's size first, but that of ${item.name} is known only at its end.`,
      { advice: [advise.use(zip)] },
    );
  };
}

/** Packs entries into a tar that is never stored. */
const tarOf: Packer['pack'] = (entries, fallbackTime) => {
  let current: Item | undefined;
  async function* read(): Bytes {
    const describe = describer(fallbackTime);
    for await (const entry of entries) {
      let outcome: Outcome = 'failed';
      current = undefined;
      try {
        current = await entry.load();
        const header = describe(current, entry);
        yield await encoded(header);
        if (header.type === 'file') yield* content(current, header.size ?? 0);
        outcome = 'done';
      } finally {
        await current?.close?.();
        await entry.settled?.(outcome);
      }
    }
    yield Buffer.alloc(2 * BLOCK);
  }
  return { read, close: async () => current?.close?.() };
};

export function tarStage(_spec: StageOf<'tar'>, context: StepContext, flow: Flow): Promise<Stage> {
  return packingStage({ format: 'tar', pack: tarOf }, context, flow);
}
