import { SluiceError } from '../../../../shared/errors';
import type { ChunkedTarget, Part } from '../chunked/target';
import type { Span } from '../contracts';
import type { RangeReply } from '../ranged/origin';

export interface ObjectName {
  bucket: string;
  key: string;
}

export interface ObjectInfo {
  key: string;
  size: number;
  /** Without its quotes. */
  etag: string;
  modified?: number;
  contentType?: string;
  /** The mark of the Sluice upload that made it. */
  tag?: string;
  /** In hex, where the ETag is taken to be one. */
  md5?: string;
  /** An empty blob that stands for a folder, as on an Azure account with a hierarchical namespace. */
  folder?: boolean;
  /** The server is still copying into it, or gave that up. */
  unfinished?: boolean;
}

/** A listing may leave facts out. */
export type ListedObject = Partial<ObjectInfo> & { key: string };

export const isDescribed = (listed: ListedObject): listed is ObjectInfo => listed.size !== undefined && !!listed.etag;

export type Version = Pick<ObjectInfo, 'etag' | 'size'>;

export interface Listing {
  objects: ListedObject[];
  /** Whole prefixes, each ending in `/`. */
  folders: string[];
  next?: string;
}

export interface UploadRequest extends ObjectName {
  contentType: string;
  tag: string;
}

/** What must stand under the name for a commit to go through: nothing, or the object with this ETag. */
export type Condition = 'absent' | { etag: string };

/** The commits return the new object's ETag, empty if it was not stated, and throw `already-exists` if their condition does not hold. */
export interface StoreUpload extends Pick<ChunkedTarget, 'rules' | 'begin' | 'reopen' | 'send' | 'stream'> {
  finish(session: string, tokens: string[], condition?: Condition): Promise<string>;
  sendWhole(part: Part, condition?: Condition): Promise<string>;
  /** True if a request that can change nothing shows that `finish` may not heed a condition. */
  joinsUnconditionally?(): Promise<boolean>;
}

export interface CopyRequest {
  from: ObjectName & Version;
  to: ObjectName;
  condition?: Condition;
  /** For a job's copy, which has this mark and its bucket's defaults. Without, all that the source has is kept, as for a rename. */
  tag?: string;
  /** Told the id of an upload in parts before its first part, which `abort` needs after a crash. */
  begun?(session: string): Promise<void>;
  /** Counts the parts as they are copied. */
  copied?(bytes: number): void;
  /** Throws if the source has changed or the name is taken. Called just before the commit, since a store may ignore conditions. */
  look(): Promise<void>;
}

/** The credentials may be good, but they do not allow this request. */
export class Forbidden extends SluiceError {
  constructor(message: string) {
    super('bad-credentials', message);
  }
}

/** The store does not know the condition that a commit carried, and did nothing. */
export class UnknownCondition extends Error {}

/** What S3 and Azure have in common. Each call is one try, and throws Sluice's own errors. */
export interface ObjectStore {
  server: string;
  /** The same for every connection that reaches these buckets. */
  id: string;
  /** A commit may carry a condition, as far as is known before trying. */
  conditionalWrites: boolean;
  /** A copy is certain to be of the version that was named. */
  pinsCopies: boolean;
  /** A folder may be an empty blob with its name, and no slash. Otherwise it is an empty object with the slash. */
  folderBlobs: boolean;
  buckets(next?: string): Promise<{ names: string[]; next?: string }>;
  /** Undefined if there is no such object. */
  head(name: ObjectName): Promise<ObjectInfo | undefined>;
  /** One page. `shallow` stops at the next `/`. */
  list(prefix: ObjectName, options: { shallow: boolean; next?: string; limit: number }): Promise<Listing>;
  /** Throws `source-changed` if the object is no longer this version. */
  get(name: ObjectName, version: Version, span: Span, signal: AbortSignal): Promise<RangeReply>;
  upload(request: UploadRequest): StoreUpload;
  /** At the server, with the headers and metadata. Returns the finished copy's ETag, empty if it was not stated. */
  copy(request: CopyRequest): Promise<string>;
  /** Gives a copy the grants of its source, where objects have their own. */
  copyGrants?(from: ObjectName, to: ObjectName): Promise<void>;
  /** Lets the folder with this prefix exist while it is empty. It replaces nothing. */
  markFolder(folder: ObjectName): Promise<void>;
  /** With an ETag, throws `source-changed` and removes nothing if the object is another version. */
  remove(name: ObjectName, etag?: string): Promise<void>;
  /** Absent where unfinished uploads expire by themselves. */
  abort?(name: ObjectName, session: string): Promise<void>;
  presign(name: ObjectName, seconds: number): Promise<string>;
}

/** The metadata key that holds an upload's mark. Azure allows only letters and digits in it. */
export const TAG_KEY = 'sluiceupload';
export const PAGE_LIMIT = 1000;
/** Joining the parts of a large object can take minutes. */
export const COMMIT_REPLY_MS = 900_000;
