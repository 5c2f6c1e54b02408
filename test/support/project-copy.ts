import { cpSync, mkdtempSync, realpathSync, rmSync, symlinkSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { start } from './processes';

export const ROOT = fileURLToPath(new URL('../..', import.meta.url));
const SOURCE = [
  'electron',
  'renderer',
  'shared',
  'build',
  'package.json',
  'tsconfig.json',
  '.biome.json',
  '.gitignore',
];

export function copySource(folder) {
  const filter = (path) => !path.endsWith('.tsbuildinfo');
  for (const name of SOURCE) cpSync(join(ROOT, name), join(folder, name), { recursive: true, filter });
  symlinkSync(join(ROOT, 'node_modules'), join(folder, 'node_modules'));
}

/** The project's source in a folder of its own, for a test that edits it. */
export function projectCopy() {
  const folder = realpathSync(mkdtempSync(join(tmpdir(), 'sluice-copy-')));
  copySource(folder);
  return {
    folder,
    path: (name) => join(folder, name),
    node: (...args) => start(process.execPath, args, { cwd: folder, input: '' }).ended,
    remove: () => rmSync(folder, { recursive: true, force: true }),
  };
}
