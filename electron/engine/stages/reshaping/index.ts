import { SluiceError } from '../../../../shared/errors';
import type { ReshapingStage } from '../../../../shared/job/reshaping';
import type { Stage, StepContext } from '../../contracts';

export async function reshapingStage(spec: ReshapingStage, _context: StepContext): Promise<Stage> {
  throw new SluiceError('unsupported-combination', `This version has no ${spec.kind} step.`);
}
