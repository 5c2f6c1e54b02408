import type { ChunkedTarget } from '../../chunked/target';
import type { Span } from '../../contracts';
import type { RangeReply } from '../../ranged/origin';

export interface ObjectName {
  bucket: string;
  key: string;
}

export interface ObjectInfo {
  key: string;
  size: number;
  etag: string;
  modified?: number;
  contentType?: string;
  /** The mark of the Sluice upload that made it. */
  tag?: string;
}

export interface Listing {
  objects: ObjectInfo[];
  /** Whole prefixes, each ending in `/`. */
  folders: string[];
  next?: string;
}

export interface UploadRequest extends ObjectName {
  contentType: string;
  replace: boolean;
  tag: string;
}

/** What S3 and Azure have in common. Each call is one try, and throws Sluice's own errors. */
export interface ObjectStore {
  server: string;
  buckets(next?: string): Promise<{ names: string[]; next?: string }>;
  /** Undefined if there is no such object. */
  head(name: ObjectName): Promise<ObjectInfo | undefined>;
  /** One page. `shallow` stops at the next `/`. */
  list(prefix: ObjectName, options: { shallow: boolean; next?: string; limit: number }): Promise<Listing>;
  /** Throws `source-changed` if the object is no longer the one with this ETag. */
  get(name: ObjectName, etag: string, span: Span, signal: AbortSignal): Promise<RangeReply>;
  upload(request: UploadRequest): Omit<ChunkedTarget, 'server' | 'output' | 'landed' | 'endUnanswered'>;
  /** Absent where unfinished uploads expire by themselves. */
  abort?(name: ObjectName, session: string): Promise<void>;
  /** Unfinished uploads of this very name that hold no part. */
  emptyUploads?(name: ObjectName): Promise<{ session: string; begunAt: number }[]>;
  presign(name: ObjectName, seconds: number): Promise<string>;
}

/** The metadata key that holds an upload's mark. Azure allows only letters and digits in it. */
export const TAG_KEY = 'sluiceupload';
export const PAGE_LIMIT = 1000;
/** Joining the parts of a large object can take minutes. */
export const COMMIT_REPLY_MS = 900_000;
