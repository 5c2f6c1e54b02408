/** Finds the records of a JSON file from its content, and says so where another reading was possible. */
import { setImmediate } from 'node:timers/promises';
import { advise } from '../../../../shared/advice';
import { ITEMS } from '../../../../shared/describe/records';
import { SluiceError } from '../../../../shared/errors';
import { MiB } from '../../../../shared/units';
import type { Bytes, StepContext } from '../../common/contracts';
import { named } from '../../common/formats/records/column-names';
import { JsonScanner, MAX_RECORD_BYTES, RecordTooLarge } from '../../common/formats/records/json-scanner';
import { cleanPath } from '../../common/formats/records/json-values';
import { bytesOf } from '../../common/stream/chunks';
import { StartOver } from '../../common/stream/retry';
import { type Envelope, envelopeAround, listAtStart, listsOf } from './envelope';

/** An array that has not ended by then is taken to be the only one. */
const ARRAY_LOOKAHEAD = MiB;
const SEVERAL_ARRAYS = 'several arrays ';
const TOP = '';

export interface JsonFile {
  name: string;
  /** UTF-8. */
  bytes: Bytes;
  /** Its name or content type says NDJSON. That counts only for a file of one line, which could be either. */
  isCalledLines: boolean;
}

type Batches = AsyncIterable<string[]>;

const atTop = (purpose: string) => advise.set(ITEMS, { to: ['.'], purpose });

async function* rejoined(seen: Buffer[], rest: AsyncIterator<Buffer>): Bytes {
  try {
    yield* seen.splice(0);
    yield* { [Symbol.asyncIterator]: () => rest };
  } finally {
    await rest.return?.();
  }
}

/** Returns the text around the records. */
async function* scan(
  { name, bytes }: JsonFile,
  scanner: JsonScanner,
  context: StepContext,
  refuseSeveral?: () => Promise<never>,
): AsyncGenerator<string[], string> {
  for await (const chunk of bytes) {
    const records = context.compute(() => (refuseSeveral ? scanner.pushFirst(chunk) : scanner.push(chunk)));
    if (scanner.hasSeveral) await refuseSeveral?.();
    yield records;
    await setImmediate();
  }
  const { records, envelope } = scanner.end();
  if (scanner.hasNonFinite)
    context.log(`${name} holds NaN or Infinity, which JSON lacks. Each was read as text.`, 'warning');
  yield records;
  return envelope;
}

function unwrapped(name: string, { path, beside }: Envelope): string {
  const rest = beside.length > 0 ? `, without ${named(beside)}` : '';
  return `${name} is one object. Its list ${named([path])} was read as the records${rest}.`;
}

/** An object that is too large to be a record can only be an envelope. Its start names the list, and its end must agree. */
async function* objects(file: JsonFile, context: StepContext): Batches {
  const rest = file.bytes[Symbol.asyncIterator]();
  const scanner = new JsonScanner(undefined, file.name);
  const seen: Buffer[] = [];
  async function* noted(): Bytes {
    for (let next = await rest.next(); !next.done; next = await rest.next()) {
      if (scanner.count === 0) seen.push(next.value);
      else seen.length = 0;
      yield next.value;
    }
  }
  try {
    yield* values({ ...file, bytes: noted() }, scanner, context);
  } catch (error) {
    const isFirst = error instanceof RecordTooLarge && scanner.count === 0 && !file.isCalledLines;
    const path = isFirst ? listAtStart(Buffer.concat(seen, MiB).toString()) : undefined;
    if (path === undefined) throw error;
    const inner = new JsonScanner(path, file.name);
    const around = yield* scan({ ...file, bytes: rejoined(seen, rest) }, inner, context, () => Promise.reject(error));
    const envelope = envelopeAround(JSON.parse(around), path, inner.count);
    if (!envelope) throw error;
    context.log(unwrapped(file.name, envelope), 'warning');
  } finally {
    await rest.return?.();
  }
}

