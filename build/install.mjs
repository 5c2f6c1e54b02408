// Installs the npm packages if they are missing or the lock file has changed. It may use nothing but Node.
import { spawnSync } from 'node:child_process';
import { existsSync, lstatSync, readFileSync } from 'node:fs';
import { fileURLToPath } from 'node:url';

const root = new URL('..', import.meta.url);

function packagesIn(path) {
  const file = new URL(path, root);
  return existsSync(file) ? JSON.parse(readFileSync(file, 'utf8')).packages : {};
}

/** By npm's own record, so that an install by hand counts too. */
function isInstalled() {
  const installed = packagesIn('node_modules/.package-lock.json');
  return Object.entries(packagesIn('package-lock.json')).every(([path, { version, optional }]) =>
    path in installed ? installed[path].version === version : path === '' || optional,
  );
}

// A linked folder belongs to another checkout, which keeps it up to date.
const linked = lstatSync(new URL('node_modules', root), { throwIfNoEntry: false })?.isSymbolicLink();
if (!linked && !isInstalled()) {
  console.error('Installing packages...');
  const options = { cwd: fileURLToPath(root), stdio: 'inherit', shell: process.platform === 'win32' };
  const { status } = spawnSync('npm', ['ci', '--ignore-scripts', '--include=dev', '--loglevel=error'], options);
  if (status !== 0) process.exit(status ?? 1);
}
