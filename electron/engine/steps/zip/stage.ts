import type { Flow } from '../../../../shared/job/traits';
import type { StageOf } from '../../../../shared/steps';
import type { Entry, Item, Stage, StepContext } from '../../common/contracts';
import { DEFAULT_LEVEL } from '../../common/formats/deflate/blocks';
import { type ZipOptions, zipOf } from '../../common/formats/zip/writer';
import { derivedItem, entryOf, mapItems, singleSource } from '../../common/stream/entries';

const STARTED = 'started';

/** An archive is made anew each time, so what was withdrawn is simply not in it. */
async function* present(entries: AsyncIterable<Entry>): AsyncIterable<Entry> {
  for await (const entry of entries) {
    if (entry.withdrawn) await entry.settled?.('skipped');
    else yield entry;
  }
}

/** Many items become one archive. Where they never stop coming, as from a watched folder, each gets its own. */
export async function zipStage(
  { level = DEFAULT_LEVEL }: StageOf<'zip'>,
  context: StepContext,
  flow: Flow,
): Promise<Stage> {
  const fallbackTime =
    (await context.state.get<number>(STARTED)) ?? (await context.kinStates<number>(STARTED))[0] ?? Date.now();
  await context.state.set(STARTED, fallbackTime);
  const options: ZipOptions = { level, fallbackTime };

  function alone(item: Item): Item {
    const member = entryOf({ ...item, name: item.name.slice(item.name.lastIndexOf('/') + 1), close: undefined });
    return derivedItem(item, {
      name: `${item.name}.zip`,
      read: zipOf(singleSource(member).list(), options, context).read,
    });
  }

  async function together(input: AsyncIterable<Entry>): Promise<Item> {
    const rest = present(input)[Symbol.asyncIterator]();
    const { value: first, done } = await rest.next();
    // A download has its name only once it is open.
    const opened: Item | undefined = done ? undefined : await first.load();
    async function* all(): AsyncIterable<Entry> {
      if (opened) yield { ...first, load: async () => opened };
      yield* { [Symbol.asyncIterator]: () => rest };
    }
    const stem = flow.many === 'yes' ? undefined : opened?.name.split('/')[0];
    const zip = zipOf(all(), options, context);
    return {
      name: `${stem || 'archive'}.zip`,
      read: zip.read,
      close: async () => void (await Promise.all([opened?.close?.(), zip.close?.()])),
    };
  }

  if (flow.endless) return (input) => mapItems(input, alone);
  return (input) => singleSource({ key: 'zip', name: 'archive.zip', load: () => together(input) }).list();
}
