/** A zip that was split into files: `a.z01` to `a.zip` by its packer, or `a.zip.001` and on by cutting. */
import { SluiceError } from '../../../../shared/errors';
import { baseName } from '../../../../shared/names';
import type { Bytes, Item, Ranges, Span } from '../../common/contracts';
import { Pages } from './pages';

type Volume = Pick<Item, 'name' | 'size' | 'ranges' | 'beside'>;

export const PACKED_VOLUME = /\.z\d{2,}$/i;
export const CUT_VOLUME = /\.\d{3}$/;

/** The volumes as one file, and where each starts in it. */
export function joined(volumes: Volume[]): { pages: Pages; starts: number[] } {
  let size = 0;
  const parts = volumes.map(({ ranges, size: length = 0 }) => {
    size += length;
    return { ranges, start: size - length, end: size };
  });
  async function* read(span: Span): Bytes {
    for (const { ranges, start, end } of parts)
      if (ranges && span.start < end && span.end > start)
        yield* ranges.read({ start: Math.max(0, span.start - start), end: Math.min(end, span.end) - start });
  }
  const ranges: Ranges = { local: true, read };
  return { pages: new Pages(ranges, size), starts: parts.map(({ start }) => start) };
}

/** All of them, if `first` is the first. */
export async function cutVolumes(first: Volume): Promise<Volume[]> {
  const volumes = [first];
  const stem = /^(.+)\.001$/.exec(baseName(first.name))?.[1];
  while (stem) {
    const next = await first.beside?.(`${stem}.${String(volumes.length + 1).padStart(3, '0')}`);
    if (!next) break;
    volumes.push(next);
  }
  return volumes;
}

export async function packedVolumes(last: Volume, count: number): Promise<Volume[]> {
  const volumes: Volume[] = [];
  for (let number = 1; number < count; number++) {
    const ending = `.${last.name.endsWith('.ZIP') ? 'Z' : 'z'}${String(number).padStart(2, '0')}`;
    const name = baseName(last.name).replace(/\.[^.]*$/, '') + ending;
    const volume = await last.beside?.(name);
    if (!volume) {
      const remedy = last.beside ? `${name} is not beside it` : 'all must be in one folder on this computer';
      throw new SluiceError(
        'invalid-archive',
        `${last.name} is the last of ${count} volumes of a split zip, and ${remedy}.`,
      );
    }
    volumes.push(volume);
  }
  return [...volumes, last];
}
