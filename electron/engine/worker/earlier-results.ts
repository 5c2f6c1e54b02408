/** Decides what an earlier run's result is worth, now that the source and the destination may both have changed. */
import { createHash } from 'node:crypto';
import type { Bytes, Destination, Entry, Item, Occupant } from '../common/contracts';
import { trustedRanges } from '../common/stream/digests';
import { finishWith } from '../common/stream/free';
import { sameOrigin, sameVersion } from '../common/stream/versions';
import type { ItemRecord } from './protocol';
import type { Route } from './route';

export type Sight = Occupant | undefined | 'unknown';

/**
 * - `current`: it is ours, untouched, and of this very version.
 * - `outdated`: it is ours and untouched, and may be replaced.
 * - `doubtful`: only its bytes can tell whether it is what would be sent.
 * - `foreign`: the conflict policy applies.
 * - `absent`: nothing is known to be there.
 */
export type Standing = 'current' | 'outdated' | 'doubtful' | 'foreign' | 'absent';

export const lookAt = async (destination: Destination, name: string): Promise<Sight> =>
  destination.look ? destination.look(name) : 'unknown';

export function hasResult(record: ItemRecord | undefined): record is ItemRecord {
  return record?.state === 'done' || record?.output !== undefined;
}

/** Format 1 recorded no identity. A file was given its source's time, which a local source's validator holds. */
function keepsItsTime(record: ItemRecord, found: Occupant, item: Pick<Item, 'validator' | 'modified'>): boolean {
  const times = [
    Number(/^\d+-([\d.]+)-/.exec(record.validator ?? '')?.[1]),
    sameVersion(record.validator, item.validator) ? item.modified : undefined,
  ];
  return times.some((time) => Math.abs((time ?? Number.NaN) - (found.modified ?? Number.NaN)) < 1);
}

/** Where there is no way to look, the record is all there is. */
export function isUntouched(
  record: ItemRecord,
  found: Sight,
  item: Pick<Item, 'validator' | 'modified'> = {},
): boolean {
  if (found === undefined || found === 'unknown') return found === 'unknown';
  if (record.identity !== undefined) return sameVersion(record.identity, found.identity);
  return found.size === record.bytes && (!found.read || keepsItsTime(record, found, item));
}

/** `item` may be the entry itself, before it is loaded. */
export function standingOf(
  record: ItemRecord | undefined,
  found: Sight,
  { origin }: Pick<Entry, 'origin'>,
  item: Pick<Item, 'validator' | 'modified' | 'size'>,
  { feed, mustRead, onConflict, destination }: Route,
): Standing {
  const other = found instanceof Object ? 'foreign' : 'absent';
  if (!hasResult(record) || (found === 'unknown' && (record.site ?? destination.site) !== destination.site))
    return other;
  // The pieces of a followed file have no versions: the file itself is checked.
  const same =
    sameVersion(record.validator, item.validator) || (feed && (record.validator ?? item.validator) === undefined);
  if (found === undefined) return feed && same ? 'current' : 'absent';
  // Unseen, a delivery that was begun since may have replaced it.
  const certain = same && !mustRead && (found !== 'unknown' || !record.unfinished);
  if (isUntouched(record, found, item)) {
    if (certain) return 'current';
    // In a watched folder a name is often used again for another document, and `rename` asks to keep both.
    const keepsBoth = feed && onConflict === 'rename';
    if (!keepsBoth && sameOrigin(record.origin, origin)) return 'outdated';
  }
  const comparable = found !== 'unknown' && found.read && found.size === record.bytes;
  return comparable && (item.size ?? record.bytes) === record.bytes ? 'doubtful' : other;
}

export async function hashOf(bytes: Bytes, signal: AbortSignal): Promise<string> {
  const hash = createHash('sha256');
  for await (const chunk of bytes) {
    signal.throwIfAborted();
    hash.update(chunk);
    finishWith(chunk);
  }
  return hash.digest('hex');
}

/** An item without ranges is used up by this. */
export const hashOfItem = (item: Item, signal: AbortSignal) =>
  hashOf(trustedRanges(item)?.read({ start: 0, end: item.size ?? 0 }, true) ?? item.read(), signal);
