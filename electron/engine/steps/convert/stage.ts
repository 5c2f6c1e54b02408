import { advise } from '../../../../shared/advice';
import { COLUMNS } from '../../../../shared/describe/records';
import { SluiceError } from '../../../../shared/errors';
import type { StageOf } from '../../../../shared/steps';
import { asksForNoCheck } from '../../../../shared/steps/csv';
import { KiB } from '../../../../shared/units';
import type { Bytes, Item, Stage, StepContext } from '../../common/contracts';
import { named } from '../../common/formats/records/column-names';
import { csvLines } from '../../common/formats/records/csv-text';
import { NotUtf8 } from '../../common/formats/records/json-scanner';
import { RecordWriter } from '../../common/formats/records/writer';
import { lookAhead } from '../../common/stream/chunks';
import { derivedItem, mapItems } from '../../common/stream/entries';
import { convertedName, csvChecker, csvStage } from '../csv/stage';
import { gunzip } from '../gzip/stages';
import { jsonRecords } from './json-records';
import { withKeyedRows } from './rows';
import { asUtf8, encodingAdvice, isJson, jsonCodec, sampleOf } from './sniffing';

const SNIFF_BYTES = 16 * KiB;
const PATIENCE_MS = 1000;
/** The CSV header is made of the keys of this many records, or of as many as have this length. */
const FIRST_BATCH = 1000;
const FIRST_BATCH_LENGTH = 1024 * KiB;
const CALLED_LINES = /nd-?json|json-?(l|seq)|ldjson/i;

async function* withLargeFirst(batches: AsyncIterable<string[]>): AsyncIterable<string[]> {
  let first: string[] | undefined = [];
  let length = 0;
  for await (const records of batches) {
    if (!first) {
      yield records;
      continue;
    }
    for (const record of records) {
      first.push(record);
      length += record.length;
    }
    if (first.length < (length < FIRST_BATCH_LENGTH ? FIRST_BATCH : 2)) continue;
    yield first;
    first = undefined;
  }
  if (first) yield first;
}

/**
 * Looks at each item's first bytes: JSON and NDJSON are converted here, and anything else by the CSV check.
 * `asked` is a check that the job wants besides. JSON goes through it as CSV.
 */
async function converter(spec: StageOf<'convert'>, context: StepContext, asked?: StageOf<'csv'>): Promise<Stage> {
  const { items, columns, encoding, escapeFormulas } = spec;
  const to = asked ? 'csv' : spec.to;
  const check = await csvChecker(asked ?? { kind: 'csv', to, columns, encoding, escapeFormulas }, context);

  async function convert(item: Item): Promise<Item> {
    const { name } = item;
    const magic = await lookAhead(item.read(), 2);
    const packed = magic.start.toString('hex') === '1f8b';
    const unpacked = packed ? gunzip(magic.bytes, name, context) : magic.bytes;
    const { start, bytes } = await lookAhead(unpacked, SNIFF_BYTES, item.size === undefined ? PATIENCE_MS : undefined);
    const codec = await jsonCodec(start, encoding);
    const sample = await sampleOf(start, codec);
    const called = `${item.contentType} ${/\.\w+(?=(\.gz)?$)/i.exec(name)?.[0]}`;
    const isCalledJson = /json/i.test(called);
    if (items === undefined && !isJson(sample, isCalledJson)) {
      if (isCalledJson) context.log(`${name} is said to be JSON, but holds a table, and is read as CSV.`, 'warning');
      return check({ ...item, size: packed ? undefined : item.size, read: () => bytes });
    }

    const writer = new RecordWriter(to, columns, context.state, csvLines(spec, context));
    const isCalledLines = CALLED_LINES.test(called);
    async function* read(): Bytes {
      await writer.begin(name);
      const batches = jsonRecords({ name, bytes: asUtf8(bytes, codec, name), isCalledLines }, items, context);
      try {
        for await (const records of to === 'csv' ? withKeyedRows(withLargeFirst(batches)) : batches)
          if (records.length > 0) yield context.compute(() => writer.write(records));
      } catch (error) {
        throw error instanceof NotUtf8 ? new SluiceError(error.code, error.message, { advice: encodingAdvice }) : error;
      }
      if (writer.count > 0 && writer.unmet.size > 0) {
        const message = `No record of ${name} has ${named([...writer.unmet])}.`;
        context.log({ message, advice: [advise.check([COLUMNS])] }, 'warning');
      }
      yield await writer.end(name);
    }
    const converted = derivedItem(item, { name: convertedName(name, to), read, records: writer.rows });
    return asked ? check(converted, { columns: undefined, encoding: undefined }) : converted;
  }

  return (input) => mapItems(input, convert);
}

export const convertStage = (spec: StageOf<'convert'>, context: StepContext) => converter(spec, context);

/** A format with an encoding or with columns makes a job with the CSV step, whose input may yet be JSON. */
export function checkOrConvertStage(spec: StageOf<'csv'>, context: StepContext): Promise<Stage> {
  const { to } = spec;
  const asked = asksForNoCheck(spec) ? undefined : spec;
  return to && (spec.columns || !asked)
    ? converter({ ...spec, kind: 'convert', to }, context, asked)
    : csvStage(spec, context);
}
