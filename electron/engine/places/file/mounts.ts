import { readdir, stat } from 'node:fs/promises';
import { dirname, join, relative, sep } from 'node:path';
import { SluiceError } from '../../../../shared/errors';
import { pathExists } from './partial';

const deviceOf = (path: string) =>
  stat(path).then(
    ({ dev }) => dev,
    () => undefined,
  );

export async function nearestExisting(path: string): Promise<string> {
  return dirname(path) === path || (await deviceOf(path)) !== undefined ? path : nearestExisting(dirname(path));
}

/** The folder at which the disk that holds this real path is mounted. */
export async function mountOf(path: string): Promise<string> {
  let folder = await nearestExisting(path);
  const device = await deviceOf(folder);
  while (dirname(folder) !== folder && (await deviceOf(dirname(folder))) === device) folder = dirname(folder);
  return folder;
}

/** The top of the system's own disk does not count. Looking inside the folder wakes a disk that is mounted on demand. */
export async function isMount(folder: string): Promise<boolean> {
  const [own, above] = await Promise.all([deviceOf(`${folder}${sep}.`), deviceOf(dirname(folder))]);
  return own !== undefined && above !== undefined && own !== above;
}

/** Writing where an unplugged disk was would fill the disk beneath, and from zero. */
export async function requireMounted(mount: string): Promise<void> {
  if ((await deviceOf(mount)) !== undefined && (await mountOf(mount)) === mount) return;
  throw new SluiceError(
    'disk-unavailable',
    `The disk at ${mount} is not there. Plug it in and resume, or cancel the job to start anew.`,
  );
}

/** A partial file whose folder was renamed is not lost, as one whose folder was deleted is. */
export async function requireNotMoved(partial: string): Promise<void> {
  const parent = await nearestExisting(partial);
  const [, ...rest] = relative(parent, partial).split(sep);
  for (const name of rest.length > 0 ? await readdir(parent).catch(() => []) : []) {
    if (await pathExists(join(parent, name, ...rest)).catch(() => false)) {
      throw new SluiceError(
        'disk-unavailable',
        `The folder with the unfinished file is now ${join(parent, name)}. Put it back and resume, or cancel the job to start anew.`,
      );
    }
  }
}
