/** The three interfaces that every job is made of, and what the engine hands to each. */
import type { Message } from '../../../shared/advice';
import type { Checksum } from '../../../shared/checksums';
import type { OpenConnection } from '../../../shared/connections';
import type { Problem } from '../../../shared/errors';
import type { JobOptions } from '../../../shared/job/options';
import type { LogLine, StepDetails } from '../../../shared/job/status';
import type { Folding } from '../../../shared/names';
import type { DestinationSpec, SourceSpec } from '../../../shared/places';
import type { Network } from './net/network';

/** Chunks in order. A chunk belongs to whoever receives it: its maker never uses it again, not even its length, since it may be freed. */
export type Bytes = AsyncIterable<Buffer>;

/** From `start` up to, but not including, `end`. */
export interface Span {
  start: number;
  end: number;
}

export interface Digest extends Checksum {
  /** Who stated it, for the message: "you gave", "the server gave". */
  statedBy: string;
}

/** Random access to one version of an item. Reading fails if the content has changed. */
export interface Ranges {
  /** Reading again costs next to nothing, so a reader need not keep what it may need twice. */
  local: boolean;
  /** The server has not said that it serves ranges, so each may cost a download from the start. */
  doubtful?: boolean;
  /** A read that meets another version fails only at its end, after it has given those bytes. */
  checksAtEnd?: boolean;
  /** `again`: these bytes were read before, and are not counted twice. */
  read(span: Span, again?: boolean): Bytes;
  /** Fetches the spans side by side, and hands over each piece as it arrives. The chunks are gone once `write` resolves. */
  scatter?(spans: Span[], write: (offset: number, chunks: Buffer[]) => Promise<void>): Promise<void>;
}

/** Where the records of a checked table end, so that a later stage can cut between them. */
export interface Records {
  /** Must be called before the item is read. Throws if it cannot be cut. */
  enable(): void;
  /** The bytes that a piece must start with to stand alone. Known once the first chunk is out. */
  header(): Buffer;
  /** The offsets at which records end within this chunk, ascending. Each chunk starts at a record; the first, at the header. */
  ends(chunk: Buffer): number[];
}

/** A result that was written at offsets, and does not show yet. */
export interface Written {
  read(): Bytes;
  /** Puts these bytes in the place of those that are there. True if they differed. */
  correct(offset: number, bytes: Buffer): Promise<boolean>;
}

/** One version of an object in a store. */
export interface StoredObject {
  /** The same for every connection that reaches its bucket. */
  store: string;
  bucket: string;
  key: string;
  size: number;
  etag: string;
}

export interface Item {
  /** Relative, with `/` between folders. */
  name: string;
  /** A folder has no bytes. It is listed only so that an empty one is not lost. */
  folder?: boolean;
  /** Where a symbolic link points, as it is written. A link has no bytes. */
  link?: string;
  /** The name of an earlier member of its archive, whose bytes it shares. They have passed, so `read` fails. */
  hardLink?: string;
  /** Equal for the names of one file that has several. */
  inode?: string;
  /** Exact, when present. */
  size?: number;
  /** Changes whenever the content does. */
  validator?: string;
  /** Milliseconds since 1970. */
  modified?: number;
  mode?: number;
  contentType?: string;
  /** What the content must hash to. `read` checks these before it ends. */
  digests?: Digest[];
  /** Checks what was written against `digests`, and puts it right if it can. Throws if it stays wrong. */
  mend?(written: Written): Promise<void>;
  /** With `mend`: another validator whose bytes are worth going on from, since wrong ones would be put right. */
  adopts?: string;
  /** Present only with `size` and `validator`. */
  ranges?: Ranges;
  records?: Records;
  /** Where these very bytes lie, so that their store can copy them by itself. No stage is given this. */
  stored?: StoredObject;
  /** The file with this name in the same folder, such as another volume of an archive. Only a disk offers it. */
  beside?(name: string): Promise<Item | undefined>;
  /** For a stream that cannot seek but can go on: the last point, up to `offset`, at which an earlier run's bytes can be continued. */
  resumePoint?(offset: number): Promise<number>;
  /** The content, once, from the start or from a resume point. It ends without an error only if the content is whole and good. */
  read(from?: number): Bytes;
  /** Whoever loaded the item calls this, whether or not it was read. It also ends a read that is still waiting. */
  close?(): Promise<void>;
}

