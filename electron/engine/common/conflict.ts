import { advise } from '../../../shared/advice';
import { SluiceError } from '../../../shared/errors';
import { JOB_OPTIONS } from '../../../shared/job/options';

/** `wasOurs`: an earlier run of this job put a result under that name. */
export function alreadyExists(place: string, wasOurs = false): SluiceError {
  const what = wasOurs ? 'is no longer known to be what this job put there,' : 'already exists';
  return new SluiceError('already-exists', `${place} ${what} and was left as it is.`, {
    advice: [
      advise.set(JOB_OPTIONS.onConflict, { lead: 'Choose another name, or', to: ['rename', 'overwrite', 'skip'] }),
      advise.use(JOB_OPTIONS.onConflict, { lead: 'To send only what differs,', value: 'update' }),
    ],
  });
}

/** It cannot be told whose the name is. `otherwise` is what the user can do short of overwriting it. */
export function nameUnchecked(cause: string, otherwise: string): SluiceError {
  const advice = [advise.set(JOB_OPTIONS.onConflict, { lead: `${otherwise}, or`, to: ['overwrite'] })];
  return new SluiceError('name-unchecked', cause, { advice });
}

export const isTaken = (error: unknown): error is SluiceError =>
  error instanceof SluiceError && error.code === 'already-exists';
