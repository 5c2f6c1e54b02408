import type { CsvReport } from '../../../../../shared/csv/report';
import { SluiceError } from '../../../../../shared/errors';
import { formatCount } from '../../../../../shared/units';

export class InvalidCsv extends SluiceError {
  constructor(readonly report: CsvReport) {
    const { name, errorCount, errors, complete } = report;
    const count = errorCount > 1 ? ` It has ${complete ? '' : 'at least '}${formatCount(errorCount, 'error')}.` : '';
    super('invalid-csv', `${name} is not valid. ${errors[0]?.message}${count}`, errors[0]);
  }
}
