import type { CsvPreview } from '../../../../shared/csv/report';
import { SluiceError } from '../../../../shared/errors';
import type { CsvReading } from '../../../../shared/job/csv';
import type { Item, StepContext } from '../../contracts';

export async function previewCsv(_item: Item, _reading: CsvReading, _context: StepContext): Promise<CsvPreview> {
  throw new SluiceError('unsupported-combination', 'This version cannot preview CSV.');
}
