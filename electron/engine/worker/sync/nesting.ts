import { randomUUID } from 'node:crypto';
import { crc32 } from 'node:zlib';
import { SluiceError } from '../../../../shared/errors';
import { Missing } from '../../common/folders';

import type { Listed } from './listing';
import type { Sides } from './sides';

const MOST_SUSPECTS = 16;

/** The same for two listings of one folder, in any order and by any protocol. Some leave out links and hidden files. */
export class Outline {
  count = 0;
  sum = 0;

  add(entries: Listed[]): void {
    for (const { name, special, size = 0 } of entries) {
      if (special || name.startsWith('.')) continue;
      this.count++;
      this.sum = (this.sum + crc32(name, size >>> 0)) >>> 0;
    }
  }

  equals(other: Outline | undefined): boolean {
    return this.count === other?.count && this.sum === other.sum;
  }
}

/**
 * Finds a source that lies in its destination where the addresses do not show it, as through a link on a server, a second
 * mount or another protocol. A sync would delete it.
 */
export class Nesting {
  #top: Outline | undefined;
  /** Folders of the destination that look like the source's top, and that the sync would change. */
  readonly #suspects: string[] = [];

  /** The tops come first. */
  note(folder: string, outline: Outline, source: Outline | undefined): void {
    if (folder === '') this.#top = source;
    const isSuspect = outline.count > 0 && outline.equals(this.#top) && !outline.equals(source);
    if (isSuspect && this.#suspects.length < MOST_SUSPECTS) this.#suspects.push(folder);
  }

  /** An earlier copy looks the same, so each is given a folder for a moment, which must not show in the source. */
  async requireApart({ from, to }: Sides): Promise<void> {
    for (const folder of this.#suspects) {
      const name = `sluice-trial-${randomUUID()}/`;
      const trial = to.pathOf(folder + name);
      const made = await to.folders.makeFolder(trial).then(
        () => true,
        (error: unknown) => (isDenied(error) ? false : Promise.reject(error)),
      );
      // Some remotes keep no empty folder.
      const clear = () =>
        to.folders.remove(trial).catch((error: unknown) => error instanceof Missing || Promise.reject(error));
      if (made && (await from.folders.stat(from.pathOf(name)).finally(clear))) {
        throw new SluiceError(
          'unsupported-combination',
          `${from.addressOf('')} is the same folder as ${to.addressOf(folder)}, so a sync would replace or delete its own source.`,
        );
      }
    }
  }
}

const isDenied = (error: unknown) => error instanceof SluiceError && error.code === 'permission-denied';
