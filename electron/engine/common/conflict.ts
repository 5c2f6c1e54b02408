import { SluiceError } from '../../../shared/errors';

/** `wasOurs`: an earlier run of this job put a result under that name. */
export function alreadyExists(place: string, wasOurs = false): SluiceError {
  const what = wasOurs ? 'is no longer known to be what this job put there,' : 'already exists';
  return new SluiceError(
    'already-exists',
    `${place} ${what} and was left as it is. Choose another name, or set --on-conflict to rename, overwrite or skip.`,
  );
}

export const isTaken = (error: unknown): error is SluiceError =>
  error instanceof SluiceError && error.code === 'already-exists';
