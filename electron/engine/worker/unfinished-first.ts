import type { Entry } from '../common/contracts';
import { hasResult } from './earlier-results';
import type { RemoteLedger } from './protocol';

/** Links that have a result are asked again last, or checking them could use up a server's quota in every run. */
export async function* unfinishedFirst(entries: AsyncIterable<Entry>, ledger: RemoteLedger): AsyncIterable<Entry> {
  const finished: Entry[] = [];
  for await (const entry of entries) {
    if (entry.origin !== undefined && hasResult(await ledger.findItem(entry.key))) finished.push(entry);
    else yield entry;
  }
  yield* finished;
}
