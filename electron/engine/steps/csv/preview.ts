import type { CsvPreview } from '../../../../shared/csv/report';
import { SluiceError } from '../../../../shared/errors';
import type { CsvReading } from '../../../../shared/steps/csv';
import type { Item, StepContext } from '../../common/contracts';
import { readUpTo } from '../../common/stream/chunks';
import { Checker } from './checking/checker';
import { openTable } from './reading/open';

const [ROWS_SHOWN, COLUMNS_SHOWN, CELL_SHOWN, WARNINGS_SHOWN] = [50, 200, 200, 20];

export async function previewCsv(item: Item, reading: CsvReading, context: StepContext): Promise<CsvPreview> {
  const table = await openTable(item.read(), item, reading, context);
  if (table.refusal) throw new SluiceError('invalid-csv', table.refusal.message, table.refusal);
  const checker = new Checker(table, {
    strict: false,
    setsAside: false,
    wantsValues: false,
    scratchFolder: '',
    memory: context.memory,
  });
  // Of a small file, what stands under the table can be shown too.
  const isWhole = table.readAhead === Number.POSITIVE_INFINITY;
  if (isWhole) checker.feed(await readUpTo(table.bytes, Number.POSITIVE_INFINITY), true);
  const { dialect, fields, schema, errors, ...report } = checker.report(item.name, isWhole);
  const warnings = [
    ...errors.filter(({ advice }) => advice).slice(0, 1),
    ...report.warnings.filter(({ row, advice }) => row === undefined || advice).slice(0, WARNINGS_SHOWN),
  ];
  const rows = table.sampleRows
    .slice(0, ROWS_SHOWN)
    .map((row) => row.slice(0, COLUMNS_SHOWN).map((cell) => cell.slice(0, CELL_SHOWN)));
  return { dialect, fields, schema, warnings, rows };
}
