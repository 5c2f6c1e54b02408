import { SluiceError } from '../../../shared/errors';
import type { FolderEntry, FolderPage } from '../../../shared/folders';

/**
 * A place with folders. What it can do beyond this is in its description, as `FolderAbilities`.
 *
 * A folder's path ends in a slash and a file's does not, so nothing meant for `a` happens to `a/`. What is missing
 * gives `not-found`. Each call retries by itself, and ends with the context's signal.
 */
export interface Folders {
  /**
   * What lies directly in a folder, each entry once, in the place's own order. There is at least one page, and a page
   * is fetched only when it is asked for. `from` is the `next` of an earlier page. `marks` adds what a sync
   * tells versions apart by.
   */
  list(folder: string, options?: { from?: string; pageSize?: number; marks?: boolean }): AsyncIterable<FolderPage>;
  /** Undefined if nothing is there. A path with no final slash finds a folder too, if no file has that name. */
  stat(path: string): Promise<FolderEntry | undefined>;
  /** Makes the folders above it as well. One that is there already is no fault. */
  makeFolder(folder: string): Promise<void>;
  /**
   * Makes the folders above `to`. A taken name gives `already-exists`; `replace` lets a file take the place of a file,
   * and no more. After a failure, every file is whole under at least one of the two names.
   */
  rename(from: string, to: string, options?: { replace?: boolean }): Promise<void>;
  /** A folder must be empty unless `recursive`. A link is removed, never followed. */
  remove(path: string, options?: { recursive?: boolean }): Promise<void>;
  /** Ends in a slash, and is the same for every way to one folder, as far as the place can tell. */
  locate?(folder: string): Promise<string>;
  /** Whether a disk is mounted at this very folder. False if it is not there. */
  isMount?(folder: string): Promise<boolean>;
  /** Does nothing where the place will not. */
  setTime?(file: string, modified: number): Promise<void>;
  /** Present where the abilities say `signsLinks`. */
  signLink?(file: string, seconds: number): Promise<string>;
}

export const PAGE_SIZE = 1000;

export const isFolderPath = (path: string) => path.endsWith('/');
export const asFolderPath = (path: string) => (isFolderPath(path) ? path : `${path}/`);

/** The place is there, but has no such file or folder. */
export class Missing extends SluiceError {
  constructor(path: string) {
    super('not-found', `There is no ${isFolderPath(path) ? 'folder' : 'file'} ${path}.`);
  }
}

export const nameTaken = (path: string) =>
  new SluiceError('already-exists', `${path} already exists and was left as it is. Choose another name.`);

export const notEmpty = (folder: string) =>
  new SluiceError('rejected', `${folder} is not empty, so it was not removed.`);

export const intoItself = (folder: string) => new SluiceError('invalid-call', `${folder} cannot be moved into itself.`);

export const offLimits = (path: string, what: string) =>
  new SluiceError('invalid-call', `${path} is ${what}, so Sluice does not make, rename or remove it.`);

/** A server or a disk would fold `.` and `..`, and reach something other than what was checked. */
export function requirePlainPath(path: string): void {
  if (/(^|\/)\.\.?(\/|$)|\0/.test(path))
    throw new SluiceError('unsafe-name', `The path "${path}" has a "." or ".." folder, or a null character.`);
}

/** The refusals that need no look at the place. */
export function requireRenamable(from: string, to: string): void {
  requirePlainPath(from);
  requirePlainPath(to);
  if (isFolderPath(from) !== isFolderPath(to))
    throw new SluiceError('invalid-call', `${from} cannot become ${to}: only a folder's path ends in a slash.`);
  if (isFolderPath(from) && to !== from && to.startsWith(from)) throw intoItself(from);
}
