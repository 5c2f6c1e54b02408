import { advise } from '../../../../shared/advice';
import { UNPACKING, type Unpacking } from '../../../../shared/steps/archives';
import { formatCount } from '../../../../shared/units';
import type { StepContext } from '../../common/contracts';

/** As many bytes as `isSidecar` asks for. */
export const SIDECAR_MARK_BYTES = 8;

const MARKS = [
  { name: /(^|\/)\._[^/]*$/, start: '00051607' },
  { name: /(^|\/)\.DS_Store$/, start: '0000000142756431' },
];

/** Passes over what Finder packs beside files: their attributes, and the look of folders. Name and content must both say so. */
export class Sidecars {
  #count = 0;

  constructor(private readonly options: Unpacking) {}

  isTheirFolder(name: string): boolean {
    return !this.options.keepSidecars && /(^|\/)__MACOSX(\/|$)/.test(name);
  }

  /** `start` is called only for a file whose name is one of theirs. */
  async isSidecar(name: string, start: () => Promise<Buffer>): Promise<boolean> {
    const mark = this.options.keepSidecars ? undefined : MARKS.find((each) => each.name.test(name));
    const found = mark !== undefined && (await start()).toString('hex', 0, SIDECAR_MARK_BYTES).startsWith(mark.start);
    if (found) this.#count++;
    return found;
  }

  report(archive: string, context: Pick<StepContext, 'log'>): void {
    if (this.#count === 0) return;
    context.log({
      message: `Passed over ${formatCount(this.#count, 'sidecar file')} that macOS put in ${archive}.`,
      advice: [advise.add(UNPACKING.keepSidecars, { purpose: 'to extract them too' })],
    });
  }
}
