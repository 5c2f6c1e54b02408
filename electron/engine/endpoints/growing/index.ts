import { SluiceError } from '../../../../shared/errors';
import type { FollowSource, WatchSource } from '../../../../shared/job/growing';
import type { Source, StepContext } from '../../contracts';

export async function growingSource(spec: FollowSource | WatchSource, _context: StepContext): Promise<Source> {
  throw new SluiceError('unsupported-combination', `This version cannot ${spec.kind}.`);
}
