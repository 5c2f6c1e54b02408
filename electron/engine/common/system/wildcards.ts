/** Wildcards that no shell expanded, as on Windows and in the window. */
import { lstatSync, readdirSync, statSync } from 'node:fs';
import { join, parse } from 'node:path';

const WINDOWS = process.platform === 'win32';

function orNothing<T>(look: () => T): T | undefined {
  try {
    return look();
  } catch (error) {
    // A folder that may not be read could hold matches, so it is not passed over.
    if (/^(ENOENT|ENOTDIR|EINVAL|ENAMETOOLONG)$/.test((error as NodeJS.ErrnoException).code ?? '')) return undefined;
    throw error;
  }
}

const exists = (path: string) => orNothing(() => lstatSync(path)) !== undefined;
const isFolder = (path: string) => orNothing(() => statSync(path))?.isDirectory() === true;

export const hasWildcards = (path: string) => /[*?]|\[.+\]/.test(path.slice(parse(path).root.length));

/** Matches one name, hidden or not. Each run between stars is matched where it first fits, which keeps many stars quick. */
export function nameMatcher(part: string): (name: string) => boolean {
  const runs = [''];
  for (const [token, not, set] of part.matchAll(/\[([!^]?)(.[^\]]*)\]|./gsu)) {
    const literal = token.replace(/[$()*+./?[\\\]^{|}]/g, '\\$&');
    if (token === '*') runs.push('');
    else
      runs[runs.length - 1] += set
        ? `[${not && '^'}${set.replace(/[\\\][^]/g, '\\$&')}]`
        : token === '?'
          ? '.'
          : literal;
  }
  const middle = runs.slice(1, -1).map((run, index) => `(?=(.*?${run}))(?:\\${index + 1})`);
  const source = `^${runs[0]}${middle.join('')}${runs.length > 1 ? `.*${runs.at(-1)}` : ''}$`;
  try {
    const pattern = new RegExp(source, WINDOWS ? 'isu' : 'su');
    return (name) => pattern.test(name);
  } catch {
    // A range such as [z-a] holds nothing.
    return () => false;
  }
}

function* matchesBelow(folder: string, [part, ...rest]: string[]): Iterable<string> {
  if (part === undefined) return yield folder;
  if (part === '') return yield* isFolder(folder) ? matchesBelow(folder, rest) : [];
  if (exists(join(folder, part))) return yield* matchesBelow(join(folder, part), rest);
  if (!hasWildcards(part)) return;
  const entries = orNothing(() => readdirSync(folder || '.', { withFileTypes: true })) ?? [];
  const fits = nameMatcher(part);
  const matches = (name: string) => fits(name) && (part.startsWith('.') || !name.startsWith('.'));
  const deep = part === '**' && rest.some(Boolean);
  if (deep) yield* matchesBelow(folder, rest);
  for (const entry of entries) {
    if (matches(entry.name) && (!deep || entry.isDirectory()))
      yield* matchesBelow(join(folder, entry.name), deep ? [part, ...rest] : rest);
  }
}

/** The paths that a pattern matches, in a stable order. A file or folder that really has the name wins. */
export function expandWildcards(pattern: string): string[] {
  const { root } = parse(pattern);
  return [...new Set(matchesBelow(root, pattern.slice(root.length).split(WINDOWS ? /[\\/]/ : '/')))].sort();
}
