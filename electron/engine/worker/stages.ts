import { stageTraits } from '../../../shared/steps';
import type { Entry, Stage, StepContext } from '../common/contracts';
import { chosen, Filter } from '../common/filter';
import { createStage } from '../steps/registry';
import { metered } from './metering';
import type { ProgressMeter } from './progress';
import type { RunOrder } from './protocol';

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

/** All the stages of a job as one, with a meter before and after each. `contexts` starts with the source's. */
export async function openStages(
  { spec, plan }: RunOrder,
  { links }: ProgressMeter,
  contexts: StepContext[],
  signal: AbortSignal,
): Promise<Stage> {
  const stages: Stage[] = spec.stages.length > 0 ? [asBytesOnly] : [];
  const filter = Filter.of(spec.options);
  for (const [index, link] of links.entries()) {
    stages.push((entries) => metered(entries, link, plan.linkBytes, signal));
    const [stage, input, context] = [spec.stages[index], plan.inputs[index], contexts[index + 1]];
    if (stage && input && context) stages.push(await createStage(stage, input, context));
    if (stage && filter && stageTraits(stage).unpacks) stages.push((entries) => chosen(entries, filter));
  }
  return (input) => stages.reduce((entries, stage) => stage(entries), input);
}
