import { SluiceError } from '../../../../shared/errors';
import type { SourceOf } from '../../../../shared/places';
import type { Item, StepContext } from '../../common/contracts';

export async function postedItem(_spec: SourceOf<'http'>, _context: StepContext, _hasResult = false): Promise<Item> {
  throw new SluiceError('invalid-job', 'Only GET requests can be downloaded.');
}
