import { existsSync, mkdirSync, readdirSync, statSync } from 'node:fs';
import { readFile } from 'node:fs/promises';
import { join } from 'node:path';
import { filesIn, writeTree } from './data';

/** Reads and writes, without Sluice, a place whose files lie in a folder on this disk. */
export function inFolder(folder) {
  mkdirSync(folder, { recursive: true });
  return {
    keys: async () => (existsSync(folder) ? filesIn(folder) : []),
    folders: async () =>
      readdirSync(folder, { recursive: true })
        .filter((key) => statSync(join(folder, key)).isDirectory())
        .sort(),
    read: (key) => readFile(join(folder, key)),
    write: async (key, data) => writeTree(folder, { [key]: data }),
  };
}
