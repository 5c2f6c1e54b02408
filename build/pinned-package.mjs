// Runtimes that only tests need are too large for package.json, so they are fetched on demand into a cache.
import { execFileSync } from 'node:child_process';
import { createHash } from 'node:crypto';
import { existsSync, mkdirSync, mkdtempSync, readdirSync, readFileSync, renameSync, rmSync } from 'node:fs';
import { homedir } from 'node:os';
import { join } from 'node:path';

export const cache = join(process.env.XDG_CACHE_HOME || join(homedir(), '.cache'), 'sluice');

/**
 * The folder `name` in the cache, made on first use from an npm package with the given hash.
 * `prepare(folder, run)` finds the package unpacked in `folder`, and returns the folder to keep.
 */
export async function cachedFromPackage(name, { spec, sha512 }, prepare) {
  const kept = join(cache, name);
  if (existsSync(kept)) return kept;
  console.error(`Fetching ${name} for tests...`);
  mkdirSync(cache, { recursive: true });
  const cwd = mkdtempSync(join(cache, 'fetch-'));
  const run = (program, ...args) => execFileSync(program, args, { cwd, stdio: ['ignore', 'ignore', 'inherit'] });
  try {
    run('npm', 'pack', '--loglevel=error', spec);
    const [tarball] = readdirSync(cwd);
    const hash = createHash('sha512').update(readFileSync(join(cwd, tarball)));
    if (hash.digest('base64') !== sha512) throw new Error(`${spec} does not match its hash.`);
    run('tar', 'xzf', tarball);
    const prepared = await prepare(cwd, run);
    // Another run may have fetched it meanwhile.
    if (!existsSync(kept)) renameSync(prepared, kept);
    return kept;
  } finally {
    rmSync(cwd, { recursive: true, force: true });
  }
}
