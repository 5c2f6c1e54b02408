import { oneFileOnly } from '../../../shared/checksums';
import { SluiceError } from '../../../shared/errors';
import type { Entry, SavedState, Source, SourceLink, StepContext } from '../common/contracts';
import { givenDigests, withDigests } from '../common/stream/digests';
import { mapItems } from '../common/stream/entries';
import { openSource } from '../places/registry';
import type { RunOrder } from './protocol';

export interface Sources extends Source {
  locations: string[];
  links: SourceLink[];
}

/** All the sources of a job as one. Every source is opened first, so that a missing one is found before a byte moves. */
export async function openSources({ spec, origins }: RunOrder, context: StepContext): Promise<Sources> {
  const sources: Source[] = [];
  for (const [index, source] of spec.sources.entries()) {
    const state: SavedState = {
      get: (key) => context.state.get(`${index}:${key}`),
      set: (key, value) => context.state.set(`${index}:${key}`, value),
      setSealed: (key, value) => context.state.setSealed(`${index}:${key}`, value),
    };
    const kinStates = <T>(key: string) => context.kinStates<T>(`${index}:${key}`);
    sources.push(await openSource(source, { ...context, state, kinStates, origin: origins[index] }));
  }
  const many = sources.length > 1 || sources.some((source) => source.many);
  const digests = givenDigests(spec.options);
  if (digests.length > 0 && many)
    throw new SluiceError('unsupported-combination', oneFileOnly(spec.options, 'a folder'));

  async function* list(): AsyncIterable<Entry> {
    for (const [index, source] of sources.entries()) {
      for await (const entry of source.list()) yield { origin: origins[index], ...entry, key: `${index}:${entry.key}` };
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
    measure: sources.every((source) => source.measure) ? measure : undefined,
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
