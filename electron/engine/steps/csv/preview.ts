import type { CsvPreview } from '../../../../shared/csv/report';
import { SluiceError } from '../../../../shared/errors';
import type { CsvReading } from '../../../../shared/steps/csv';
import type { Item, StepContext } from '../../common/contracts';
import { Checker } from './checking/checker';
import { openTable } from './reading/open';

const [ROWS_SHOWN, COLUMNS_SHOWN, CELL_SHOWN] = [50, 200, 200];

export async function previewCsv(item: Item, reading: CsvReading, { memory }: StepContext): Promise<CsvPreview> {
  const table = await openTable(item.read(), item, reading);
  if (table.refusal) throw new SluiceError('invalid-csv', table.refusal.message, table.refusal);
  const checker = new Checker(table, {
    strict: false,
    setsAside: false,
    wantsValues: false,
    scratchFolder: '',
    memory,
  });
  const { dialect, fields, schema, warnings } = checker.report(item.name, false);
  const rows = table.sampleRows
    .slice(0, ROWS_SHOWN)
    .map((row) => row.slice(0, COLUMNS_SHOWN).map((cell) => cell.slice(0, CELL_SHOWN)));
  return { dialect, fields, schema, warnings, rows };
}
