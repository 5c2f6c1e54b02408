// Installs the npm packages if they are missing or the lock file has changed. It may use nothing but Node.
import { spawnSync } from 'node:child_process';
import { createHash } from 'node:crypto';
import { existsSync, lstatSync, readFileSync, writeFileSync } from 'node:fs';
import { fileURLToPath } from 'node:url';

const root = new URL('..', import.meta.url);
const modules = new URL('node_modules', root);
const stamp = new URL('node_modules/.installed-from', root);
const lock = createHash('sha256')
  .update(readFileSync(new URL('package-lock.json', root)))
  .digest('hex');

// A linked folder belongs to another checkout, which keeps it up to date.
const linked = lstatSync(modules, { throwIfNoEntry: false })?.isSymbolicLink();
if (!linked && (!existsSync(stamp) || readFileSync(stamp, 'utf8') !== lock)) {
  console.error('Installing packages...');
  const options = { cwd: fileURLToPath(root), stdio: 'inherit', shell: process.platform === 'win32' };
  const { status } = spawnSync('npm', ['ci', '--ignore-scripts', '--include=dev', '--loglevel=error'], options);
  if (status !== 0) process.exit(status ?? 1);
  writeFileSync(stamp, lock);
}
