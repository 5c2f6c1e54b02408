import iconv from 'iconv-lite';
import { advise } from '../../../../shared/advice';
import { SluiceError } from '../../../../shared/errors';
import { UNPACKING, type Unpacking } from '../../../../shared/steps/archives';
import type { StepContext } from '../../common/contracts';

export function requireKnownEncoding({ nameEncoding }: Unpacking): void {
  if (nameEncoding && !iconv.encodingExists(nameEncoding))
    throw new SluiceError('invalid-job', `"${nameEncoding}" is not an encoding that Sluice knows.`);
}

/** Returns the encoding. */
export function warnOfGuess(archive: string, encoding: string, context: Pick<StepContext, 'log'>): string {
  const advice = [advise.set(UNPACKING.nameEncoding, { lead: 'If they look wrong,' })];
  const message = `${archive} does not say how its names are encoded, so they were read as ${encoding}.`;
  context.log({ message, advice }, 'warning');
  return encoding;
}
