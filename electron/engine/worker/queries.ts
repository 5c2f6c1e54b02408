import { SluiceError } from '../../../shared/errors';
import type { FolderPage } from '../../../shared/folders';
import type { JobSpec } from '../../../shared/job/spec';
import type { Flow } from '../../../shared/job/traits';
import { type DestinationSpec, placeOf, type SourceSpec } from '../../../shared/places';
import { stageTraits } from '../../../shared/steps';
import type { CsvReading } from '../../../shared/steps/csv';
import type { Entry, Item, StepContext } from '../common/contracts';
import { Missing } from '../common/folders';
import { lookAhead } from '../common/stream/chunks';
import { loadRcloneRemotes, openFolders, openFoldersAt, openSource } from '../places/registry';
import { createStage, loadCsvPreview } from '../steps/registry';
import { discardJob } from './cleanup';
import { listPlace } from './listing';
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

const PREVIEW = { lines: 12, bytes: 16 * 1024, lineLength: 400, patienceMs: 1000 };

/** The first lines that come out of a job's source and stages, or the first names where they make many items. */
async function firstRecords({ sources, stages }: JobSpec, inputs: Flow[], context: StepContext): Promise<string[]> {
  let entries: AsyncIterable<Entry> = (await openSource(sources[0] as SourceSpec, context)).list();
  for (const [index, stage] of stages.entries()) {
    if (stageTraits(stage).inPreview) entries = (await createStage(stage, inputs[index] as Flow, context))(entries);
  }
  const makesMany = stages.map(stageTraits).some(({ inPreview, oneToOne }) => inPreview && !oneToOne);
  const names: string[] = [];
  for await (const entry of entries) {
    if (!makesMany || entry.alone) {
      const item = await entry.load();
      const { start } = await lookAhead(item.read(), PREVIEW.bytes, PREVIEW.patienceMs).finally(() => item.close?.());
      return start
        .toString()
        .trimEnd()
        .split('\n', PREVIEW.lines)
        .map((line) => line.slice(0, PREVIEW.lineLength));
    }
    if (names.push(entry.name) === PREVIEW.lines) break;
    await entry.settled?.('skipped');
  }
  return names;
}

const BROWSE_PAGE = 200;

const foldersOf = (connection: string, context: StepContext) =>
  openFolders(context.connection(connection).connection.kind, connection, context);

async function browse(
  connection: string,
  path: string,
  from: string | undefined,
  context: StepContext,
): Promise<FolderPage> {
  try {
    for await (const page of (await foldersOf(connection, context)).list(path, { from, pageSize: BROWSE_PAGE }))
      return page;
  } catch (error) {
    // In a bucket, a folder goes with its last file and comes with the first upload.
    if (!(error instanceof Missing && placeOf('source', context.connection(connection).connection).folders.buckets))
      throw error;
  }
  return { entries: [] };
}

/** Short pieces of work that touch payload or load an SDK, and so stay off the main thread. */
const queries = {
  discard: (destination: DestinationSpec, host: TaskHost) => discardJob(destination, host),

  previewCsv: ({ source, reading }: { source: SourceSpec; reading: CsvReading }, host: TaskHost) =>
    asked(host, async (context) => {
      const previewCsv = await loadCsvPreview();
      return withFirstItem(source, context, (item) => previewCsv(item, reading, context));
    }),

  previewRecords: ({ spec, inputs }: { spec: JobSpec; inputs: Flow[] }, host: TaskHost) =>
    asked(host, (context) => firstRecords(spec, inputs, context)),

  previewSync: async (input: { spec: JobSpec; file?: string }, host: TaskHost) =>
    (await import('./sync/preview')).previewSync(input, host),

  browse: ({ connection, path, next }: { connection: string; path: string; next?: string }, host: TaskHost) =>
    asked(host, (context) => browse(connection, path, next, context)),

  list: listPlace,

  remotes: async (_input: object, host: TaskHost) => (await loadRcloneRemotes())(host.signal),

  browseRemote: ({ remote, path, next }: { remote: string; path: string; next?: string }, host: TaskHost) =>
    asked(host, async (context): Promise<FolderPage> => {
      const folders = await openFoldersAt({ kind: 'rclone', remote, path }, context);
      for await (const page of folders.list(path, { from: next, pageSize: BROWSE_PAGE })) return page;
      return { entries: [] };
    }),

  presign: ({ connection, path, seconds }: { connection: string; path: string; seconds: number }, host: TaskHost) =>
    asked(host, async (context) => {
      const folders = await foldersOf(connection, context);
      if (!folders.signLink) throw new SluiceError('invalid-call', `"${connection}" cannot sign a link.`);
      return folders.signLink(path, seconds);
    }),
};

export type Queries = typeof queries;

export function runQuery(name: string, input: unknown, host: TaskHost): Promise<unknown> {
  // The pool's `query` ties each name to its input's type.
  return queries[name as keyof Queries](input as never, host);
}
