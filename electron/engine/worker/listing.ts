import { BroadcastChannel } from 'node:worker_threads';
import type { ListingNews } from '../../../shared/api/listing';
import { SluiceError } from '../../../shared/errors';
import type { FolderPage } from '../../../shared/folders';
import type { JobOptions } from '../../../shared/job/options';
import type { LogLine } from '../../../shared/job/status';
import type { FolderPlace } from '../../../shared/places';
import type { StepContext } from '../common/contracts';
import { asFolderPath, isFolderPath } from '../common/folders';
import { unlessAborted } from '../common/stream/waiting';
import { openFoldersAt } from '../places/registry';
import { type TaskHost, withContext } from './scope';

export interface ListingOrder {
  place: FolderPlace;
  path: string;
  /** The path as the user knows it. */
  shown: string;
  options: JobOptions;
  /** Of a `BroadcastChannel`. Each message on it is answered with whether more is wanted, which is the backpressure. */
  channel: string;
}

async function* pagesAt({ place, path, shown }: ListingOrder, context: StepContext): AsyncIterable<FolderPage> {
  const folders = await openFoldersAt(place, context);
  if (path === '' || isFolderPath(path)) return yield* folders.list(path);
  const found = await folders.stat(path);
  if (!found) throw new SluiceError('not-found', `There is nothing at ${shown}.`);
  if (found.folder) yield* folders.list(asFolderPath(path));
  else yield { entries: [found] };
}

/** Hands the main thread a folder page by page, or a file as its one entry. */
export async function listPlace(order: ListingOrder, host: TaskHost): Promise<void> {
  const [channel, log] = [new BroadcastChannel(order.channel), [] as LogLine[]];
  const tell: TaskHost['tell'] = (news) => (news.type === 'log' ? void log.push(news.line) : host.tell(news));
  try {
    await withContext({ ...host, tell }, { retries: 2, ...order.options }, async (context) => {
      for await (const { entries } of pagesAt(order, context)) {
        const wantsMore = new Promise((resolve) => {
          channel.onmessage = ({ data }) => resolve(data);
        });
        channel.postMessage({ entries, log: log.splice(0) } satisfies ListingNews);
        if (!(await unlessAborted(wantsMore, context.signal))) break;
      }
    });
  } finally {
    channel.close();
  }
}
