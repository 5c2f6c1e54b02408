import { spawnSync } from 'node:child_process';
import { existsSync, mkdtempSync, rmdirSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { onTestFinished } from 'vitest';
import { needs } from './processes';

const succeeds = (program, ...args) => spawnSync(program, args).status === 0;

function mounts() {
  const folder = mkdtempSync(join(tmpdir(), 'sluice-disk-'));
  const mounted = succeeds('mount', '-t', 'tmpfs', 'tmpfs', folder) && succeeds('umount', folder);
  rmdirSync(folder);
  return mounted;
}

export const canMount = () => needs('root, to mount a small disk', mounts);

/** A real file system of this many megabytes, which can be grown and filled. */
export function smallDisk(megabytes) {
  const folder = mkdtempSync(join(tmpdir(), 'sluice-disk-'));
  succeeds('mount', '-t', 'tmpfs', '-o', `size=${megabytes}m`, 'tmpfs', folder);
  onTestFinished(() => {
    succeeds('umount', '--lazy', folder);
    rmdirSync(folder);
  });
  const filler = join(folder, 'filler');
  return {
    folder,
    resize: (size) => succeeds('mount', '-o', `remount,size=${size}m`, folder),
    fill: () => succeeds('cp', '--sparse=never', '/dev/zero', filler),
    /** True if it had been filled. */
    unfill: () => existsSync(filler) && rmSync(filler) === undefined,
  };
}
