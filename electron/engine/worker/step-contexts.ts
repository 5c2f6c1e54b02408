import { unpackedName } from '../../../shared/steps';
import type { StepContext } from '../common/contracts';
import type { Lanes } from '../common/stream/lanes';
import type { RunOrder } from './protocol';
import type { MeteredContext, Scope } from './scope';

/** A context for each step that runs, with the destination's last. Their names are stored with their state. */
export function stepContexts(
  { plan, spec, hasKin }: RunOrder,
  scope: Scope,
  lanes: Lanes,
  services: Pick<StepContext, 'sendAside' | 'withhold'>,
): MeteredContext[] {
  // It reads the sources itself, so all the job's memory is its own.
  if (plan.destination.serves)
    return [scope.step({ name: spec.destination.kind, reserved: () => plan.memory, paced: 'up' })];
  const last = plan.steps.length - 1;
  // The limits count bytes where they cross a network, and at the destination of a job that has none.
  const paced = {
    0: plan.remoteSource ? 'down' : undefined,
    [last]: plan.destination.remote || !plan.remoteSource ? 'up' : undefined,
  } as const;
  const resultName = plan.flow.many === 'no' ? (last > 1 ? unpackedName(plan.to) : plan.to) : undefined;
  return plan.steps.map(({ memory }, index) =>
    scope.step({
      name: `step ${index}`,
      reserved: () => memory * lanes.reserved,
      paced: paced[index],
      hasKin,
      feed: plan.feed,
      // A plain copy follows links to files.
      nextTakesLinks: last > 1 && plan.steps[index + 1]?.takesLinks,
      resultName,
      ...services,
    }),
  );
}
