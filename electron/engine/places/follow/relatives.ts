/** Finds the files that rotation may have made of a log, by their names. */
import { accessSync, constants, readdirSync, realpathSync, type Stats, statSync } from 'node:fs';
import { basename, dirname, extname, join } from 'node:path';
import { identityOf } from './log-file';
import { LOG_NAME } from './reading';

const PACKED = /\.(gz|xz|zst|bz2|lzma|lz4|Z|zip)$/;
/** What rotation adds to a name: `.1`, `-20261218`, `.2026-12-18T07-00`. */
const STAMP = /^[._-]\d[\d._:+ TZ-]*$/;
/** What a script or a person adds: `.bak`, `-old`, `.old.2`, `.~1~`. */
const SET_ASIDE = /^[._-]((old|bak|backup|prev|previous|saved?)[._-]?\d*|~\d+~)$/i;
const MONTH = /(?<![a-z])(jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)(?![a-z])/i;
const DATED = /\d{4}\D?\d\d\D?\d\d|\d\d\D\d\d\D\d{4}/;
/** Sluice's own pieces. */
const PIECE = /^\.0\d{7}$/;
const MOST_SUBFOLDERS = 200;

export interface Relative {
  path: string;
  stats: Stats;
  packed: boolean;
  /**
   * - `rotated`: only rotation gives such a name.
   * - `alike`: it could be another log, as `app-2.log` could.
   * - `passing`: `app.log.tmp`, which is on its way out or in.
   */
  kind: 'rotated' | 'alike' | 'passing';
}

/** What cannot be looked at is not there, as far as a search goes. */
export function quietly<T>(look: () => T): T | undefined {
  try {
    return look();
  } catch {
    return undefined;
  }
}

export const realPathOf = (path: string) => quietly(() => realpathSync(path)) ?? path;
const entriesOf = (folder: string) => quietly(() => readdirSync(folder, { withFileTypes: true })) ?? [];

/** The same for all files of one series. */
export const shapeOf = (path: string) => join(dirname(path), basename(path).replace(PACKED, '').replace(/\d+/g, '0'));

/** Some packers keep a time only to the second. */
export const writtenSince = ({ mtimeMs }: Stats, since: number) =>
  mtimeMs + (mtimeMs % 1000 === 0 ? 999 : 0.01) >= since;

const isStamp = (text: string) => STAMP.test(/\d/.test(text) ? text.replace(MONTH, '00') : text);

function kindOf(name: string, log: string, isLinked: boolean): Relative['kind'] | undefined {
  if (name === log) return undefined;
  const extension = extname(log);
  const stem = basename(log, extension);
  if (isLinked && DATED.test(log) && shapeOf(name) === shapeOf(log)) return 'rotated';
  if (!name.startsWith(stem)) return undefined;
  if (name === `${log}.tmp`) return 'passing';
  if (name.startsWith(log) && PIECE.test(name.slice(log.length))) return undefined;
  if (name.startsWith(log) && isStamp(name.slice(log.length))) return 'rotated';
  const stamp = name.endsWith(extension) ? name.slice(stem.length, name.length - extension.length) : '';
  if (PIECE.test(stamp)) return undefined;
  if (isStamp(stamp)) return DATED.test(stamp.replace(MONTH, '00')) ? 'rotated' : 'alike';
  // The backup of an export is no sign of rotation.
  const isSetAside = LOG_NAME.test(log) && name.startsWith(log) && SET_ASIDE.test(name.slice(log.length));
  return isSetAside || name === `${log}.old` ? 'alike' : undefined;
}

/** Another program's log need not be readable. */
function statOf(path: string, kind: Relative['kind']): Stats {
  if (kind === 'alike') accessSync(path, constants.R_OK);
  return statSync(path);
}

/** At equal times a higher number is older, as logrotate counts, and a later date newer. */
function oldestFirst(a: Relative, b: Relative): number {
  const byName = a.path.localeCompare(b.path, 'en', { numeric: true });
  return a.stats.mtimeMs - b.stats.mtimeMs || (DATED.test(basename(a.path)) ? byName : -byName);
}

/** Looks beside the log, beside the files that its link has led to, one folder down, and where the user says. */
export class Relatives {
  readonly #logs: string[];

  constructor(
    private readonly path: string,
    realPaths: string[],
    private readonly rotatedIn: string | undefined,
  ) {
    this.#logs = [...new Set([path, realPathOf(path), ...realPaths])];
  }

  /** Oldest first. */
  list(): Relative[] {
    const names = [...new Set(this.#logs.map((log) => basename(log)))];
    const found = new Map<string, Relative>();
    for (const [folder, files] of this.#folders()) {
      for (const name of files) {
        const plain = name.replace(PACKED, '');
        const path = join(folder, name);
        const kindAs = (as: string) => names.map((log) => kindOf(as, log, log !== names[0])).find(Boolean);
        // While both are there, the compressed one is still being written.
        const packed = this.isPacked(path);
        const kind = packed && files.has(plain) ? undefined : kindAs(packed ? plain : name);
        const stats = kind && quietly(() => statOf(path, kind));
        if (kind && stats?.isFile()) found.set(path, { path, stats, packed, kind });
      }
    }
    return [...found.values()].sort(oldestFirst);
  }

  /** A followed file may itself be compressed, and then so are its rotated files, as they stand. */
  isPacked(path: string): boolean {
    return PACKED.test(path) && !PACKED.test(this.path);
  }

  /** A renamed file may have any name. */
  pathWith(identity: string): string | undefined {
    const has = (path: string) => {
      const stats = quietly(() => statSync(path));
      return stats?.isFile() && identityOf(stats) === identity;
    };
    const known = this.#logs.find(has) ?? this.list().find(({ stats }) => identityOf(stats) === identity)?.path;
    if (known) return known;
    return this.#ownFolders()
      .flatMap((folder) => entriesOf(folder).map(({ name }) => join(folder, name)))
      .find(has);
  }

  #ownFolders(): string[] {
    const folders = [...this.#logs.map((log) => dirname(log)), ...(this.rotatedIn ? [this.rotatedIn] : [])];
    return [...new Set(folders.map(realPathOf))];
  }

  *#folders(): Iterable<[folder: string, files: Set<string>]> {
    for (const folder of this.#ownFolders()) {
      const entries = entriesOf(folder);
      yield [folder, new Set(entries.map(({ name }) => name))];
      for (const { name } of entries.filter((entry) => entry.isDirectory()).slice(0, MOST_SUBFOLDERS)) {
        const files = new Set(entriesOf(join(folder, name)).map((entry) => entry.name));
        // A folder with a log of the same name is another program's.
        if (!files.has(basename(this.path))) yield [join(folder, name), files];
      }
    }
  }
}
