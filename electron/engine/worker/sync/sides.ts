import { SluiceError } from '../../../../shared/errors';
import type { FolderEntry } from '../../../../shared/folders';
import type { JobSpec } from '../../../../shared/job/spec';
import {
  type DestinationSpec,
  type FolderPlace,
  pathIn,
  placeOf,
  type Role,
  withPath,
} from '../../../../shared/places';
import type { Destination, Entry, StepContext } from '../../common/contracts';
import { Filter } from '../../common/filter';
import { asFolderPath, type Folders } from '../../common/folders';
import { isPartialName } from '../../common/partial-names';
import { Pairs } from '../../common/sameness/pairs';
import { isStateFile, realPath } from '../../common/system/real-paths';
import { openDestination, openFoldersAt, openSource } from '../../places/registry';
import { routeName } from '../route';

const SMALL_PAGE = 128;

export const withoutSlash = (path: string) => path.replace(/[\\/]$/, '');

/** One end of a sync. Names are relative to its top, and a folder's ends in a slash. */
export class Side {
  private constructor(
    readonly place: FolderPlace,
    readonly folders: Folders,
    readonly context: StepContext,
    private readonly role: Role,
    /** See `Folders.locate`. */
    readonly location: string | undefined,
    private readonly home: string | undefined,
  ) {}

  static async open(given: FolderPlace, role: Role, context: StepContext): Promise<Side> {
    const path = pathIn(given);
    const place = withPath(given, path === '' || path.endsWith('\\') ? path : asFolderPath(path));
    const folders = await openFoldersAt(place, context, role);
    const location = await folders.locate?.(pathIn(place));
    const home = place.kind === 'file' && context.home ? await folders.locate?.(realPath(context.home)) : undefined;
    return new Side(place, folders, context, role, location, home);
  }

  /** A store's folders exist only through their files, and a file may have a folder's name. */
  get isStore(): boolean {
    return placeOf(this.role, this.place).folders.buckets;
  }

  get isServer(): boolean {
    return this.place.kind !== 'file' && !this.isStore;
  }

  pathOf(name: string): string {
    return pathIn(this.place) + name;
  }

  addressOf(name: string): string {
    return placeOf('source', this.place).source(withPath(this.place, this.pathOf(name))).place;
  }

  /** For a top that cannot be listed. A store may get a folder beside a file of that name. */
  async requireNoFile(): Promise<void> {
    if (this.isStore && this.role === 'destination') return;
    const found = await this.folders.stat(withoutSlash(this.pathOf(''))).catch(() => undefined);
    if (found?.folder !== false) return;
    const what = found.special === 'link' ? 'is a link that leads to no folder' : 'is no folder';
    throw new SluiceError(
      'not-found',
      `${withoutSlash(this.addressOf(''))} ${what}, and only a folder can be synced. Nothing was changed.`,
    );
  }

  /** `onHidden` is told of partial files and of Sluice's own state, which a sync neither sends nor deletes. */
  async *list(folder: string, onHidden?: () => void): AsyncIterable<FolderEntry[]> {
    const inHome = this.home !== undefined && `${this.location}${folder}` === this.home;
    const isHidden = ({ name, folder: isFolder }: FolderEntry) =>
      inHome || isPartialName(name) || (isFolder && `${this.location}${folder}${name}/` === this.home);
    // A store's page is a request. Elsewhere small ones are dropped before the collector takes them for lasting.
    const pageSize = this.isStore ? undefined : SMALL_PAGE;
    for await (const { entries } of this.folders.list(this.pathOf(folder), { marks: true, pageSize })) {
      const shown = entries.filter((entry) => !isHidden(entry));
      if (shown.length < entries.length) onHidden?.();
      yield shown;
    }
  }

  /** The file as a copy would read it now, through a link too. Undefined if it is a folder, or Sluice's own state. */
  async file(name: string): Promise<Entry | undefined> {
    const source = await openSource(withPath(this.place, this.pathOf(name)), this.context);
    if (source.many || (this.home && isStateFile(this.context.home, source.location ?? ''))) return undefined;
    for await (const entry of source.list()) return entry;
    return undefined;
  }
}

export interface Sides {
  from: Side;
  to: Side;
  destination: Destination;
  filter: Filter | undefined;
  pairs: Pairs;
}

/** A full path would match nothing, and what it was meant to spare would be deleted. */
async function requireRelative(pattern: string, sides: Side[]): Promise<void> {
  const slashed = (path: string) => (process.platform === 'win32' ? path.replaceAll('\\', '/') : path);
  const path = slashed(pattern);
  const top = sides
    .flatMap((side) => [slashed(side.pathOf('')), side.addressOf('')])
    .find((each) => /[^/]/.test(each) && /^\/|:/.test(each) && path.startsWith(each));
  if (!top) return;
  const first = top.split('/').find(Boolean) ?? '';
  for (const side of sides) if (await side.folders.stat(side.pathOf(first)).catch(() => undefined)) return;
  throw new SluiceError(
    'invalid-call',
    `The pattern ${pattern} would match nothing, because patterns start at the synced folder. Write /${path.slice(top.length)} instead.`,
  );
}

/** The contexts are those of the two ends. */
export async function openSides(spec: JobSpec, reading: StepContext, writing: StepContext): Promise<Sides> {
  const from = await Side.open(spec.sources[0] as FolderPlace, 'source', reading);
  const to = await Side.open(spec.destination as FolderPlace, 'destination', writing);
  const [one, other] = [from.location, to.location];
  if (one && other && (one.startsWith(other) || other.startsWith(one))) {
    throw new SluiceError(
      'unsupported-combination',
      `${from.addressOf('')} and ${to.addressOf('')} are one folder, or one lies in the other, so they cannot be synced.`,
    );
  }
  const { include = [], exclude = [] } = spec.options;
  for (const pattern of [...include, ...exclude]) await requireRelative(pattern, [from, to]);
  const folder = to.place as DestinationSpec;
  const destination = await openDestination(folder, writing);
  const pairs = Pairs.of(routeName({ ...spec, destination: folder }, destination), writing);
  return { from, to, destination, filter: Filter.of(spec.options), pairs };
}
