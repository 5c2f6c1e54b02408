import { posix } from 'node:path';

const isWithin = (path: string, folder: string) => folder !== '/' && `${path}/`.startsWith(`${folder}/`);
const HOME = /^\/?~(\/|$)/;

/** As in curl, a path starts at the login folder, and at the server's top after a second slash. */
export function absolutePath(written: string, home: string): string {
  const isAbsolute = written.startsWith('//') || isWithin(written, home);
  return posix.join(isAbsolute ? '/' : home, written.replace(HOME, '')).replace(/(?<=.)\/$/, '');
}

/** What `absolutePath` turns into this path. */
export const writtenPath = (path: string, home: string) =>
  isWithin(path, home) || (home === '/' && !HOME.test(path)) ? path : `/${path}`;
