import { isUtf8 } from 'node:buffer';
import type { Stats } from 'node:fs';
import { lstat, readdir, realpath, stat } from 'node:fs/promises';
import { basename, join, sep } from 'node:path';
import { SluiceError } from '../../../../shared/errors';
import type { StepContext } from '../../common/contracts';
import { isPartialName } from '../../common/partial-names';
import { fileError } from '../../common/system/errors';
import { liesIn, pathBelow, realPath } from '../../common/system/real-paths';

export interface SharedNode {
  name: string;
  /** Absent for the top of a share of several paths, which is no folder on the disk. */
  disk?: { path: string; stats: Stats };
  /** Why it is listed but cannot be fetched. */
  leftOut?: string;
}

type Root = Required<Pick<SharedNode, 'name' | 'disk'>>;

/** A name in a folder. It stays bytes where they are not UTF-8, since as text it would name nothing. */
type Name = string | Buffer;

/** What a share shows. Every path is resolved through its links, and must still lie within what was shared. */
export class SharedTree {
  private constructor(
    private readonly roots: Map<string, Root>,
    /** The real path of Sluice's own state, which holds every secret. */
    private readonly home: string,
  ) {}

  static async of(paths: string[], context: StepContext): Promise<SharedTree> {
    const roots = new Map<string, Root>();
    for (const given of paths) {
      const path = await realpath(given).catch((error: unknown) => Promise.reject(fileError(error, given, 'read')));
      const [name, stats] = [basename(given) || 'root', await stat(path)];
      if (roots.has(name))
        throw new SluiceError(
          'unsupported-combination',
          `Two of the shared paths are named ${name}. Share their folders instead.`,
        );
      if (!stats.isFile() && !stats.isDirectory())
        throw new SluiceError('file-error', `Cannot share ${given}: it is not a file or a folder.`);
      roots.set(name, { name, disk: { path, stats } });
    }
    return new SharedTree(roots, realPath(context.home));
  }

  get #only(): Root | undefined {
    return this.roots.size === 1 ? [...this.roots.values()][0] : undefined;
  }

  /** The name that the link ends in, when one file is shared. */
  get linkName(): string | undefined {
    return this.#only?.disk.stats.isFile() ? this.#only.name : undefined;
  }

  async find(segments: string[]): Promise<SharedNode | undefined> {
    let node: SharedNode | undefined = this.#only?.disk.stats.isDirectory() ? this.#only : { name: 'shared' };
    for (const segment of segments) node = node && (await this.child(node, segment));
    return node;
  }

  async child({ disk }: SharedNode, name: string): Promise<SharedNode | undefined> {
    const unfit = /^\.{0,2}$|[/\0]/.test(name) || (sep === '\\' && /[\\:]/.test(name)) || isPartialName(name);
    const wanted = unfit ? undefined : disk ? join(disk.path, name) : this.roots.get(name)?.disk.path;
    const path = wanted && (await this.#allowed(wanted));
    const stats = path ? await stat(path).catch(() => undefined) : undefined;
    // A second mount gives the state folder another real path. An ordinary file needs no look: its folder had one.
    if (path && (stats?.isDirectory() || path !== wanted || !disk) && this.isOwnState(path)) return undefined;
    return path && (stats?.isFile() || stats?.isDirectory()) ? { name, disk: { path, stats } } : undefined;
  }

  /** In one order every time, so that pages follow each other. */
  async names({ disk }: SharedNode): Promise<Name[]> {
    if (!disk) return [...this.roots.keys()].sort();
    const found = await readdir(disk.path, { encoding: 'buffer' }).catch((error: unknown) =>
      Promise.reject(fileError(error, disk.path, 'read')),
    );
    const texts = found.filter((name) => isUtf8(name)).map(String);
    return [
      ...texts.filter((name) => !isPartialName(name)).sort(),
      ...found.filter((name) => !isUtf8(name)).sort(Buffer.compare),
    ];
  }

  /** Those of the names that the share shows. */
  async children(folder: SharedNode, names: Name[]): Promise<SharedNode[]> {
    const nodes = names.map((name) => (typeof name === 'string' ? this.child(folder, name) : unnameable(folder, name)));
    return (await Promise.all(nodes)).filter((node) => node !== undefined);
  }

  isOwnState(path: string): boolean {
    return liesIn(path, this.home);
  }

  async #allowed(wanted: string): Promise<string | undefined> {
    const path = await realpath(wanted).catch(() => undefined);
    const shared =
      path !== undefined && [...this.roots.values()].some(({ disk }) => pathBelow(disk.path, path) !== undefined);
    return shared && pathBelow(this.home, path) === undefined ? path : undefined;
  }
}

async function unnameable({ disk }: SharedNode, name: Buffer): Promise<SharedNode | undefined> {
  const path = Buffer.concat([Buffer.from(`${disk?.path}${sep}`), name]);
  const stats = await lstat(path).catch(() => undefined);
  return stats && { name: String(name), disk: { path: String(path), stats }, leftOut: 'its name is not UTF-8' };
}
