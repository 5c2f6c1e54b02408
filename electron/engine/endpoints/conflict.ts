import { SluiceError } from '../../../shared/errors';

export function alreadyExists(place: string): SluiceError {
  return new SluiceError(
    'already-exists',
    `${place} already exists and was left as it is. Choose another name, or set --on-conflict to rename, overwrite or skip.`,
  );
}
