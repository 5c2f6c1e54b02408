import type { FolderEntry } from '../../../../shared/folders';

export type Marks = Pick<FolderEntry, 'size' | 'modified' | 'grainMs' | 'version' | 'etag'>;

/** FAT keeps even seconds, and its drivers round either way. */
export const FAT_GRAIN_MS = 2000;

/**
 * What sizes and times say of a copy.
 *
 * - `exact`: it has its source's size and very time.
 * - `close`: the same, as far as its place keeps times.
 * - `unsure`: the sizes agree or are unknown, and the times differ or are not kept.
 */
export function likeness(source: Marks, copy: Marks): 'exact' | 'close' | 'unsure' | 'differs' {
  if (source.size === undefined || copy.size === undefined) return 'unsure';
  if (source.size !== copy.size) return 'differs';
  if (source.modified === undefined || copy.modified === undefined || copy.grainMs === undefined) return 'unsure';
  const lost = source.modified - copy.modified;
  if (Math.abs(lost) < 1) return 'exact';
  return lost < copy.grainMs && (lost > 0 || (copy.grainMs >= FAT_GRAIN_MS && -lost < copy.grainMs))
    ? 'close'
    : 'unsure';
}
