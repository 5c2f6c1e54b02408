import { SluiceError } from '../../../shared/errors';
import type { DestinationTraits } from '../../../shared/job/traits';
import type { Destination, Item, SavedState, Source } from '../common/contracts';

export function requireRoomForMany(source: Source, { takesMany, place }: DestinationTraits): void {
  if (takesMany) return;
  const what = source.many ? 'The source is a folder' : 'The source is an archive of files';
  throw new SluiceError(
    'unsupported-combination',
    `${what}, but ${place} takes only one file. Zip it, or choose a folder.`,
  );
}

/** As `cp -r` does: into a folder under their own names, and a folder copied to a new name takes that name. */
export async function naming(
  source: Source,
  destination: Destination,
  many: boolean,
  state: SavedState,
): Promise<(item: Item) => string> {
  if (!many) return (item) => (destination.isFolder ? item.name : '');
  // The first run makes the folder, so later runs could not tell that it was new.
  const wasFolder = (await state.get<boolean>('was-folder')) ?? destination.isFolder;
  await state.set('was-folder', wasFolder);
  const prefix = `${source.root}/`;
  if (wasFolder || source.root === undefined) return (item) => item.name;
  return ({ name }) => (`${name}/`.startsWith(prefix) ? name.slice(prefix.length) : name);
}
