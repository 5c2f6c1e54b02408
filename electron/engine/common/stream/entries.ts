import { createHash } from 'node:crypto';
import { numberedName } from '../../../../shared/names';
import type { Entry, Item, Outcome, SavedState, Source } from '../contracts';
import { Notifier } from './waiting';

/** For an item that costs nothing to list because it opens nothing until it is read. */
export function entryOf(item: Item, key = item.name): Entry {
  return { key, name: item.name, folder: item.folder, validator: item.validator, load: async () => item };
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
      async load(afresh) {
        const item = await entry.load(afresh);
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

export interface Expansion {
  /** The item's own. */
  key: string;
  /** Waits for the entries so far. */
  allSettled(): Promise<void>;
}

/**
 * The frame of every one-to-many stage. An item stays open until all that was made of it has settled.
 * With `oneAtATime`, each new entry waits for the one before, as the pieces of one stream must.
 */
export async function* expandItems(
  input: AsyncIterable<Entry>,
  expand: (item: Item, expansion: Expansion) => AsyncIterable<Entry>,
  oneAtATime = false,
): AsyncIterable<Entry> {
  for await (const parent of input) {
    if (parent.withdrawn) {
      await parent.settled?.('skipped');
      continue;
    }
    const settled = new Notifier();
    let unsettled = 0;
    let failed = false;
    let outcome: Outcome = 'failed';
    let item: Item | undefined;
    const allSettled = async () => {
      while (unsettled > 0) await settled.wait();
    };
    try {
      item = await parent.load();
      const expansion = { key: parent.key, allSettled };
      for await (const child of item.folder ? singleSource(entryOf(item)).list() : expand(item, expansion)) {
        unsettled++;
        yield {
          ...child,
          key: `${parent.key}/${child.key}`,
          origin: parent.origin,
          again: child.again ?? parent.again,
          sharesWith: child.sharesWith && `${parent.key}/${child.sharesWith}`,
          async settled(result) {
            failed ||= result === 'failed';
            try {
              await child.settled?.(result);
            } finally {
              unsettled--;
              settled.notify();
            }
          },
        };
        if (oneAtATime) await allSettled();
        if (failed) break;
      }
      await allSettled();
      if (!failed) outcome = 'done';
    } finally {
      await item?.close?.();
      await parent.settled?.(outcome);
    }
  }
}

/** The first entry, and all of them again. `close` is for when they may not be read after all. */
export async function peek(input: AsyncIterable<Entry>) {
  const rest = input[Symbol.asyncIterator]();
  const next = await rest.next();
  const close = async () => void (await rest.return?.());
  const first = next.done ? undefined : next.value;
  async function* all(firstAgain = first): AsyncIterable<Entry> {
    try {
      if (!firstAgain) return;
      yield firstAgain;
      yield* { [Symbol.asyncIterator]: () => rest };
    } finally {
      await close();
    }
  }
  return { first, all, close };
}

/** Six bytes of a hash, to keep in place of a name. */
export const markOf = (name: string) => createHash('sha1').update(name).digest().readUIntLE(0, 6);

/** Numbers the times that each name has come, from 1. */
function occurrences(): (name: string) => number {
  const seen = new Map<number, number>();
  return (name) => {
    const mark = markOf(name);
    const count = (seen.get(mark) ?? 0) + 1;
    seen.set(mark, count);
    return count;
  };
}

/** Gives the second item with a name another one. */
export function uniqueNames(): (name: string) => string {
  const countOf = occurrences();
  return (wanted) => {
    for (let number = 1; ; number++) {
      const name = number === 1 ? wanted : numberedName(wanted, number);
      if (countOf(name) === 1) return name;
    }
  };
}

/** Keys for the members of one container, by name: a position means another member as soon as one is added. */
export function memberKeys(): (name: string) => string {
  const countOf = occurrences();
  return (name) => `${countOf(name)} ${name}`;
}

/** For a step that runs outside a job's one pass, and will never be resumed. */
export const NO_STATE: SavedState = { get: async () => undefined, set: async () => {}, setSealed: async () => {} };

/** A part of a step's state, whose keys all start with the prefix. */
export const stateUnder = (prefix: string, state: SavedState): SavedState => ({
  get: (key) => state.get(prefix + key),
  set: (key, value) => state.set(prefix + key, value),
  setSealed: (key, value) => state.setSealed(prefix + key, value),
});
