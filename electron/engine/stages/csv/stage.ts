import { SluiceError } from '../../../../shared/errors';
import type { CsvStage } from '../../../../shared/job/csv';
import type { Stage, StepContext } from '../../contracts';

export function csvStage(_spec: CsvStage, _context: StepContext): Stage {
  throw new SluiceError('unsupported-combination', 'This version cannot check CSV.');
}
