import type { Span } from '../../common/contracts';
import type { Witness } from './witnesses';

export const CHECKPOINT_KEY = 'file';

export interface FileCheckpoint {
  partial: string;
  /** The outermost folder that was made for this file. */
  madeFolder?: string;
  /** Where its disk is mounted. Format 1 did not record it. */
  mount?: string;
  validator?: string;
  /** Synced to the disk. */
  spans: Span[];
  witnesses?: Witness[];
  /** Set just before the rename: which file it is, so that a later run knows its own result. */
  whole?: string;
  /** The same, as format 1 wrote it. */
  publishing?: string;
}

export interface FilePlace {
  pathOf(name: string): string;
  mount: string;
  /** Returns the outermost folder that it made. */
  makeFolders(path: string): Promise<string | undefined>;
}
