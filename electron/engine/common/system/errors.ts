import { messageOf, SluiceError } from '../../../../shared/errors';

export function codeOf(error: unknown): string | undefined {
  const code = error instanceof Error && 'code' in error ? error.code : undefined;
  return typeof code === 'string' ? code : undefined;
}

/** Turns a missing file into `undefined`, for `promise.catch`. */
export function ignoreMissing(error: unknown): undefined {
  if (codeOf(error) === 'ENOENT' || codeOf(error) === 'ENOTDIR') return undefined;
  throw error;
}

/** Words an error of the file system. Errors that are already Sluice's own pass through. */
export function fileError(error: unknown, path: string, action: 'read' | 'write'): unknown {
  if (error instanceof SluiceError) return error;
  const cannot = `Cannot ${action} ${path}`;
  switch (codeOf(error)) {
    case undefined:
      return error;
    case 'ENOENT':
      return action === 'read'
        ? new SluiceError('not-found', `${path} does not exist.`)
        : new SluiceError(
            'disk-unavailable',
            `${cannot}: its folder is gone. If it is on a removable disk, plug that in and resume.`,
          );
    case 'ENOTDIR':
    case 'EEXIST':
      return new SluiceError(
        action === 'read' ? 'not-found' : 'file-error',
        `${cannot}: a part of its path is a file, not a folder.`,
      );
    case 'EISDIR':
      return new SluiceError('file-error', `${cannot}: it is a folder.`);
    case 'EACCES':
    case 'EPERM':
      return new SluiceError('permission-denied', `${cannot}: permission denied.`);
    case 'EROFS':
      return new SluiceError('permission-denied', `${cannot}: the disk is read-only.`);
    case 'ENOSPC':
    case 'EDQUOT':
      return new SluiceError('disk-full', `${cannot}: the disk is full. Free some space and try again.`);
    case 'EFBIG':
      return new SluiceError('too-large', `${cannot}: it is larger than a file on this disk may be.`);
    case 'EIO':
    case 'ENODEV':
    case 'ENXIO':
    case 'ESTALE':
    case 'ENOTCONN':
      return new SluiceError(
        'disk-unavailable',
        `${cannot}: the disk does not answer. If it was unplugged, plug it in and resume.`,
      );
    case 'ENAMETOOLONG':
      return new SluiceError('unsafe-name', `${cannot}: the name is too long for this disk.`);
    default:
      return new SluiceError('file-error', `${cannot}: ${messageOf(error)}.`);
  }
}
