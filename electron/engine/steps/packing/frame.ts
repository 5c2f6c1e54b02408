import type { Flow } from '../../../../shared/job/traits';
import type { Entry, Item, Stage, StepContext } from '../../common/contracts';
import { derivedItem, entryOf, mapItems, peek, singleSource } from '../../common/stream/entries';

const STARTED = 'started';

export interface Packer {
  /** Its ending, with no dot. */
  format: string;
  /** `fallbackTime` is for items that have none, and is the same in every run. */
  pack(entries: AsyncIterable<Entry>, fallbackTime: number): Pick<Item, 'read' | 'close'>;
}

/** An archive is made anew each time, so what was withdrawn is simply not in it. */
async function* present(entries: AsyncIterable<Entry>): AsyncIterable<Entry> {
  for await (const entry of entries) {
    if (entry.withdrawn) await entry.settled?.('skipped');
    else yield entry;
  }
}

/** Many items become one archive. Where they never stop coming, as from a watched folder, each gets its own. */
export async function packingStage({ format, pack }: Packer, context: StepContext, flow: Flow): Promise<Stage> {
  const fallbackTime =
    (await context.state.get<number>(STARTED)) ?? (await context.kinStates<number>(STARTED))[0] ?? Date.now();
  await context.state.set(STARTED, fallbackTime);

  function alone(item: Item): Item {
    const member = entryOf({ ...item, name: item.name.slice(item.name.lastIndexOf('/') + 1), close: undefined });
    const { read } = pack(singleSource(member).list(), fallbackTime);
    return derivedItem(item, { name: `${item.name}.${format}`, read });
  }

  async function together(input: AsyncIterable<Entry>): Promise<Item> {
    const { first, all } = await peek(present(input));
    // A download has its name only once it is open.
    const opened = await first?.load();
    const stem = flow.many === 'yes' || first?.alone === false ? undefined : opened?.name.split('/')[0];
    const archive = pack(all(first && opened && { ...first, load: async () => opened }), fallbackTime);
    return {
      name: `${stem || 'archive'}.${format}`,
      read: archive.read,
      close: async () => void (await Promise.all([opened?.close?.(), archive.close?.()])),
    };
  }

  if (flow.endless) return (input) => mapItems(input, alone);
  return (input) => singleSource({ key: format, name: `archive.${format}`, load: () => together(input) }).list();
}
