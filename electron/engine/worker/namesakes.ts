import type { RunOrder } from './protocol';

export const mayHaveNamesakes = ({ spec: { sources, options }, plan: { independentItems, flow } }: RunOrder) =>
  options.onConflict === 'skip' && sources.length > 1 && independentItems && flow.replayable && !flow.endless;

/**
 * Under `skip`, a file that is there stands for the item with its name. Where several sources have one name, only its
 * bytes can tell which. That is learnt as they come, so an item that was skipped before then is weighed again.
 */
export class Namesakes {
  /** Skipped for their name alone, which has since turned out to be shared. They need another pass. */
  readonly doubted: string[] = [];
  /** By key: the file that has the item's bytes, or null if none has. */
  readonly twins = new Map<string, string | null>();
  /** Names that this run sends to, whose files stand for nothing else. */
  readonly sentTo = new Set<string>();
  readonly #firsts = new Map<string, { key: string; isShared?: true; wasSkipped?: true }>();

  note(key: string, name: string): void {
    const first = this.#firsts.get(name) ?? { key };
    this.#firsts.set(name, first);
    if (first.key === key || first.isShared) return;
    first.isShared = true;
    if (first.wasSkipped) this.doubted.push(first.key);
  }

  /** False if the name is shared. */
  skipByName(name: string): boolean {
    const first = this.#firsts.get(name);
    if (first && !first.isShared) first.wasSkipped = true;
    return !first?.isShared;
  }

  isShared(name: string): boolean {
    return this.#firsts.get(name)?.isShared === true;
  }
}
