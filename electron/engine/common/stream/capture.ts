import { SluiceError } from '../../../../shared/errors';
import type { StepContext } from '../contracts';

/** What a source that can lose its past, as a rotated log does, tells the rest of its job. */
export class Capture {
  /** The job has such a source. */
  isOn = false;
  /** What was sent may no longer be in the source. */
  mayBeOnlyCopy = false;
  /** The stream ends cleanly, so that all of it is delivered, and then the job fails with this. */
  shortfall: SluiceError | undefined;
  /** Whether bytes that an earlier run read, past the last resume point that was asked for, cannot be read again. */
  hasLost = async () => false;

  /** Once everything has been delivered to `place`. */
  requireWhole(place: string): void {
    const { shortfall } = this;
    if (shortfall) throw new SluiceError(shortfall.code, `${shortfall.message} The rest went to ${place}.`, shortfall);
  }

  close(): void {}
}

export const leftAside = (path: string) =>
  `What was captured before is no longer all in its source, so it is left in ${path}. Sluice will not touch that again.`;

export const captureOf = (context: Pick<StepContext, 'shared'>) => context.shared('capture', () => new Capture());
