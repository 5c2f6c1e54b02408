import { type Stats, statfsSync } from 'node:fs';

/** FUSE, FAT, exFAT and SMB, by Linux's numbers. They make up inodes and change times anew at each mount. */
const FORGETFUL_DISKS = [0x65735546, 0x4d44, 0x2011bab0, 0xff534d42, 0xfe534d42];
/** Another disk may be plugged in under the same device number. */
const KNOWN_FOR_MS = 1000;

export type FileFacts = Pick<Stats, 'dev' | 'ino' | 'size' | 'mtimeMs' | 'ctimeMs'>;

const disks = new Map<number, { lasting: boolean; until: number }>();

export function hasLastingInodes(path: string, { dev }: Pick<Stats, 'dev'>): boolean {
  if (process.platform !== 'linux') return true;
  const known = disks.get(dev);
  if (known && performance.now() < known.until) return known.lasting;
  try {
    const lasting = !FORGETFUL_DISKS.includes(statfsSync(path).type >>> 0);
    disks.set(dev, { lasting, until: performance.now() + KNOWN_FOR_MS });
    return lasting;
  } catch {
    return known?.lasting ?? true;
  }
}

/** How coarse a disk's times are shows only in the times themselves. On Linux, only disks that forget inodes have such. */
export function timeGrain(path: string, stats: FileFacts): number {
  const isFine = process.platform === 'linux' && hasLastingInodes(path, stats);
  return isFine ? 1 : ([2000, 1000, 10].find((grain) => stats.mtimeMs % grain === 0) ?? 1);
}

/** Leaves out the change time, which a rename, a new hard link or a backup tool moves without touching the content. */
export function contentMark(path: string, stats: FileFacts): string {
  return `${stats.size}-${stats.mtimeMs}${hasLastingInodes(path, stats) ? `-${stats.ino}` : ''}`;
}

/** Between runs the change time counts too: it alone shows an edit that kept the size and put the time back. Compare with `sameVersion`. */
export function fileValidator(path: string, stats: FileFacts): string {
  return contentMark(path, stats) + (hasLastingInodes(path, stats) ? `-${stats.ctimeMs}` : '');
}
