import { SluiceError } from '../../../shared/errors';
import type { DestinationSpec } from '../../../shared/places';
import type { Destination } from '../common/contracts';
import { openDestination } from '../places/registry';
import { checkpointScope } from './protocol';
import { savedState } from './saved-state';
import { type TaskHost, withContext } from './scope';

const CLEANUP_TIMEOUT_MS = 5000;

/** Where a second output goes is saved with its checkpoint, since the job's description does not say. */
export const OWN_DESTINATION = 'destination';

/**
 * Removes what one item left at the destination. It has a signal of its own, because the job's has usually fired.
 * `local` is the destination if it is open and needs none, which saves opening it for each of a tarball's members.
 */
export async function discardItem(
  host: TaskHost,
  jobDestination: DestinationSpec,
  key: string,
  local?: Destination,
): Promise<void> {
  if (local) {
    await local.discard?.(savedState(host.ledger, checkpointScope(key), true));
    return host.ledger.clearCheckpoint(key);
  }
  if (!(await host.ledger.hasState(checkpointScope(key)))) return;
  const checkpoint = savedState(host.ledger, checkpointScope(key), true);
  const spec = (await checkpoint.get<DestinationSpec>(OWN_DESTINATION)) ?? jobDestination;
  const deadline = new AbortController();
  const timer = setTimeout(
    () => deadline.abort(new SluiceError('stalled', 'The destination did not answer.')),
    CLEANUP_TIMEOUT_MS,
  );
  await withContext({ ...host, signal: deadline.signal }, { retries: 1 }, async (context) => {
    const destination = await openDestination(spec, context);
    await destination.discard?.(checkpoint);
  }).finally(() => clearTimeout(timer));
  await host.ledger.clearCheckpoint(key);
}

export async function discardJob(destination: DestinationSpec, host: TaskHost): Promise<void> {
  for (const key of await host.ledger.checkpointedItems()) await discardItem(host, destination, key);
}
