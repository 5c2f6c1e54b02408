/** Finds the records of a JSON file from its content, and says so where another reading was possible. */
import { setImmediate } from 'node:timers/promises';
import { advise } from '../../../../shared/advice';
import { ITEMS } from '../../../../shared/describe/records';
import { SluiceError } from '../../../../shared/errors';
import { MiB } from '../../../../shared/units';
import type { Bytes, StepContext } from '../../common/contracts';
import { JsonScanner, MAX_RECORD_BYTES } from '../../common/formats/records/json-scanner';
import { cleanPath } from '../../common/formats/records/json-values';
import { bytesOf } from '../../common/stream/chunks';
import { StartOver } from '../../common/stream/retry';
import { listsOf } from './envelope';

/** An array that has not ended by then is taken to be the only one. */
const ARRAY_LOOKAHEAD = MiB;
const SEVERAL_ARRAYS = 'several arrays ';
const TOP = '';
const NAMED_KEYS = 10;

export interface JsonFile {
  name: string;
  /** UTF-8. */
  bytes: Bytes;
  /** Its name or content type says NDJSON. That counts only for a file of one line, which could be either. */
  isCalledLines: boolean;
}

type Batches = AsyncIterable<string[]>;

const named = (keys: string[]) =>
  keys
    .slice(0, NAMED_KEYS)
    .map((key) => JSON.stringify(key.slice(0, 80)))
    .join(', ') + (keys.length > NAMED_KEYS ? ' and more' : '');

const atTop = (purpose: string) => advise.set(ITEMS, { to: ['.'], purpose });

async function* rejoined(seen: Buffer[], rest: AsyncIterator<Buffer>): Bytes {
  try {
    yield* seen.splice(0);
    yield* { [Symbol.asyncIterator]: () => rest };
  } finally {
    await rest.return?.();
  }
}

async function* scan(bytes: Bytes, scanner: JsonScanner, { compute }: StepContext): Batches {
  for await (const chunk of bytes) {
    yield compute(() => scanner.push(chunk));
    await setImmediate();
  }
  yield scanner.end().records;
}

/** Each outermost value is a record, unless the only one is an envelope. */
async function* values({ name, bytes, isCalledLines }: JsonFile, context: StepContext): Batches {
  const scanner = new JsonScanner(undefined, name);
  const held: string[] = [];
  for await (const records of scan(bytes, scanner, context)) {
    if (scanner.count > 1) yield held.splice(0).concat(records);
    else held.push(...records);
  }
  const [only] = held;
  if (only === undefined) return;
  const { candidates, envelope } = listsOf(JSON.parse(only));
  if (envelope && (scanner.spansLines || !isCalledLines)) {
    const { path, beside } = envelope;
    const rest = beside.length > 0 ? `, without ${named(beside)}` : '';
    const message = `${name} is one object. Its list ${named([path])} was read as the records${rest}.`;
    context.log({ message, advice: [atTop('to keep it as one record')] }, 'warning');
    yield new JsonScanner(path, name).push(Buffer.from(only));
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
      return yield* scan(rejoined(seen, rest), new JsonScanner(undefined, name), context);
    }
    yield* onlyArray({ ...file, bytes: rejoined(seen, rest) }, Boolean(looksFar), context);
  } finally {
    await rest.return?.();
  }
}

async function* onlyArray({ name, bytes }: JsonFile, lookedFar: boolean, context: StepContext): Batches {
  const scanner = new JsonScanner(TOP, name);
  for await (const chunk of bytes) {
    const records = context.compute(() => scanner.pushFirst(chunk));
    if (scanner.hasSeveral) {
      await context.state.set(SEVERAL_ARRAYS + name, true);
      const advice = [atTop('to take the elements of all its arrays as the records')];
      throw new (lookedFar ? SluiceError : StartOver)('invalid-data', `${name} goes on after its first, long array.`, {
        advice,
      });
    }
    yield records;
    await setImmediate();
  }
  scanner.end();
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
  if (items === undefined) return yield* (sign === '[' ? arrays : values)({ ...file, bytes }, context);
  const path = cleanPath(items);
  yield* scan(bytes, new JsonScanner(path === TOP && sign !== '[' ? undefined : path, file.name, true), context);
}
