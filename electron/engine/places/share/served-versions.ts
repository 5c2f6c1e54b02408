import { createHash } from 'node:crypto';
import type { Item } from '../../common/contracts';
import type { Validators } from '../../common/serving/preconditions';

const MOST_FILES_REMEMBERED = 50_000;

export interface ServedVersion extends Validators {
  etag: string;
  modified: number;
  /** No other version can have gone out under this date. */
  dateIsStrong: boolean;
}

/**
 * The version in which each file was last served. A file can change twice in a second, or be replaced by an older one,
 * and only this shows that a client's date is not of the file as it is now.
 */
export class ServedVersions {
  readonly #last = new Map<string, Validators>();

  constructor(private readonly link: { isNew: boolean }) {}

  note(key: string, { validator = '', modified: time = 0 }: Item): ServedVersion {
    const now = Date.now();
    const etag = `"${createHash('sha1').update(validator).digest('base64url')}"`;
    const modified = Math.floor(Math.min(time, now) / 1000) * 1000;
    const last = this.#last.get(key);
    const earlierModified =
      last?.modified !== undefined && last.etag !== etag
        ? Math.max(last.modified, last.earlierModified ?? last.modified)
        : last?.earlierModified;
    const version = { etag, modified, earlierModified };
    const remembered = last !== undefined || this.#last.size < MOST_FILES_REMEMBERED;
    if (remembered) this.#last.set(key, version);
    const isOnlyOne = remembered && this.link.isNew && (earlierModified === undefined || earlierModified < modified);
    return { ...version, dateIsStrong: isOnlyOne && modified + 1000 <= now };
  }
}
