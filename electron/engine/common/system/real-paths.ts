import { readdirSync, readlinkSync, realpathSync, statSync } from 'node:fs';
import { basename, dirname, join, resolve, sep } from 'node:path';
import { foldedName } from '../../../../shared/names';
import { hasLastingInodes } from './file-identity';

const MOST_LINKS = 40;
const LISTINGS_KEPT = 16;
const STATE_NAME = /^(sluice\.(db|key|log)[^\\/]*$|(secrets|scratch)([\\/]|$))/i;

/** A shell's wildcard names thousands of files in one folder, which must not be listed for each. */
const listings = new Map<string, Set<string>>();

function attempt<T>(look: () => T): T | undefined {
  try {
    return look();
  } catch {
    return undefined;
  }
}

/** Undefined for what is not there or cannot be looked at: whoever uses the path reports that. */
export const statsOf = (path: string) => attempt(() => statSync(path, { bigint: true }));

/** Linux gives a name back in the case that it was asked in, and on such disks not even the inode shows it to be the same. */
function asListed(path: string): string {
  const stats = attempt(() => statSync(path));
  if (!stats || dirname(path) === path || hasLastingInodes(path, stats)) return path;
  const [folder, name] = [asListed(dirname(path)), basename(path)];
  if (listings.get(folder)?.has(name)) return join(folder, name);
  const names = attempt(() => readdirSync(folder)) ?? [];
  if (listings.size >= LISTINGS_KEPT) listings.clear();
  listings.set(folder, new Set(names));
  const listed = names.includes(name) ? name : names.find((other) => foldedName(other) === foldedName(name));
  return join(folder, listed ?? name);
}

/** The descriptor that a name such as /dev/stdin or /dev/fd/63 stands for. It means another file in another process. */
export function descriptorAt(path: string, linksLeft = MOST_LINKS): number | undefined {
  const number = /^\/(?:dev|proc\/self)\/fd\/(\d+)$/.exec(path)?.[1];
  if (number !== undefined) return Number(number);
  const link = linksLeft > 0 ? attempt(() => readlinkSync(path)) : undefined;
  return link === undefined ? undefined : descriptorAt(resolve(dirname(path), link), linksLeft - 1);
}

/** Where a path leads through its links, whether or not anything is there yet. */
export function realPath(path: string, linksLeft = MOST_LINKS): string {
  const real = attempt(() => realpathSync.native(path));
  if (real !== undefined) return asListed(real);
  if (dirname(path) === path) return path;
  const folder = realPath(dirname(path), linksLeft);
  const link = linksLeft > 0 ? attempt(() => readlinkSync(join(folder, basename(path)))) : undefined;
  return link === undefined ? join(folder, basename(path)) : realPath(resolve(folder, link), linksLeft - 1);
}

/** The rest of a real path below a real folder: empty for the folder itself, and undefined outside it. */
export function pathBelow(folder: string, path: string): string | undefined {
  const prefix = folder.endsWith(sep) ? folder : folder + sep;
  return path === folder ? '' : path.startsWith(prefix) ? path.slice(prefix.length) : undefined;
}

type Node = { dev: bigint; ino: bigint } | undefined;

/** Some network disks give every file the inode 0. */
export const isSameNode = (a: Node, b: Node) => a !== undefined && a.ino !== 0n && a.ino === b?.ino && a.dev === b.dev;

/** True if `path` is `other` or lies in it, by way of any link or second mount. */
export function liesIn(path: string, other: string): boolean {
  const [real, node] = [realPath(other), statsOf(other)];
  for (let step = realPath(path); ; step = dirname(step)) {
    if (step === real || isSameNode(node, statsOf(step))) return true;
    if (dirname(step) === step) return false;
  }
}

/** True for the database, the key, the log and the secrets. Both paths are real. */
export function isStateFile(home: string, path: string): boolean {
  return STATE_NAME.test(pathBelow(home, path) ?? '');
}
