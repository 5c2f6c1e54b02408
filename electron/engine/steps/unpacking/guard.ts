import { posix } from 'node:path';
import { type Advice, advise } from '../../../../shared/advice';
import { SluiceError } from '../../../../shared/errors';
import { staysInside } from '../../../../shared/names';
import { UNPACKING, type Unpacking } from '../../../../shared/steps/archives';
import { formatSize, GiB } from '../../../../shared/units';
import type { StepContext } from '../../common/contracts';

const ALWAYS_ALLOWED_BYTES = 16 * GiB;
const ALLOWED_RATIO = 100;
const LONGEST_NAME = 4096;
const ROOT = /^([a-z]:(?=\/))?\/+/i;

/** Keeps the members of one archive inside their folder, and within the limit on expansion. */
export class Guard {
  /** Whether the names start at the root, as the first one decides. */
  #rooted: boolean | undefined;

  constructor(
    private readonly archive: string,
    private readonly options: Unpacking,
    private readonly context: Pick<StepContext, 'log'>,
  ) {}

  refusal(why: string, code: 'invalid-archive' | 'unsafe-name' = 'invalid-archive', advice?: Advice[]): SluiceError {
    return new SluiceError(code, `${this.archive} was not extracted: ${why}.`, { advice });
  }

  /**
   * A member's name within the folder, with no final slash. Empty for the folder itself. Names that all start at the root
   * are a habit of some packers, and lose that start. One among relative names aims at a place outside.
   */
  inside(name: string): string {
    // It would fit no path, and each folder in it has a cost.
    if (name.length > LONGEST_NAME)
      throw this.refusal(`the name "${name.slice(0, 100)}..." is too long`, 'unsafe-name');
    const relative = name.replace(ROOT, '');
    if (/^\.?\/*$/.test(relative)) return '';
    const rooted = relative !== name;
    if (rooted && this.#rooted === undefined)
      this.context.log(`The names in ${this.archive} start at the root. They are put under the folder.`, 'warning');
    this.#rooted ??= rooted;
    if ((rooted && !this.#rooted) || !staysInside(relative))
      throw this.refusal(`"${name.slice(0, 300)}" would land outside the folder`, 'unsafe-name');
    return posix.normalize(relative).replace(/^\.?\/*$|\/$/, '');
  }

  /** `packed` is the archive's size, or as much of it as has been read. */
  allow(expanded: number, packed: number): void {
    const { maxBytes = Math.max(ALWAYS_ALLOWED_BYTES, packed * ALLOWED_RATIO) } = this.options;
    if (expanded > maxBytes)
      throw this.refusal(`it expands to more than ${formatSize(maxBytes)}`, 'invalid-archive', [
        advise.raise(UNPACKING.maxBytes, { lead: 'If you trust it,' }),
      ]);
  }
}
