import type { Entry } from '../common/contracts';
import type { Courier } from './courier';

/** Links that have a result are asked again last, or checking them could use up a server's quota in every run. */
export async function* unfinishedFirst(entries: AsyncIterable<Entry>, courier: Courier): AsyncIterable<Entry> {
  const finished: Entry[] = [];
  for await (const entry of entries) {
    if (entry.origin !== undefined && (await courier.hasEarlierResult(entry))) finished.push(entry);
    else yield entry;
  }
  yield* finished;
}
