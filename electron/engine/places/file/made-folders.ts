import { mkdir, rmdir } from 'node:fs/promises';
import { dirname } from 'node:path';
import { disk } from './disk';

/** Removes a folder and those above it up to `outermost`, as far as they are empty. */
export async function removeEmptyFolders(innermost: string, outermost: string | undefined): Promise<void> {
  for (let folder = innermost; outermost && folder.length >= outermost.length; folder = dirname(folder)) {
    const removed = await rmdir(folder).then(
      () => true,
      () => false,
    );
    if (!removed) return;
  }
}

/** Makes folders, and remembers those that were made for results which may never be committed. */
export class MadeFolders {
  readonly #provisional = new Set<string>();

  /** Returns the outermost folder that it made. */
  async make(path: string, held: boolean | undefined): Promise<string | undefined> {
    const outermost = await disk.makeFolders(path);
    for (let folder = path; held && outermost && folder.length >= outermost.length; folder = dirname(folder))
      this.#provisional.add(folder);
    return outermost;
  }

  /** A folder that is already there keeps its mode. Its owner may always use it, and whoever may list it may enter. */
  async makeWithMode(path: string, mode: number, held: boolean): Promise<void> {
    await this.make(dirname(path), held);
    const made = await mkdir(path, { recursive: true, mode: mode | ((mode & 0o044) >> 2) | 0o700 });
    if (made && held) this.#provisional.add(path);
  }

  async settle(kept: boolean): Promise<void> {
    const innerFirst = kept ? [] : [...this.#provisional].sort((a, b) => b.length - a.length);
    this.#provisional.clear();
    for (const folder of innerFirst) await rmdir(folder).catch(() => {});
  }
}
