import {
  chmodSync,
  linkSync,
  lstatSync,
  lutimesSync,
  mkdirSync,
  readdirSync,
  readFileSync,
  readlinkSync,
  symlinkSync,
} from 'node:fs';
import { join } from 'node:path';
import { noise, sha256, writeTree } from './data';

/** All that an archive should keep of what lies under a folder, by name. */
export function describeTree(folder, under = '') {
  return Object.assign(
    {},
    ...readdirSync(join(folder, under)).map((child) => {
      const name = join(under, child);
      const [path, stats] = [join(folder, name), lstatSync(join(folder, name))];
      const mode = (stats.mode & 0o777).toString(8);
      if (stats.isSymbolicLink()) return { [name]: `link to ${readlinkSync(path)}` };
      if (stats.isDirectory()) return { [name]: `folder ${mode}`, ...describeTree(folder, name) };
      return { [name]: `${mode} ${Math.floor(stats.mtimeMs / 1000)} x${stats.nlink} ${sha256(readFileSync(path))}` };
    }),
  );
}

/** A folder with long and foreign names, modes, both kinds of link, and files around the sizes of blocks. */
export function writeUntidyTree(folder) {
  const long = `${'d'.repeat(120)}/${'e'.repeat(150)}/${'f'.repeat(200)}.txt`;
  const files = {
    'bin/run': '#!/bin/sh\n',
    'private/key': 'secret',
    'résumé/日本語 \\x2d\n.txt': 'é',
    [long]: 'long',
    empty: '',
    block: noise(512),
    'large.bin': noise(1_300_001),
  };
  writeTree(folder, files);
  const at = (name) => join(folder, name);
  mkdirSync(at('nothing'));
  chmodSync(at('bin/run'), 0o755);
  chmodSync(at('private'), 0o700);
  chmodSync(at('private/key'), 0o600);
  linkSync(at('large.bin'), at('bin/same.bin'));
  const links = { 'bin/up': '../block', tools: 'bin', broken: 'nowhere', far: long };
  for (const [name, target] of Object.entries(links)) symlinkSync(target, at(name));
  for (const name of Object.keys({ ...files, ...links })) lutimesSync(at(name), 1.6e9, 1.6e9);
}
