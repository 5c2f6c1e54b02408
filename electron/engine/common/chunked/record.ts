import { randomBytes } from 'node:crypto';
import type { Item, SavedState } from '../contracts';
import type { Sizing } from './sizing';
import type { Content, Holdings, Part, PartRecord } from './target';

const KEY = 'upload';

/** What is saved of one item's upload, beside the record of each part. */
export interface Upload {
  /** Marks the result as this upload's, where the store keeps such a mark. */
  tag: string;
  sizing?: Sizing;
  session?: string;
  /** The size that the session was begun for. */
  size?: number;
  /** It went out in one request, which may have landed unseen. Only the tag could tell a later run so. */
  sentWhole?: boolean;
  /** Set while every recorded part is of this version of the item, so that those parts need not be read again. */
  validator?: string;
  /** The last receipt of a server that chooses. */
  token?: string;
  /** What a commit was asked for under this tag. `mixed`: two different contents were, so the tag vouches for neither. */
  offered?: Content & { validator?: string; mixed?: boolean };
}

export const loadUpload = (checkpoint: SavedState) => checkpoint.get<Upload>(KEY);

/** Sealed, since a session may be an address that lets anyone write. */
export const saveUpload = (checkpoint: SavedState, upload: Upload) => checkpoint.setSealed(KEY, upload);

/** The first parts that earlier runs sent, as far as they are `usable` and the server holds them without a gap. */
export async function heldParts(
  checkpoint: SavedState,
  holdings: Holdings,
  usable = (_part: Omit<Part, 'read'>) => true,
) {
  const held = { tokens: [] as string[], size: 0 };
  for (let index = 0; ; index++) {
    const record = await checkpoint.get<PartRecord>(`part ${index}`);
    const part = record && { ...record, index, offset: held.size };
    const token = part && usable(part) ? holdings(part, record) : undefined;
    if (!part || token === undefined) return held;
    held.tokens.push(token);
    held.size += part.size;
  }
}

const stemOf = (tag: string) => tag.split('.')[0];

/** True if both tags were made for one item of one job, though perhaps for different versions of it. */
export const ofOneItem = (found: string | undefined, tag: string) =>
  found !== undefined && stemOf(found) === stemOf(tag);

/** An earlier try may still land, so its tag is not used for other bytes. Only the stem is kept, to know its result by. */
export function newUpload({ validator, size }: Item, earlier: Upload | undefined): Upload {
  const tag = earlier ? `${stemOf(earlier.tag)}.${randomBytes(6).toString('hex')}` : randomBytes(12).toString('hex');
  return { tag, validator, size };
}

/** The version of the item that an object with this upload's tag holds, if that is certain. */
export function taggedVersion({ offered, sentWhole, validator }: Upload): string | undefined {
  if (offered) return offered.mixed ? undefined : offered.validator;
  // Format 1 recorded no offer, and gave one tag to every version that it sent whole.
  return sentWhole ? undefined : validator;
}
