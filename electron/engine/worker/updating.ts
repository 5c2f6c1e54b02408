import type { Entry, Item, Occupant } from '../common/contracts';
import { sameContent } from '../common/sameness/contents';
import type { Pairs } from '../common/sameness/pairs';
import { trustedRanges } from '../common/stream/digests';
import { StartOver } from '../common/stream/retry';

type Listed = Pick<Entry, 'key' | 'origin' | 'validator'>;

interface Terms {
  /** Reading an item does more than make its result. */
  mustRead: boolean;
  /** Items have their own files' times. An archive may give its members one date in every release. */
  trustsTimes: boolean;
  /** An item that a comparison has used up can be made again, at no cost to the others. */
  canStartOver: boolean;
  /** The keys of those that were, in this run. */
  differing: Set<string>;
}

/** Tells whether what has an item's name is that item already, and notes each result for the next time. */
export class Updating {
  constructor(
    private readonly pairs: Pairs,
    private readonly terms: Terms,
    private readonly signal: AbortSignal,
  ) {}

  async isSame(entry: Listed, item: Item, name: string, found: Occupant): Promise<boolean> {
    const { mustRead, canStartOver, differing } = this.terms;
    if (item.link !== undefined || Number.isNaN(found.size) || differing.has(entry.key)) return false;
    const { size } = item;
    const modified = this.terms.trustsTimes ? item.modified : undefined;
    const version = versionOf(entry, item);
    const verdict = this.pairs.judge(name, { size, modified, version }, { ...found, version: found.identity });
    if (verdict === 'differs') return false;
    if (verdict === 'same' && !mustRead && !item.digests?.length) return true;

    const ranges = trustedRanges(item);
    if (!ranges && !canStartOver) return false;
    let usedUp = false;
    const read = async () => {
      usedUp = !ranges;
      return ranges?.read({ start: 0, end: size ?? 0 }, true) ?? item.read();
    };
    const copy = { ...found, read: async () => found.read?.(), rereadable: true };
    if (await sameContent({ size, read, rereadable: ranges !== undefined }, copy, this.signal)) {
      this.pairs.note(name, version, found.identity);
      return true;
    }
    if (!usedUp) return false;
    differing.add(entry.key);
    throw new StartOver('already-exists', `${item.name} differs from what has its name.`);
  }

  delivered(entry: Listed, item: Pick<Item, 'validator'>, name: string, identity: string | undefined): void {
    this.pairs.note(name, versionOf(entry, item), identity);
  }
}

/** Two links may give different files under one validator. */
function versionOf(entry: Listed, item: Pick<Item, 'validator'>): string | undefined {
  const validator = entry.validator ?? item.validator;
  return validator && validator + (entry.origin ?? '');
}
