import type { Flow } from '../../../../shared/job/traits';
import type { StageOf } from '../../../../shared/steps';
import type { Stage, StepContext } from '../../common/contracts';
import { DEFAULT_LEVEL } from '../../common/formats/deflate/blocks';
import { zipOf } from '../../common/formats/zip/writer';
import { type Packer, packingStage } from '../packing/frame';

export function zipStage({ level = DEFAULT_LEVEL }: StageOf<'zip'>, context: StepContext, flow: Flow): Promise<Stage> {
  const pack: Packer['pack'] = (entries, fallbackTime) => zipOf(entries, { level, fallbackTime }, context);
  return packingStage({ format: 'zip', pack }, context, flow);
}
