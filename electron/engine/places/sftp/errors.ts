import { SluiceError } from '../../../../shared/errors';
import { MiB } from '../../../../shared/units';
import { parentOf } from '../../common/remote/server';
import { isRefusal, type Session, STATUS } from './session';

export type Action = 'read' | 'list' | 'look at' | 'write' | 'make' | 'rename' | 'remove';

interface Disk {
  f_frsize: number;
  f_bavail: number;
  f_files: number;
  f_favail: number;
}

/** Later versions of SFTP have these, and some servers send them in any. */
const NO_SPACE = [14, 15];

/** SFTP says only "Failure" for a full disk. A write that does not fit may leave a little room. */
async function isFull(session: Session | undefined, path: string): Promise<boolean> {
  if (!session?.offers('statvfs')) return false;
  const disk = await session
    .ask<Disk>((sftp, done) => sftp.ext_openssh_statvfs(parentOf(path), done))
    .catch(() => undefined);
  return disk !== undefined && (disk.f_bavail * disk.f_frsize < MiB || (disk.f_files > 0 && disk.f_favail === 0));
}

/** Words a server's refusal. Any other error comes back as it is. */
export async function explain(
  error: unknown,
  { action, path, address, session }: { action: Action; path: string; address: string; session?: Session },
): Promise<unknown> {
  if (!isRefusal(error)) return error;
  const { status, message } = error;
  const cannot = `Cannot ${action} ${address}`;
  if (status === STATUS.missing) return new SluiceError('not-found', `${cannot}: there is no such file or folder.`);
  if (status === STATUS.denied) return new SluiceError('permission-denied', `${cannot}: permission was denied.`);
  if (status === STATUS.unsupported) return new SluiceError('rejected', `${cannot}: the server does not support it.`);
  if (status === STATUS.badMessage)
    return new SluiceError('file-error', `${cannot}: the name is too long, or not allowed there.`);
  const adds = action === 'write' || action === 'make';
  if (
    NO_SPACE.includes(status) ||
    /no space|quota|disk.* full/i.test(message) ||
    (adds && (await isFull(session, path)))
  )
    return new SluiceError('disk-full', `${cannot}: the server's disk is full. Make room there, and try again.`);
  const guess = adds && message === 'Failure' ? ' The account may be over its quota, or the disk read-only.' : '';
  return new SluiceError('file-error', `${cannot}: the server says "${message}".${guess}`);
}