export type Outcome = 'done' | 'skipped' | 'failed';

/** An item that is listed but not yet opened, so that a rerun can pass over it and many can open at once. */
export interface Entry {
  /** Unique within the job, the same in every run, and free of secrets: it is stored. */
  key: string;
  /** The name, as far as it is known before loading. */
  name: string;
  /** See `Item.folder`. */
  folder?: boolean;
  /** It stands for what could not be looked at, which may be a folder, and fails when it is loaded. */
  unlisted?: boolean;
  /** If it is the one that an earlier run delivered, the item need not be loaded. */
  validator?: string;
  /** Where it lies, if a destination could write there too: a real path, or an object's address. */
  location?: string;
  /** Marks the exact link that it comes from, hidden values included. Only the same origin may replace an earlier result. */
  origin?: string;
  /** A sync found nothing under its name, so what has the name when it is sent is another file, and must stay. */
  isNew?: boolean;
  /** The job no longer makes this: an earlier run's result is taken away. It has no bytes, and is `skipped` if there was none. */
  withdrawn?: boolean;
  /** Its key has been listed before in this pass, and this version takes that one's place. */
  again?: boolean;
  /** For a hard link: the key of the entry whose result has its bytes. */
  sharesWith?: string;
  /** From a stage that finds out only by looking: whether its item gave just this, or may give more. */
  alone?: boolean;
  /** `afresh`: the validator decides whether the item is sent at all, so it must be asked for and not remembered. */
  load(afresh?: boolean): Promise<Item>;
  /** Told that the item, or something made of it, has failed. True if other bytes may come when it starts over. */
  doubt?(error: Problem): boolean;
  /** Called once, last, for every entry taken. `skipped` entries may never have been loaded. */
  settled?(outcome: Outcome, result?: { name?: string; error?: unknown }): Promise<void> | void;
}

/** A link by which the user named a folder. */
export interface SourceLink {
  /** Where the link itself lies. */
  location: string;
  /** The same location by way of the link, if it is within the folder. */
  wayTo(location: string): string | undefined;
}

export interface Source {
  /** May list more than one item. */
  many: boolean;
  /** The folder name that every item's name starts with, if there is one. */
  root?: string;
  /** Where the file or folder lies: see `Entry.location`. */
  location?: string;
  link?: SourceLink;
  list(): AsyncIterable<Entry>;
  /** The size of all items together, where a second look is cheap. */
  measure?(): Promise<number>;
}

/** Nothing is read until a consumer reads the items that come out. */
export type Stage = (input: AsyncIterable<Entry>) => AsyncIterable<Entry>;

/** Small JSON values that outlive the process. A write has reached the database when its promise resolves. */
export interface SavedState {
  get<T>(key: string): Promise<T | undefined>;
  set(key: string, value: unknown): Promise<void>;
  /** For a value that may hold a secret, such as a link that a server gave. It is stored encrypted; `get` opens it. */
  setSealed(key: string, value: unknown): Promise<void>;
}

/** One item's way to the destination. */
export interface Delivery {
  item: Item;
  /** Under the destination folder. Empty: the destination itself names the result. */
  name: string;
  /** A later run can produce the same bytes again, so progress is worth recording. */
  replayable: boolean;
  /** What may be replaced: anything, nothing, or only the result with this identity. Else the commit fails with `already-exists`. */
  replace: boolean | { identity: string };
  /** The commit may be long in coming, so nothing may show, and no buffer or descriptor be held, once `send` is through. */
  held?: boolean;
  /** What the writer that sent it said in `note`. Only the commit is left to do. */
  sent?: unknown;
  /** The name of a result with the same bytes, of which this may be made a hard link. */
  original?: string;
  /** `get` gives what earlier runs saved. Save here what `discard` needs before creating anything, and progress only after it is durable. */
  checkpoint: SavedState;
  /** Counts bytes that the far end has accepted. `earlier`: they were there before this run. */
  accepted(bytes: number, earlier?: boolean): void;
}

