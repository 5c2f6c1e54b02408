import type { JobSpec } from '../../../shared/job/spec';
import type { StepContext } from '../common/contracts';
import type { Account } from '../common/stream/budget';
import { Lanes } from '../common/stream/lanes';
import { type LinkMeter, link } from '../common/stream/link';
import { openDestination } from '../places/registry';
import type { ProgressMeter } from './progress';

/** Runs a job whose destination is asked for the sources, in place of being sent them. */
export async function serve(
  spec: JobSpec,
  context: StepContext,
  meter: ProgressMeter,
  account: Account,
): Promise<void> {
  const destination = await openDestination(spec.destination, context);
  if (!destination.serve) throw new Error(`${spec.destination.kind} says that it serves, but cannot`);
  await destination.serve({
    sources: spec.sources,
    meter,
    queue: (bytes, capacity, signal) => link(bytes, meter.links[0] as LinkMeter, capacity, signal),
    lanes: (bytesEach) => new Lanes(account, bytesEach, Number.POSITIVE_INFINITY),
  });
}
