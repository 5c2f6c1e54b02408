import { link, rm, symlink, writeFile } from 'node:fs/promises';
import { dirname, join, posix } from 'node:path';
import { type Folding, RESERVED_ON_WINDOWS } from '../../../../shared/names';
import { fileError } from '../../common/system/errors';
import { nearestExisting } from './mounts';
import { newPartialPath, pathExists } from './partial';

/** What FAT, exFAT, NTFS and Windows shares may forbid. */
const DOUBTFUL = /[<>:"|?*\\\p{Cc}]/gu;
const DOUBTFUL_END = /(?<![. ])[. ]+$/;

/**
 * Finds out how a disk treats names by trying, since its type does not tell: a share or a single folder may have its
 * own rules. Nothing is tried until a name could be affected.
 */
export class DiskNames {
  readonly #answers = new Map<string, Promise<unknown>>();

  constructor(private readonly root: string) {}

  /** With `_` for what the disk forbids or would drop. */
  async stored(name: string): Promise<string> {
    const segments = posix.normalize(name).split('/');
    if (process.platform === 'win32') return segments.map(onWindows).join('/');
    for (const [index, segment] of segments.entries()) {
      if (segment.search(DOUBTFUL) < 0 && !DOUBTFUL_END.test(segment)) continue;
      const folder = join(this.root, ...segments.slice(0, index));
      segments[index] = await this.#storedSegment(folder, segment).catch(async (error: unknown) => {
        // A folder that allows no trial may hold one that the job can write to.
        if (await pathExists(join(folder, segment))) return segment;
        throw error;
      });
    }
    return segments.join('/');
  }

  async #storedSegment(folder: string, segment: string): Promise<string> {
    let stored = segment;
    for (const character of new Set(segment.match(DOUBTFUL)))
      if (await this.#forbids(folder, character)) stored = stored.replaceAll(character, '_');
    if (DOUBTFUL_END.test(stored) && stored !== '.' && (await this.#dropsEnding(folder, stored.slice(-1))))
      stored = stored.replace(DOUBTFUL_END, '_');
    return stored;
  }

  folding(name: string): Promise<Folding> {
    return this.#ask(dirname(join(this.root, name)), 'folding', (folder) =>
      withProbe(newPartialPath(join(folder, 'X\u00e9')), async (path) => {
        const other = (stem: string) => pathExists(path.replace(/X\u00e9(?=\.[^\\/]*$)/, stem));
        return { case: await other('x\u00e9'), unicodeForm: await other('Xe\u0301') };
      }),
    );
  }

  /** FAT and many shares have no links, and Windows makes symbolic ones only for some users. */
  holdsLinks(name: string, kind: 'symbolic' | 'hard'): Promise<boolean> {
    return this.#ask(dirname(join(this.root, name)), kind, (folder) =>
      withProbe(newPartialPath(join(folder, 'x')), (path) => {
        const other = newPartialPath(path);
        return (kind === 'hard' ? link : symlink)(path, other).then(
          () => rm(other).then(() => true),
          () => false,
        );
      }),
    );
  }

  #forbids(folder: string, character: string): Promise<boolean> {
    return this.#ask(folder, character, (existing) =>
      refuses(newPartialPath(join(existing, `x${character}x`)), async () => false),
    );
  }

  #dropsEnding(folder: string, ending: string): Promise<boolean> {
    return this.#ask(folder, `ending ${ending}`, (existing) => {
      const path = newPartialPath(join(existing, 'x'));
      return refuses(path + ending, () => pathExists(path));
    });
  }

  async #ask<T>(folder: string, question: string, probe: (existing: string) => Promise<T>): Promise<T> {
    const existing = await nearestExisting(folder);
    const key = `${question} ${existing}`;
    if (!this.#answers.has(key)) this.#answers.set(key, probe(existing));
    return (this.#answers.get(key) as Promise<T>).catch((error: unknown) => {
      this.#answers.delete(key);
      throw fileError(error, folder, 'write');
    });
  }
}

/** A colon there would even write a hidden stream. */
function onWindows(segment: string): string {
  const stored = segment === '.' ? segment : segment.replace(DOUBTFUL, '_').replace(DOUBTFUL_END, '_');
  return RESERVED_ON_WINDOWS.test(stored) ? `_${stored}` : stored;
}

async function withProbe<T>(path: string, look: (path: string) => Promise<T>): Promise<T> {
  await writeFile(path, '', { flag: 'wx' });
  return look(path).finally(() => rm(path, { force: true }));
}

/** Disks refuse a name with many different errors, so it counts as refused if a plain one is taken. */
function refuses(path: string, orElse: () => Promise<boolean>): Promise<boolean> {
  return withProbe(path, orElse).catch(() => withProbe(newPartialPath(join(dirname(path), 'x')), async () => true));
}