export interface Result {
  /** Its path or address, with no secret. */
  output?: string;
  /** What `look` will say of it for as long as nobody touches it. */
  identity?: string;
}

/** What stands under a name at a destination, whoever put it there. */
export interface Occupant {
  /** Changes whenever the content does. */
  identity: string;
  size: number;
  modified?: number;
  /** How finely `modified` keeps a time that a writer gave. Absent where it is only the time of arrival. */
  grainMs?: number;
  /** What may be an MD5 of its bytes, or of its parts' MD5s, as S3 writes those. */
  etag?: string;
  /** Absent for what has no bytes, such as a folder. */
  read?(): Bytes;
}

export interface Writer {
  /** Moves all the bytes, or those that the checkpoint does not vouch for. Nothing shows under the final name yet. */
  send(): Promise<void>;
  /** Bytes that `send` took but that go out only with the commit. */
  readonly pending?: number;
  /** What was written, for checking digests when it did not arrive in order. */
  readBack?(): Bytes;
  correct?: Written['correct'];
  /** After `send` of a delivery that is held: JSON from which its destination can open a writer for the commit. */
  note?(): unknown;
  /** Makes the result appear. Where the destination `namesLate`, a commit that was refused may be tried under another name. */
  commit(name?: string): Promise<Result>;
  /** Always called last. Releases what is open, and says whether the bytes so far are worth keeping after a failure. */
  close(): Promise<{ worthKeeping: boolean }>;
}

/** Where a link in a destination may not lead a result. */
export interface Bounds {
  /** Out of the destination at all, since strangers choose the names. */
  confined: boolean;
  /** Into these locations. */
  sources: string[];
  /** Except through these, by which the user named them: results may lie beside their sources. */
  sourceLinks: string[];
}

/** The figures of a job whose destination is asked for its sources. */
export interface ServingMeter {
  /** `done` counts the answers that arrived whole. */
  readonly items: { done: number };
  /** Bytes that went out. */
  accepted: number;
}

/** What a job lends to a destination that is asked for its sources. */
export interface Serving {
  /** Unopened, since each request reads them as they are then. */
  sources: SourceSpec[];
  meter: ServingMeter;
  /** Puts the job's bounded, metered queue between the reading of an answer and its sending. */
  queue(bytes: Bytes, capacity: number, signal: AbortSignal): Bytes;
  /** Runs as many answers side by side as the budget has room for. The work must not reject. */
  lanes(bytesEach: number): { start(work: () => Promise<void>): Promise<void> };
}

export interface Destination {
  /** Which server it is, where the job's description leaves that to the environment. */
  site?: string;
  /** Where it lies, if another destination could write there too: see `Entry.location`. */
  location?: string;
  /** Takes items under their own names. */
  isFolder: boolean;
  /** The destination's own last name, such as `a.csv`, when a sibling of it can be named: `../a (2).csv`. */
  ownName?: string;
  /** What was sent for one name can be committed under another. */
  namesLate?: boolean;
  /** The name as it will be stored, where some cannot be. Throws for one that must not be written. */
  storedName?(name: string, bounds: Bounds): Promise<string>;
  /** What is ignored in telling this name from its neighbours. By default nothing is. */
  folding?(name: string): Promise<Folding>;
  /** Undefined if the name is free, and `unknown` if looking is refused. Absent where there is no way to look. */
  look?(name: string): Promise<Occupant | undefined | 'unknown'>;
  /** The result of a delivery that was committed by a run which ended before it could say so. `validator` is its item's. */
  landed?(name: string, checkpoint: SavedState): Promise<(Result & { size: number; validator?: string }) | undefined>;
  /** Takes away a result that the job made and no longer makes. */
  remove?(name: string): Promise<void>;
  /** The name under which a result would lie at an entry's `location`, if that is within this destination. */
  nameAt?(location: string): string | undefined;
  /** Absent where folders exist only through the files in them. */
  makeFolder?(name: string, item: Item, held: boolean): Promise<void>;
  /** Keeps the folders that were made for held items, or removes those that are empty. */
  settleFolders?(kept: boolean): Promise<void>;
  /** Whether a symbolic link can have this name. Absent where none can. */
  holdsLinks?(name: string): Promise<boolean>;
  open(delivery: Delivery): Promise<Writer>;
  /** The file in which the user can read what an unfinished delivery has sent, if that is anything. */
  partialOf?(checkpoint: SavedState): Promise<string | undefined>;
  /** Removes what an unfinished delivery left behind. It may run in a later process. */
  discard?(checkpoint: SavedState): Promise<void>;
  /** For one whose traits say that it `serves`: it is sent nothing, and answers requests until this resolves. */
  serve?(serving: Serving): Promise<void>;
}

