import { checksumsIn } from '../../../shared/checksums';
import type { Destination, StepContext } from '../common/contracts';
import { Pairs } from '../common/sameness/pairs';
import { captureOf } from '../common/stream/capture';
import { mayHaveNamesakes } from './namesakes';
import { naming, requireRoomForMany } from './naming';
import type { Overlap } from './overlap';
import type { Passes } from './passes';
import type { ProgressMeter } from './progress';
import type { RunOrder } from './protocol';
import { type Route, routeName } from './route';
import type { Sources } from './sources';
import { Updating } from './updating';

/** The two ends of one pass, opened. */
export interface Ends {
  source: Sources;
  destination: Destination;
  overlap: Overlap;
  reading: StepContext;
  writing: StepContext;
  /** A sync's own. */
  pairs?: Pairs;
}

/** The rules for a job's own results. `many`: there may be several. */
export async function mainRoute(
  order: RunOrder,
  { source, destination, overlap, reading, writing, pairs: ofSync }: Ends,
  many: boolean,
  passes: Passes,
  meter: ProgressMeter,
): Promise<Route> {
  const { spec, plan } = order;
  const { onConflict = 'fail' } = spec.options;
  if (many) requireRoomForMany(source, plan.destination);
  const mustRead = !many && (checksumsIn(spec.options).length > 0 || plan.writesAside);
  const canStartOver =
    plan.flow.replayable && plan.destination.atomic && !plan.finishable && (plan.independentItems || !many);
  const terms = { mustRead, canStartOver, trustsTimes: spec.stages.length === 0, differing: passes.differing };
  const pairs = ofSync ?? (onConflict === 'update' ? Pairs.of(routeName(spec, destination), writing) : undefined);
  return {
    spec: spec.destination,
    destination,
    place: plan.to,
    onConflict,
    namesakes: mayHaveNamesakes(order) ? passes.namesakes : undefined,
    updating: pairs && new Updating(pairs, terms, writing.signal),
    exactNames: spec.sync !== undefined,
    replayable: plan.flow.replayable,
    feed: plan.feed,
    capture: captureOf(reading),
    bounds: {
      confined: plan.serves,
      sources: source.locations,
      sourceLinks: source.links.map(({ location }) => location),
    },
    // One result has read all its sources by the time that it is committed.
    overwrites: (name, entry) => (entry.isNew || (many && overlap.isOtherSource(name, entry)) ? 'nothing' : 'anything'),
    mustRead,
    nameFor: await naming(source, destination, many, writing.state),
    meter,
  };
}
