import type { StageSpec } from '../../../shared/job/spec';
import type { Stage, StepContext } from '../contracts';

/** Each stage loads on first use, so that a job pays only for its own. */
export async function createStage(spec: StageSpec, context: StepContext): Promise<Stage> {
  switch (spec.kind) {
    case 'csv':
      return (await import('./csv/stage')).csvStage(spec, context);
    default:
      return (await import('./reshaping')).reshapingStage(spec, context);
  }
}
