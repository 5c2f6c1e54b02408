import type { BlobBeginCopyFromURLOptions, BlobClient } from '@azure/storage-blob';
import { SluiceError } from '../../../../shared/errors';
import { ofOneItem } from '../../common/chunked/record';
import { bareEtag, changedMeanwhile, ownReason } from '../../common/objects/replies';
import { type CopyRequest, TAG_KEY } from '../../common/objects/store';
import { pathOf } from '../../common/objects/tree';
import { TransientError } from '../../common/stream/retry';
import { sleep } from '../../common/stream/waiting';
import { codeOf, ignoreMissing, statusOf } from './errors';
import { conditionsFor } from './upload';

const FIRST_POLL_MS = 50;
const SLOWEST_POLL_MS = 2000;

/** Azure may answer before it has copied. Until then, and after a failure, a blob that is not whole has the new name. */
export async function azureCopy(
  source: BlobClient,
  target: BlobClient,
  { from, to, condition, tag, look }: CopyRequest,
  retried: <T>(work: () => Promise<T>) => Promise<T>,
  signal: AbortSignal,
): Promise<string> {
  await look();
  // A copy takes the headers and the metadata with it, but not these.
  const { accessTier, accessTierInferred, tagCount, metadata } = await source.getProperties();
  const tags = tagCount ? (await source.getTags()).tags : undefined;
  const started = await startCopy(target, source.url, {
    tags,
    metadata: tag ? { ...metadata, [TAG_KEY]: tag } : undefined,
    tier: accessTierInferred || tag ? undefined : accessTier,
    sourceConditions: { ifMatch: `"${from.etag}"` },
    conditions: conditionsFor(condition),
  }).catch(async (error: unknown) => {
    if (tag && codeOf(error) === 'PendingCopyOperation') await endEarlierCopy(target, tag);
    if ([404, 412].includes(statusOf(error) ?? 0)) await look();
    throw error;
  });

  let state: { copyStatus?: string; copyStatusDescription?: string; etag?: string } = started;
  for (let wait = FIRST_POLL_MS; state.copyStatus === 'pending'; wait = Math.min(2 * wait, SLOWEST_POLL_MS)) {
    await sleep(wait, signal);
    const now = await retried(() => target.getProperties().catch(ignoreMissing));
    if (!now || now.copyId !== started.copyId) throw changedMeanwhile(pathOf(to));
    state = now;
  }
  if (state.copyStatus === 'success') return bareEtag(state.etag);
  if (state.etag) await target.delete({ conditions: { ifMatch: state.etag } }).catch(() => {});
  const reason = ownReason(state.copyStatus, state.copyStatusDescription);
  throw new SluiceError('server-error', `Azure did not finish copying ${pathOf(from)}${reason}, so that was kept.`);
}

/** A copy that a stopped run began goes on by itself, and until it ends nothing else can be written there. */
async function endEarlierCopy(target: BlobClient, tag: string): Promise<void> {
  const { copyId, metadata } = await target.getProperties();
  if (!copyId || !ofOneItem(metadata?.[TAG_KEY], tag)) return;
  await target.abortCopyFromURL(copyId).catch(() => {});
  throw new TransientError('server-busy', `Azure was still busy with an earlier copy to ${target.name}.`);
}

/** The SDK's poller would wait with no retry, and take another program's later copy for this one. So it only starts. */
async function startCopy(target: BlobClient, url: string, options: BlobBeginCopyFromURLOptions) {
  const state = (await target.beginCopyFromURL(url, options)).getOperationState();
  const { copyId } = state as { copyId?: string };
  return state.result ?? { copyId, copyStatus: 'pending' };
}
