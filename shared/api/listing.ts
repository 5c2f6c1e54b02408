import type { FolderEntry } from '../folders';
import type { LogLine } from '../job/status';

/** A page of a long listing, with what was logged since the page before it. */
export interface ListingNews {
  entries: FolderEntry[];
  log: LogLine[];
}
