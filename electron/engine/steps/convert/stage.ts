import { setImmediate } from 'node:timers/promises';
import type { StageOf } from '../../../../shared/steps';
import { KiB } from '../../../../shared/units';
import type { Bytes, Item, Stage, StepContext } from '../../common/contracts';
import { csvLines } from '../../common/formats/records/csv-text';
import { JsonScanner } from '../../common/formats/records/json-scanner';
import { arraysIn, cleanPath, guessItems, noSuchItems } from '../../common/formats/records/json-values';
import { RecordWriter } from '../../common/formats/records/writer';
import { lookAhead } from '../../common/stream/chunks';
import { derivedItem, mapItems } from '../../common/stream/entries';
import { chooseCodec } from '../csv/reading/encoding';
import { convertedName, csvChecker } from '../csv/stage';
import { gunzip } from '../gzip/stages';

type Spec = StageOf<'convert'>;

const SNIFF_BYTES = 4 * KiB;
const PATIENCE_MS = 1000;
/** The CSV header is made of the keys of this many records. */
const FIRST_BATCH = 1000;
const FIRST_BATCH_BYTES = 1024 * KiB;
const JSON_START = /^\s*(\{\s*["}]|\[\s*([[\]{"]|(-?[\d.eE+-]+|true|false|null)\s*[,\]]))/;

/** Batches of records. A lone object is taken for a wrapper around them, unless the name says that each line is one. */
async function* batches(
  bytes: Bytes,
  start: string,
  item: Item,
  { items }: Spec,
  { compute }: StepContext,
): AsyncIterable<string[]> {
  const lines =
    /(nd|x-|\.)json-?l|ndjson/i.test(`${item.name} ${item.contentType}`) || /^\s*\[.*\]\s*\n\s*\[/.test(start);
  const path = items === undefined ? (start.trimStart().startsWith('[') && !lines ? '' : undefined) : cleanPath(items);
  const scanner = new JsonScanner(path, item.name);
  let held: string[] = [];
  let heldBytes = 0;
  for await (const chunk of bytes) {
    held = held.concat(compute(() => scanner.push(chunk)));
    heldBytes += chunk.length;
    const first = held.length === scanner.count;
    if (!first || (held.length > 1 && (held.length >= FIRST_BATCH || heldBytes >= FIRST_BATCH_BYTES)))
      yield held.splice(0);
    await setImmediate();
  }
  const { records, envelope } = scanner.end();
  held.push(...records);
  if (path !== undefined && !scanner.found) throw noSuchItems(path, JSON.parse(envelope), item.name);
  const wrapper: unknown = path === undefined && scanner.count === 1 && !lines ? JSON.parse(held[0] ?? '') : undefined;
  yield arraysIn(wrapper).length === 0
    ? held
    : new JsonScanner(guessItems(wrapper, item.name), item.name).push(Buffer.from(held[0] ?? ''));
}

/** Looks at each item's first bytes: JSON and NDJSON are converted here, and anything else by the CSV check. */
export async function convertStage(spec: Spec, context: StepContext): Promise<Stage> {
  const check = await csvChecker({ kind: 'csv', to: spec.to, escapeFormulas: spec.escapeFormulas }, context);

  async function convert(item: Item): Promise<Item> {
    const magic = await lookAhead(item.read(), 2);
    const packed = magic.start.toString('hex') === '1f8b';
    const { start, bytes } = await lookAhead(
      packed ? gunzip(magic.bytes, item.name) : magic.bytes,
      SNIFF_BYTES,
      PATIENCE_MS,
    );
    const wide = start.subarray(0, 4).includes(0);
    const codec = await chooseCodec(start, wide ? undefined : 'utf-8');
    const text = start.subarray(codec.mark.length).toString('latin1').replaceAll('\0', '');
    const isJson =
      spec.items !== undefined ||
      JSON_START.test(text) ||
      /json/i.test(`${item.contentType} ${/\.\w+$/.exec(item.name)}`);
    if (!isJson) return check({ ...item, size: packed ? undefined : item.size, read: () => bytes });

    const writer = new RecordWriter(spec.to, spec.columns, context.state, csvLines(spec, context));
    async function* read(): Bytes {
      await writer.begin(item.name);
      for await (const records of batches(codec.scannable(bytes), text, item, spec, context))
        yield context.compute(() => writer.write(records));
      yield await writer.end(item.name);
    }
    return derivedItem(item, { name: convertedName(item.name, spec.to), read, records: writer.rows });
  }

  return (input) => mapItems(input, convert);
}
