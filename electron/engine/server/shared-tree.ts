import type { Stats } from 'node:fs';
import { realpath, stat } from 'node:fs/promises';
import { basename, join, sep } from 'node:path';
import { SluiceError } from '../../../shared/errors';
import type { Entry, StepContext } from '../contracts';
import { isPartialName } from '../endpoints/file/partial';
import { fileItem } from '../endpoints/file/source';
import { sortedNames, walk } from '../endpoints/file/walk';
import { entryOf } from '../stream/entries';
import { fileError } from '../system-errors';

export interface SharedNode {
  name: string;
  /** Absent for the top of a share of several paths, which is no folder on the disk. */
  disk?: { path: string; stats: Stats };
}

const isWithin = (path: string, root: string) =>
  path === root || path.startsWith(root.endsWith(sep) ? root : root + sep);

/** What a share shows. Every path is resolved through its links, and must still lie within what was shared. */
export class SharedTree {
  private constructor(
    private readonly roots: Map<string, Required<SharedNode>>,
    private readonly context: StepContext,
  ) {}

  static async of(paths: string[], context: StepContext): Promise<SharedTree> {
    const roots = new Map<string, Required<SharedNode>>();
    for (const given of paths) {
      const path = await realpath(given).catch((error: unknown) => Promise.reject(fileError(error, given, 'read')));
      const [name, stats] = [basename(given), await stat(path)];
      if (roots.has(name))
        throw new SluiceError(
          'unsupported-combination',
          `Two of the shared paths are named ${name}. Share their folders instead.`,
        );
      if (!stats.isFile() && !stats.isDirectory())
        throw new SluiceError('file-error', `Cannot share ${given}: it is not a file or a folder.`);
      roots.set(name, { name, disk: { path, stats } });
    }
    return new SharedTree(roots, context);
  }

  get #only(): Required<SharedNode> | undefined {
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
    return path && (stats?.isFile() || stats?.isDirectory()) ? { name, disk: { path, stats } } : undefined;
  }

  async names({ disk }: SharedNode): Promise<string[]> {
    return disk ? sortedNames(disk.path) : [...this.roots.keys()].sort();
  }

  /** Everything under a folder, for its zip. */
  async *entries(node: SharedNode): AsyncIterable<Entry> {
    for (const { name, disk } of node.disk ? [{ name: node.name, disk: node.disk }] : this.roots.values()) {
      for await (const found of walk(disk.path, name, await stat(disk.path), this.context)) {
        if ('error' in found) throw fileError(found.error, found.path, 'read');
        const path = 'stats' in found ? await this.#allowed(found.path) : undefined;
        if (path && 'stats' in found) yield entryOf(fileItem(path, found.name, found.stats));
      }
    }
  }

  async #allowed(wanted: string): Promise<string | undefined> {
    const path = await realpath(wanted).catch(() => undefined);
    const shared = path !== undefined && [...this.roots.values()].some(({ disk }) => isWithin(path, disk.path));
    return shared && !isWithin(path, this.context.home) ? path : undefined;
  }
}