/** Each outermost value is a record, unless the only one is an envelope. */
async function* values(file: JsonFile, scanner: JsonScanner, context: StepContext): Batches {
  const { name, isCalledLines } = file;
  const held: string[] = [];
  for await (const records of scan(file, scanner, context)) {
    if (scanner.count > 1) yield held.splice(0).concat(records);
    else held.push(...records);
  }
  const [only] = held;
  if (only === undefined) return;
  const { candidates, envelope } = listsOf(JSON.parse(only));
  if (envelope && (scanner.spansLines || !isCalledLines)) {
    context.log({ message: unwrapped(name, envelope), advice: [atTop('to keep it as one record')] }, 'warning');
    yield new JsonScanner(envelope.path, name).push(Buffer.from(only));
    return;
  }
  if (candidates.length > 0) {
    const message = `${name} is one object, and was read as one record. It holds a list at ${named(candidates)}.`;
    context.log({ message, advice: [advise.give(ITEMS, { lead: 'If that has the records, name it' })] }, 'warning');
  }
  yield held;
}

/** One array holds the records. Of several, each is a record, so the first is held until it is known to be alone. */
async function* arrays(file: JsonFile, context: StepContext): Batches {
  const { name, isCalledLines } = file;
  const looksFar = isCalledLines || (await context.state.get(SEVERAL_ARRAYS + name));
  const lookahead = looksFar ? MAX_RECORD_BYTES : ARRAY_LOOKAHEAD;
  const rest = file.bytes[Symbol.asyncIterator]();
  const seen: Buffer[] = [];
  try {
    const probe = new JsonScanner(TOP, name);
    let [length, hasObjects] = [0, false];
    while (!probe.hasSeveral && length <= lookahead) {
      const { done, value } = await rest.next();
      if (done) break;
      seen.push(value);
      // Cut, so that the verdict does not depend on how the bytes came.
      const records = context.compute(() => probe.pushFirst(value.subarray(0, lookahead + 1 - length)));
      hasObjects ||= records.some((record) => record.startsWith('{'));
      length += value.length;
    }
    const isOneLine = () => !Buffer.concat(seen).toString('latin1').trim().includes('\n');
    const isLoneLine = isCalledLines && !hasObjects && probe.count > 0 && length <= lookahead && isOneLine();
    if (probe.hasSeveral || isLoneLine) {
      const message = `${name} holds ${probe.hasSeveral ? 'several arrays. Each' : 'one line with an array. It'} was read as one record.`;
      if (hasObjects || !probe.hasSeveral)
        context.log({ message, advice: [atTop('to take the elements as the records')] }, 'warning');
      yield* scan({ ...file, bytes: rejoined(seen, rest) }, new JsonScanner(undefined, name), context);
      return;
    }
    yield* scan({ ...file, bytes: rejoined(seen, rest) }, new JsonScanner(TOP, name), context, async () => {
      await context.state.set(SEVERAL_ARRAYS + name, true);
      const advice = [atTop('to take the elements of all its arrays as the records')];
      throw new (looksFar ? SluiceError : StartOver)('invalid-data', `${name} goes on after its first, long array.`, {
        advice,
      });
    });
  } finally {
    await rest.return?.();
  }
}

/** Reads on to the first sign, however much blank space a server sends to keep its connection open. */
async function firstSign(bytes: Bytes): Promise<{ sign?: string; bytes: Bytes }> {
  const rest = bytes[Symbol.asyncIterator]();
  for (let next = await rest.next(); !next.done; next = await rest.next()) {
    const at = next.value.findIndex((byte) => byte > 0x20);
    if (at >= 0) return { sign: next.value.toString('latin1', at, at + 1), bytes: rejoined([next.value], rest) };
  }
  return { bytes: bytesOf() };
}

/** Batches of records, some of them empty. `items` names their array in each outermost value, or is `.` for that value itself. */
export async function* jsonRecords(file: JsonFile, items: string | undefined, context: StepContext): Batches {
  const { sign, bytes } = await firstSign(file.bytes);
  if (items === undefined) return yield* (sign === '[' ? arrays : objects)({ ...file, bytes }, context);
  const path = cleanPath(items);
  yield* scan(
    { ...file, bytes },
    new JsonScanner(path === TOP && sign !== '[' ? undefined : path, file.name, true),
    context,
  );
}
