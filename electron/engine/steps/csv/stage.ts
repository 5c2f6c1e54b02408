import { advise } from '../../../../shared/advice';
import { SluiceError } from '../../../../shared/errors';
import { splitExtension } from '../../../../shared/names';
import type { StageOf } from '../../../../shared/steps';
import { gunzip } from '../../../../shared/steps/archives';
import type { Item, Stage, StepContext } from '../../common/contracts';
import { cannotCutArray, RowChunks } from '../../common/formats/records/row-chunks';
import { derivedItem, mapItems } from '../../common/stream/entries';
import { withoutGzipExtension } from '../gzip/stages';
import { TableRun } from './table-run';

export function convertedName(name: string, format: string): string {
  return `${splitExtension(withoutGzipExtension(name))[0]}.${format}`;
}

function whyNotCut({ to, rejects }: StageOf<'csv'>, { name }: Item): SluiceError | undefined {
  if (to === 'json') return cannotCutArray();
  const staysPacked = !to && !rejects && withoutGzipExtension(name) !== name;
  return staysPacked
    ? new SluiceError('unsupported-combination', `${name} is compressed.`, {
        advice: [advise.add(gunzip, { purpose: 'to cut it at its records' })],
      })
    : undefined;
}

export async function csvChecker(
  spec: StageOf<'csv'>,
  context: StepContext,
): Promise<(item: Item, changes?: Partial<StageOf<'csv'>>) => Item> {
  const schema = spec.schema && (await (await import('./schema/compile')).compileSchema(spec.schema));
  let shown: TableRun | undefined;
  context.detail('csv', () => shown?.report);
  return (item, changes) => {
    const records = new RowChunks(whyNotCut(spec, item));
    const run = new TableRun(item, { ...spec, ...changes }, schema, records, context);
    async function* read() {
      // Of several files, the report that stays is that of the first with errors.
      if (shown?.report?.valid !== false) shown = run;
      try {
        yield* run.read();
      } finally {
        if (shown?.report?.valid !== false) shown = run;
      }
    }
    const name = spec.to
      ? convertedName(item.name, spec.to)
      : spec.rejects
        ? withoutGzipExtension(item.name)
        : item.name;
    const untouched = !spec.to && !spec.rejects;
    return derivedItem(item, {
      name,
      read,
      records,
      ...(untouched && { size: item.size, contentType: item.contentType }),
    });
  };
}

export async function csvStage(spec: StageOf<'csv'>, context: StepContext): Promise<Stage> {
  const check = await csvChecker(spec, context);
  return (input) => mapItems(input, check);
}
