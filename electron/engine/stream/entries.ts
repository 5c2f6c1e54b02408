import type { Entry, Item, Source } from '../contracts';

/** For an item that costs nothing to list because it opens nothing until it is read. */
export function entryOf(item: Item, key = item.name): Entry {
  return { key, name: item.name, validator: item.validator, load: async () => item };
}

export function singleSource(entry: Entry): Source {
  return {
    many: false,
    async *list() {
      yield entry;
    },
  };
}

/** The frame of every one-to-one stage. Folders pass through untouched. */
export async function* mapItems(
  input: AsyncIterable<Entry>,
  change: (item: Item) => Item | Promise<Item>,
): AsyncIterable<Entry> {
  for await (const entry of input) {
    yield {
      ...entry,
      async load() {
        const item = await entry.load();
        try {
          return item.folder ? item : await change(item);
        } catch (error) {
          await item.close?.();
          throw error;
        }
      },
    };
  }
}

/** An item made from another's bytes. It drops all that described the old bytes: size, ranges, digests and the like. */
export function derivedItem(from: Item, own: Pick<Item, 'read'> & Partial<Item>): Item {
  const { name, validator, modified, mode, close } = from;
  return { name, validator, modified, mode, close, ...own };
}
