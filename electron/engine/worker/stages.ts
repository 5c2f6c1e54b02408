import { stageTraits } from '../../../shared/steps';
import { MiB } from '../../../shared/units';
import type { Entry, Stage, StepContext } from '../common/contracts';
import { chosen, Filter } from '../common/filter';
import { mapItems } from '../common/stream/entries';
import { Turns } from '../common/stream/turns';
import { createStage } from '../steps/registry';
import { metered } from './metering';
import type { ProgressMeter } from './progress';
import type { RunOrder } from './protocol';

const LARGE_BYTES = 4 * MiB;

/** A stage may hand on an item's other facts with new bytes, or need to see the bytes pass. */
async function* asBytesOnly(entries: AsyncIterable<Entry>): AsyncIterable<Entry> {
  for await (const entry of entries) {
    const load: Entry['load'] = async (afresh) => {
      const item = await entry.load(afresh);
      return item.stored ? { ...item, stored: undefined } : item;
    };
    yield { ...entry, load };
  }
}

/** Small items pass freely. So do those with no ranges, whose connection is open and cannot wait. */
function fewLargeAtOnce(most: number, signal: AbortSignal): Stage {
  const turns = new Turns(most);
  return (entries) =>
    mapItems(entries, async (item) => {
      if (!item.ranges || (item.size ?? 0) < LARGE_BYTES) return item;
      const turn = await turns.begin(signal);
      return { ...item, close: async () => Promise.resolve(item.close?.()).finally(turn.release) };
    });
}

/** All the stages of a job as one, with a meter before and after each. `contexts` starts with the source's. */
export async function openStages(
  { spec, plan }: RunOrder,
  { links }: ProgressMeter,
  contexts: StepContext[],
  signal: AbortSignal,
): Promise<Stage> {
  const stages: Stage[] = spec.stages.length > 0 ? [asBytesOnly] : [];
  const { largeStreams } = plan.destination;
  if (largeStreams && spec.stages.length > 0 && plan.independentItems)
    stages.push(fewLargeAtOnce(largeStreams, signal));
  const filter = Filter.of(spec.options);
  for (const [index, link] of links.entries()) {
    stages.push((entries) => metered(entries, link, plan.linkBytes, signal));
    const [stage, input, context] = [spec.stages[index], plan.inputs[index], contexts[index + 1]];
    if (stage && input && context) stages.push(await createStage(stage, input, context));
    if (stage && filter && stageTraits(stage).unpacks) stages.push((entries) => chosen(entries, filter));
  }
  return (input) => stages.reduce((entries, stage) => stage(entries), input);
}
