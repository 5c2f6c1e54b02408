import { execFileSync, spawnSync } from 'node:child_process';
import { mkdirSync, mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { onTestFinished } from 'vitest';
import { has, toolEnv } from './processes';
import { canMount } from './small-disk';

export const hasExfat = () => has('mkfs.exfat', 'mount.exfat-fuse', 'losetup') && canMount();

const run = (program, ...args) => execFileSync(program, args, { env: toolEnv, encoding: 'utf8', stdio: 'pipe' }).trim();

/** A real exFAT disk, as on a USB stick: it ignores case, forbids `?*:`, and has no links or lasting inodes. */
export function exfatStick(megabytes = 64) {
  const base = mkdtempSync(join(tmpdir(), 'sluice-stick-'));
  const [image, folder] = [join(base, 'image'), join(base, 'stick')];
  mkdirSync(folder);
  run('truncate', '-s', `${megabytes}M`, image);
  run('mkfs.exfat', image);
  const device = run('losetup', '--find', '--show', image);
  const plugIn = () => run('mount.exfat-fuse', device, folder);
  onTestFinished(() => {
    spawnSync('umount', ['--lazy', folder]);
    run('losetup', '--detach', device);
    rmSync(base, { recursive: true, force: true });
  });
  plugIn();
  return { folder, path: (name) => join(folder, name), plugIn, unplug: () => run('umount', folder) };
}
