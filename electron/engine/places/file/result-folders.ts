import { join, posix, sep } from 'node:path';
import { SluiceError } from '../../../../shared/errors';
import { foldedName } from '../../../../shared/names';
import type { Bounds } from '../../common/contracts';
import { pathBelow, realPath, statsOf } from '../../common/system/real-paths';

/** Finds the folder that a result really goes to, when something in the destination stands on its way. */
export class ResultFolders {
  /** Files come folder by folder, so the last answer is nearly always the next. */
  #last: { wanted: string; found: string } | undefined;

  /** `renames`: a folder whose name a file has gets a number. */
  constructor(
    private readonly root: string,
    private readonly renames: boolean,
  ) {}

  resolve(name: string, bounds: Bounds): string {
    const wanted = posix.dirname(name);
    if (wanted === '.') return name;
    if (this.#last?.wanted !== wanted || bounds.confined)
      this.#last = { wanted, found: this.#throughLinks(this.renames ? this.#aroundFiles(wanted) : wanted, bounds) };
    return posix.join(this.#last.found, posix.basename(name));
  }

  #aroundFiles(folder: string): string {
    let free = '';
    for (const segment of folder.split('/')) {
      let name = segment;
      for (let number = 2; statsOf(join(this.root, free, name))?.isDirectory() === false; number++)
        name = `${segment} (${number})`;
      free = posix.join(free, name);
    }
    return free;
  }

  /** Two folders that a link makes one must count as one, or their files would share names unseen. */
  #throughLinks(folder: string, { confined, sources, sourceLinks }: Bounds): string {
    const direct = join(this.root, folder);
    const real = realPath(direct);
    if (real === direct || (!confined && foldedName(real) === foldedName(direct))) return folder;
    const below = pathBelow(this.root, real);
    if (confined && below === undefined)
      throw new SluiceError('unsafe-name', `A link leads ${direct} out of the folder, so it was refused.`);
    const source = sources.find((location) => pathBelow(location, real) !== undefined);
    if (source && !sourceLinks.some((link) => pathBelow(link, direct) !== undefined))
      throw new SluiceError(
        'unsupported-combination',
        `A link leads ${direct} into ${source}, and a folder cannot be copied into itself.`,
      );
    return below?.replaceAll(sep, '/') ?? folder;
  }
}
