import { oneFileOnly } from '../../../shared/checksums';
import { SluiceError } from '../../../shared/errors';
import { stageTraits } from '../../../shared/steps';
import type { Entry, Source, SourceLink, StepContext } from '../common/contracts';
import { chosen, Filter } from '../common/filter';
import { givenDigests, withDigests } from '../common/stream/digests';
import { mapItems, stateUnder } from '../common/stream/entries';
import { openSource } from '../places/registry';
import type { Passes } from './passes';
import type { RunOrder } from './protocol';

export interface Sources extends Source {
  locations: string[];
  links: SourceLink[];
}

/** All the sources of a job as one. Every source is opened first, so that a missing one is found before a byte moves. */
export async function openSources(
  { spec, plan, origins }: RunOrder,
  context: StepContext,
  passes: Passes,
): Promise<Sources> {
  const sources: Source[] = [];
  const canStartOver = plan.destination.atomic && plan.flow.replayable;
  const filtersMembers = spec.stages.some((stage) => stageTraits(stage).unpacks);
  // A spread that adds a key gives its copy a shape of its own, which a list of links would pay for with each one.
  const pattern = { ...context, canStartOver, filtersMembers, acrossPasses: undefined, origin: undefined };
  for (const [index, source] of spec.sources.entries()) {
    const state = stateUnder(`${index}:`, context.state);
    const acrossPasses = <T>(key: string, create: () => T) => passes.kept(`${index}:${key}`, create);
    const kinStates = <T>(key: string) => context.kinStates<T>(`${index}:${key}`);
    sources.push(await openSource(source, { ...pattern, state, kinStates, acrossPasses, origin: origins[index] }));
  }
  const many = sources.length > 1 || sources.some((source) => source.many);
  const digests = givenDigests(spec.options);
  if (digests.length > 0 && many)
    throw new SluiceError('unsupported-combination', oneFileOnly(spec.options, 'a folder'));

  const filter = Filter.ofSource(pattern);

  async function* list(): AsyncIterable<Entry> {
    for (const [index, source] of sources.entries()) {
      for await (const entry of filter ? chosen(source.list(), filter, source.root) : source.list()) {
        const key = `${index}:${entry.key}`;
        if (entry.doubt) passes.doubts.set(key, entry.doubt);
        yield { origin: origins[index], ...entry, key };
      }
    }
  }

  async function measure(): Promise<number> {
    let total = 0;
    for (const source of sources) total += (await source.measure?.()) ?? 0;
    return total;
  }

  return {
    many,
    locations: sources.flatMap(({ location }) => location ?? []),
    links: sources.flatMap(({ link }) => link ?? []),
    root: sources.length === 1 ? sources[0]?.root : undefined,
    list: () => (digests.length > 0 ? mapItems(list(), (item) => withDigests(item, digests)) : list()),
    // A source measures all that it has.
    measure: !filter && sources.every((source) => source.measure) ? measure : undefined,
  };
}

/** Reports the source's size as soon as it is known: from a second look if that is cheap, else when every item has been opened. */
export async function* listMeasured(source: Source, onTotal: (bytes: number) => void): AsyncIterable<Entry> {
  if (source.measure) {
    // A fault here also meets the listing itself, which reports it.
    source.measure().then(onTotal, () => {});
    yield* source.list();
    return;
  }
  let total = 0;
  let unknown = 0;
  let listed = !source.many;
  const report = () => listed && unknown === 0 && onTotal(total);
  for await (const entry of source.list()) {
    unknown++;
    yield {
      ...entry,
      async load(afresh) {
        const item = await entry.load(afresh);
        if (item.size !== undefined || item.folder) unknown--;
        total += item.size ?? 0;
        report();
        return item;
      },
    };
  }
  listed = true;
  report();
}
