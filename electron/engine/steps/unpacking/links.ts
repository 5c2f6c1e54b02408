import { posix } from 'node:path';
import { advise } from '../../../../shared/advice';
import { UNPACKING, type Unpacking } from '../../../../shared/steps/archives';
import type { Entry, StepContext } from '../../common/contracts';
import { bytesOf } from '../../common/stream/chunks';
import { markOf } from '../../common/stream/entries';
import type { Guard } from './guard';

/** Linux's own limits. */
export const LONGEST_LINK = 4096;
const MOST_HOPS = 40;

/** Windows would read these as a way out. */
const LEAVES = /^[\\/]|^[a-z]:|(^|[\\/])\.\.\\|\\\.\.($|\/)/i;

interface Link {
  target: string;
  modified?: number;
}

/** The symbolic links of one archive. They are made after all its files, so that nothing is written through one. */
export class Links {
  readonly #links = new Map<string, Link>();
  /** `markOf` each folder that has members. */
  readonly #folders = new Set<number>();

  constructor(
    private readonly guard: Guard,
    private readonly policy: Unpacking['outsideLinks'],
  ) {}

  get(name: string): Link | undefined {
    return this.#links.get(name);
  }

  /** `name` is one that `realName` gave. */
  add(name: string, target: string, modified?: number): void {
    if (target === '' || target.includes('\0') || Buffer.byteLength(target) >= LONGEST_LINK)
      throw this.guard.refusal(`the link "${name}" has no target that a disk could hold`);
    if (this.#folders.has(markOf(name)))
      throw this.guard.refusal(`"${name}" is both a folder and a link`, 'unsafe-name');
    this.#links.set(name, { target, modified });
    // A later link may still lead it out, but most show it now, before the rest is read.
    this.#refuseIfOutside(name, target);
  }

  remove(name: string): void {
    this.#links.delete(name);
  }

  /** Where a member lands if a folder on its way is one of the links. */
  realName(name: string): string {
    if (!name.includes('/')) return name;
    const folder = this.#resolve(posix.dirname(name));
    if (folder === undefined || this.#links.has(folder))
      throw this.guard.refusal(`a link leads "${name}" outside the folder`, 'unsafe-name');
    for (
      let above = folder;
      above !== '' && !this.#folders.has(markOf(above));
      above = above.slice(0, Math.max(0, above.lastIndexOf('/')))
    )
      this.#folders.add(markOf(above));
    return posix.join(folder, posix.basename(name));
  }

  /** Once all are added. */
  check(): void {
    for (const [name, { target }] of this.#links) this.#refuseIfOutside(name, target);
  }

  /** To be taken when all files have settled. `folder` goes before each name. */
  *entries(
    folder: string,
    context: Pick<StepContext, 'log' | 'nextTakesLinks'>,
    keyOf: (name: string) => string,
  ): Iterable<Entry> {
    for (const [inner, { target, modified }] of this.#links) {
      const name = folder + inner;
      const reached = this.#reachedBy(inner, target);
      if (!context.nextTakesLinks) context.log(`Left out ${name}: it is a link.`, 'warning');
      else if (reached === undefined && this.policy === 'skip')
        context.log(`Left out ${name}: it is a link that points outside the folder.`, 'warning');
      else {
        // A step up from a name inside the target would lead elsewhere if another archive made that name a link.
        const doublesBack = reached !== undefined && /(^|\/)(?!\.{1,2}\/)[^/]+\/(.*\/)?\.\.(\/|$)/.test(target);
        const link = doublesBack ? posix.relative(`/${posix.dirname(inner)}`, `/${reached}`) || '.' : target;
        const validator = JSON.stringify(link);
        const item = { name, link, validator, modified, size: 0, read: () => bytesOf() };
        yield { key: keyOf(name), name, validator, alone: false, load: async () => item };
      }
    }
  }

  #refuseIfOutside(name: string, target: string): void {
    if (!this.policy && this.#reachedBy(name, target) === undefined)
      throw this.guard.refusal(`"${name}" is a link that points outside the folder`, 'unsafe-name', [
        advise.set(UNPACKING.outsideLinks, { to: ['skip', 'keep'], purpose: 'to extract the rest' }),
      ]);
  }

  #reachedBy(name: string, target: string): string | undefined {
    return LEAVES.test(target) ? undefined : this.#resolve(`${posix.dirname(name)}/${target}`);
  }

  /** Follows the links as the system would. Undefined if the way leaves the folder. A loop ends where it stands. */
  #resolve(path: string): string | undefined {
    const ahead = path.split('/').reverse();
    const reached: string[] = [];
    for (let hops = 0, segment = ahead.pop(); segment !== undefined; segment = ahead.pop()) {
      if (segment === '' || segment === '.') continue;
      if (segment === '..') {
        if (reached.pop() === undefined) return undefined;
        continue;
      }
      const link = this.#links.get([...reached, segment].join('/'));
      if (!link) reached.push(segment);
      else if (LEAVES.test(link.target)) return undefined;
      else if (++hops > MOST_HOPS) return [...reached, segment].join('/');
      else ahead.push(...link.target.split('/').reverse());
    }
    return reached.join('/');
  }
}
