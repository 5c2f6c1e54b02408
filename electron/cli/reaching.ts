/** What `ls` and `connections test` have in common: the way to a place, and its entries. */
import { randomUUID } from 'node:crypto';
import { BroadcastChannel } from 'node:worker_threads';
import type { Command } from 'commander';
import type { ListingNews } from '../../shared/api/listing';
import { SluiceError } from '../../shared/errors';
import type { FolderEntry } from '../../shared/folders';
import { type Addressed, addressForms } from '../../shared/job/addressing';
import { questionsOf } from '../../shared/job/asking';
import { NETWORK_OPTIONS } from '../../shared/job/network-options';
import { JOB_OPTIONS, wholeJob } from '../../shared/job/options';
import { splitSecrets } from '../../shared/job/secrets';
import { hasFolders, PLACES, pathIn, placeOf, sourceTraits, withPath } from '../../shared/places';
import { listed } from '../../shared/words';
import type { Engine } from '../engine/main-thread/engine';
import { withAbsolutePaths } from '../engine/main-thread/queue/local-paths';
import { worded } from './advice';
import { asking } from './asking';
import { addFlags, type Given, only } from './options/flags';
import { jobOf } from './options/job';
import { say } from './output';

const WITH_FOLDERS = PLACES.filter(({ folders }) => folders);

export const LISTABLE = listed([...addressForms(WITH_FOLDERS), 'CONNECTION:path']);

export function addReachingFlags(command: Command): () => Given {
  const general = [NETWORK_OPTIONS.proxy, NETWORK_OPTIONS.trustCertificate, JOB_OPTIONS.stallMs];
  const questions = [
    ...general.map((option) => only(wholeJob, option)),
    only(wholeJob, JOB_OPTIONS.retries, { default: 2 }),
    ...questionsOf(WITH_FOLDERS.filter(({ connection }) => connection)),
  ];
  return addFlags(
    command,
    questions.map((question) => ({ ...question, section: {} })),
  );
}

/** `take` gets each page, and the next is fetched only when it has resolved with true. */
export async function listEntries(
  engine: Engine,
  addressed: Addressed,
  given: Given,
  take: (entries: FolderEntry[]) => Promise<boolean>,
): Promise<void> {
  if (!placeOf('source', addressed).folders)
    throw new SluiceError('invalid-call', `That place has no folders. Name ${LISTABLE}.`);
  // No job may name all of a store's buckets, so one stands in for them while the rest is checked.
  const isAllBuckets = addressed.bucket === '';
  const job = withAbsolutePaths(
    jobOf(given, '', (composer) => ({
      sources: composer.sources([isAllBuckets ? { ...addressed, bucket: 'any' } : addressed]),
      destination: { kind: 'discard' },
    })),
  );
  const [source] = job.sources;
  if (!source || !hasFolders(source)) throw new Error('a place with folders became one without');
  const place = isAllBuckets ? withPath(source, '') : source;
  const { place: shown, notices = [] } = sourceTraits(place);
  for (const notice of notices) say(notice);

  const channel = new BroadcastChannel(randomUUID());
  channel.onmessage = async ({ data }) => {
    const { entries, log } = data as ListingNews;
    for (const line of log) if (line.level !== 'info') say(worded(line));
    channel.postMessage(await take(entries));
  };
  const order = { place, path: pathIn(place), shown, options: job.options, channel: channel.name };
  const secrets = Object.values(splitSecrets(job).secrets);
  try {
    const connections = await engine.connections.openFor([place]);
    await asking(engine, () => engine.dispatcher.query('list', order, { connections, secrets }));
  } finally {
    channel.close();
  }
}
