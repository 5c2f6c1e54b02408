// A Debian package that conflicts with another that the tests need is unpacked into a cache, and not installed.
import { spawnSync } from 'node:child_process';
import { existsSync, mkdirSync, mkdtempSync, readdirSync, renameSync, rmSync } from 'node:fs';
import { join } from 'node:path';
import { cache } from './pinned-package.mjs';

/** The folder with the package's files, or undefined if it cannot be had. apt checks it against the signed index. */
export function unpackedPackage(name) {
  const kept = join(cache, `debian-${name}`);
  if (existsSync(kept)) return kept;
  mkdirSync(cache, { recursive: true });
  const cwd = mkdtempSync(join(cache, 'fetch-'));
  const succeeds = (program, ...args) => spawnSync(program, args, { cwd, stdio: 'ignore' }).status === 0;
  const download = () => succeeds('apt-get', 'download', name);
  try {
    if (!download() && !(succeeds('apt-get', 'update', '-qq') && download())) return undefined;
    if (!succeeds('dpkg-deb', '--extract', readdirSync(cwd)[0], 'files')) return undefined;
    renameSync(join(cwd, 'files'), kept);
  } catch (error) {
    // Another test file may have fetched it meanwhile.
    if (!existsSync(kept)) throw error;
  } finally {
    rmSync(cwd, { recursive: true, force: true });
  }
  return kept;
}
