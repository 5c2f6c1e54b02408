import { access, constants } from 'node:fs/promises';
import { staysInside } from '../../../../shared/names';
import type { Entry, StepContext } from '../../common/contracts';
import { bytesOf } from '../../common/stream/chunks';
import { entryOf } from '../../common/stream/entries';
import { fileItem } from '../file/source';
import type { SharedNode, SharedTree } from './shared-tree';

const NOTE_NAME = 'LEFT OUT.txt';
const MOST_NOTED = 10_000;
const LOOK_BATCH = 32;

/** The members of a folder's zip: all that its listings show, and last a note of what a zip cannot hold. */
export async function* zipEntries(tree: SharedTree, top: SharedNode, context: StepContext): AsyncIterable<Entry> {
  const noted: string[] = [];
  let count = 0;
  const leaveOut = (name: string, why: string) => {
    if (++count <= MOST_NOTED) noted.push(`${JSON.stringify(name)}: ${why}.`);
  };

  /** `above` holds the real paths of the folders that lead here. */
  async function* visit(node: SharedNode, name: string, above: string[]): AsyncIterable<Entry> {
    const { disk, leftOut } = node;
    if (leftOut) return leaveOut(name, leftOut);
    if (disk && !staysInside(name)) return leaveOut(name, 'its name would lead out of the folder on Windows');
    if (disk && above.includes(disk.path)) return leaveOut(name, 'it is a link to a folder that holds it');
    if (disk && !(await canRead(disk.path, disk.stats.isDirectory()))) return leaveOut(name, 'it cannot be read');
    if (disk?.stats.isFile()) return yield entryOf(fileItem(disk.path, name, disk.stats));
    const names = await tree.names(node);
    const chain = disk ? [...above, disk.path] : above;
    let isEmpty = true;
    for (let first = 0; first < names.length; first += LOOK_BATCH) {
      context.signal.throwIfAborted();
      for (const child of await tree.children(node, names.slice(first, first + LOOK_BATCH))) {
        for await (const entry of visit(child, disk ? `${name}/${child.name}` : child.name, chain)) {
          isEmpty = false;
          yield entry;
        }
      }
    }
    if (isEmpty && disk) yield entryOf(fileItem(disk.path, name, disk.stats));
  }

  yield* visit(top, top.name, []);
  if (count === 0) return;
  const more = count > noted.length ? [`And ${count - noted.length} more.`] : [];
  const note = Buffer.from(
    ['These are in the shared folder, but not in this zip:', '', ...noted, ...more, ''].join('\n'),
  );
  context.log(`A zip of ${top.name} went out without ${noted[0]} Its ${NOTE_NAME} lists all such.`, 'warning');
  yield entryOf({ name: NOTE_NAME, size: note.length, read: () => bytesOf(note) });
}

function canRead(path: string, isFolder: boolean): Promise<boolean> {
  return access(path, constants.R_OK | (isFolder ? constants.X_OK : 0)).then(
    () => true,
    () => false,
  );
}
