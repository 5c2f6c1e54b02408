import type { ComponentType } from 'react';
import type { Addressed } from '../../shared/job/addressing';
import type { StageSpec } from '../../shared/steps';
import { CheckOptions } from '../csv/CheckOptions';
import type { Answering } from './OptionField';

/** Hand-made panels, which take the place of a step's own fields. `source` is the job's first, for a preview. */
export const EDITORS: Partial<Record<StageSpec['kind'], ComponentType<Answering & { source?: Addressed }>>> = {
  csv: CheckOptions,
};
