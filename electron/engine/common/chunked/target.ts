import type { Bytes, Span } from '../contracts';

export interface PartRules {
  maxPartBytes: number;
  maxParts: number;
  /** Where a whole object must be smaller than its parts would allow. */
  maxBytes?: number;
  /** All parts but the last must have one size. */
  equalParts: boolean;
  /** Parts are appended, one at a time, and cannot be replaced. */
  appendOnly: boolean;
  checksum: 'md5' | 'sha1';
}

export interface Part {
  /** From 0. */
  index: number;
  offset: number;
  size: number;
  /** In hex, by the rules' algorithm. */
  checksum: string;
  /** A fresh pass for each try, paced by the speed limits. `within` counts from the part's own start. */
  read(within?: Span): Bytes;
}

/** What was recorded when a part was sent. */
export interface PartRecord {
  size: number;
  checksum: string;
  /** The server's receipt. */
  token?: string;
}

/** What a commit is to make appear. */
export interface Content {
  size: number;
  /** It goes in one request. */
  whole: boolean;
  /** Of the bytes if they go whole, and else of the receipts. */
  checksum: string;
}

/** The server's receipt for a part if it holds these very bytes. `record` is what an earlier run sent in its place. */
export type Holdings = (part: Omit<Part, 'read'>, record: PartRecord | undefined) => string | undefined;

/** A stream for a library to upload. Each of its requests calls back, and resolves once the driver has got it through. */
export interface Streaming {
  bytes: Bytes;
  partBytes: number;
  inFlight: number;
  /** Fires when the upload fails or its writer closes. */
  signal: AbortSignal;
  begin(): Promise<void>;
  part(index: number, data: Buffer): Promise<void>;
  /** The stream has ended within one part. True if that goes with the commit, false if the driver has sent it as a part. */
  whole(data: Buffer): Promise<boolean>;
}

/** One item's upload in a block-wise protocol. Each call is one try: the driver retries. `session` is text, and is stored. */
export interface ChunkedTarget {
  server: string;
  /** The result's address, with no secret. */
  output(session: string | undefined): string;
  rules: PartRules;
  begin(): Promise<string>;
  /** What the server has of an earlier session, or undefined if that is gone. */
  reopen(session: string): Promise<Holdings | undefined>;
  /** How much an appending server had at the last look. It may end within a part. */
  appended?(): number | undefined;
  /** Returns the server's receipt. */
  send(session: string, part: Part, signal: AbortSignal): Promise<string>;
  finish(session: string, tokens: string[], size: number): Promise<void>;
  /** Stores and commits an item of one part in one request. */
  sendWhole?(part: Part): Promise<void>;
  /** True if this very upload is already there under its final name. It settles a commit whose reply was lost. */
  landed?(content: Content): Promise<boolean>;
  /** The committed result's, where the destination can look. */
  identity?(): string | undefined;
  /** For a server that chooses: the span it wants after the given receipt, or undefined when it has all. */
  wanted?(session: string, token: string | undefined): Span | undefined;
  /**
   * Has the service's own library upload a stream that cannot be replayed, and resolves when only the commit is left.
   * The calls above then send that library's requests.
   */
  stream?(streaming: Streaming): Promise<void>;
}
