import { SluiceError } from '../../../shared/errors';
import type { CsvReading } from '../../../shared/job/csv';
import type { DestinationSpec, SourceSpec } from '../../../shared/job/endpoints';
import type { Item, StepContext } from '../contracts';
import { openSource, openStore } from '../endpoints/registry';
import { discardJob } from './cleanup';
import { type TaskHost, withContext } from './scope';

/** Someone is waiting for the answer, so a query gives up sooner than a job. */
const asked = <T>(host: TaskHost, work: (context: StepContext) => Promise<T>) =>
  withContext(host, { retries: 1, connections: 1 }, work);

async function withFirstItem<T>(spec: SourceSpec, context: StepContext, use: (item: Item) => Promise<T>): Promise<T> {
  for await (const entry of (await openSource(spec, context)).list()) {
    const item = await entry.load();
    if (!item.folder) return await use(item).finally(() => item.close?.());
  }
  throw new SluiceError('not-found', 'There is no file to preview.');
}

/** Short pieces of work that touch payload or load an SDK, and so stay off the main thread. */
const queries = {
  discard: (destination: DestinationSpec, host: TaskHost) => discardJob(destination, host),

  previewCsv: ({ source, reading }: { source: SourceSpec; reading: CsvReading }, host: TaskHost) =>
    asked(host, async (context) => {
      const { previewCsv } = await import('../stages/csv/preview');
      return withFirstItem(source, context, (item) => previewCsv(item, reading, context));
    }),

  browse: ({ connection, path, next }: { connection: string; path: string; next?: string }, host: TaskHost) =>
    asked(host, async (context) => (await openStore(connection, context)).browse(path, next)),

  presign: ({ connection, path, seconds }: { connection: string; path: string; seconds: number }, host: TaskHost) =>
    asked(host, async (context) => (await openStore(connection, context)).presign(path, seconds)),
};

export type Queries = typeof queries;

export function runQuery(name: string, input: unknown, host: TaskHost): Promise<unknown> {
  // The pool's `query` ties each name to its input's type.
  return queries[name as keyof Queries](input as never, host);
}