export interface Lease {
  release(): void;
}

/** A step's share of the memory budget. Nothing here waits, so steps cannot deadlock on it. */
export interface StepMemory {
  /** The whole budget. */
  readonly budget: number;
  /** Counts a buffer that the step cannot do without. Its traits' `memory` has reserved room for it. */
  hold(bytes: number): Lease;
  /** Asks for a buffer that only makes the step faster. */
  tryLease(bytes: number): Lease | undefined;
}

export interface StepContext {
  jobId: string;
  /** The user asked for this very run. Not so after a crash or a restart, in a pass that starts over, or in a preview. */
  asked: boolean;
  options: JobOptions;
  /** The real path where Sluice keeps its database and secrets. Opening the database as a file would drop its locks. */
  home: string;
  network: Network;
  /** Pause, cancel or failure. Every wait must end when it fires. */
  signal: AbortSignal;
  /** The user pressed Finish. */
  finishing: AbortSignal;
  memory: StepMemory;
  /** This step's own, kept until the job is done or cancelled. */
  state: SavedState;
  /** What the same step saved in unfinished jobs that differ from this one only in hidden values. It proves nothing by itself. */
  kinStates<T>(key: string): Promise<T[]>;
  /** For a source that is a link: see `Entry.origin`. */
  origin?: string;
  /** For a source: the job's filter is for what a step unpacks, and not for its own files. */
  filtersMembers?: boolean;
  /** For a source: what was sent can be taken back, so an item may start over. */
  canStartOver?: boolean;
  /** For a source: one value under this key for the whole run, however often items start over. */
  acrossPasses?<T>(key: string, create: () => T): T;
  /** Results are committed as they come and are meant to be taken away, so a later run goes on after them. */
  feed: boolean;
  /** What comes next takes symbolic links as they are. A source then lists every folder too, for its mode. */
  nextTakesLinks: boolean;
  /** For a source: the destination as the user named it, without the ending that a step packs it under. */
  resultName?: string;
  /**
   * Keeps what this stage makes from showing, until the function that it returns is called. Call that once all is
   * verified and has settled. Undefined where the destination shows each item as it is sent.
   */
  withhold(): (() => Promise<void>) | undefined;
  /** Endpoints call this for the bytes that they move. It waits as long as the speed limits ask. */
  pace(bytes: number): Promise<void>;
  /** Runs work that keeps the thread busy. It stops every queue alike, so only this can show that the step is slow. */
  compute<T>(work: () => T): T;
  log(message: string | Message, level?: LogLine['level']): void;
  /** Shows what the step is waiting for, until the returned function is called. */
  waiting(message: string): () => void;
  /** `current` is called a few times a second and once at the end. Return the same object when nothing changed. */
  detail<Kind extends keyof StepDetails>(kind: Kind, current: () => StepDetails[Kind]): void;
  /** One for the whole run under this key, such as a connection pool. It is closed when the run ends. */
  shared<T extends { close(): Promise<void> | void }>(key: string, create: () => T): T;
  connection(name: string): OpenConnection;
  /** A private folder that is removed when the run ends. Not for copies of the data. */
  scratchFolder(): Promise<string>;
  /** Sends a second output. It is committed after the job's own, and only if they all succeed. */
  sendAside(destination: DestinationSpec, item: Item): Promise<void>;
}
