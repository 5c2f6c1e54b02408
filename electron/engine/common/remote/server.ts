import { SluiceError } from '../../../../shared/errors';
import type { Bytes, Span } from '../contracts';
import type { RangeReply } from '../ranged/origin';

export interface RemoteFile {
  name: string;
  kind: 'file' | 'folder' | 'link' | 'other';
  /** Absent for a file whose length shows only when it is read, such as a Google document. */
  size?: number;
  /** The same in a listing as from `stat`. */
  modified?: number;
  /** How finely `modified` keeps a time that a writer gave. Absent where it is only the time of arrival. */
  grainMs?: number;
  /** Tells versions apart better than size and time do. The same in a listing as from `stat`. */
  tag?: string;
  mode?: number;
  /** Why a listed entry cannot be asked for, such as a name that it shares with another. */
  unreachable?: string;
}

export interface WriteAbilities {
  /** Where `write` can go on with a file: at any offset, only at its end, or not at all. */
  resumes: 'anywhere' | 'at-end' | false;
  /** Absent: a trial must show it, since it depends on the account. */
  renames?: boolean;
  /** It would need a temporary copy for a stream of unknown length, or refuse one. */
  needsSize?: boolean;
}

export interface WriteRequest {
  path: string;
  /** The file has this many right bytes, and is cut to them if it has more. At 0 it is made or emptied. */
  offset: number;
  /** From `offset` on, paced, in pieces that may not be freed. An error of theirs must come out as it is. */
  bytes: Bytes;
  /** Of the whole file. */
  size?: number;
  modified?: number;
  mode?: number;
  /**
   * The server has all bytes before this position, as far as the protocol tells. Where it `resumes` anywhere this must be
   * certain, and at most `MOST_UNCONFIRMED` behind what was taken, since a broken write goes on from it.
   */
  arrived(position: number): void;
}

export const MOST_UNCONFIRMED = 16 * 1024 * 1024;

/**
 * What SFTP, FTP, WebDAV and rclone have in common. Each call is one try, ends with the context's signal, and throws
 * Sluice's own errors: `TransientError` for what a retry may cure, and `not-found` only where the server says so. Paths
 * come from `resolve` or lie below one that did, and have no final slash unless they are `/`.
 */
export interface FileServer {
  /** For messages and the retry policy. */
  host: string;
  /** The same for every address and connection that reaches these files under these paths. It holds no secret. */
  id: string;
  /** What the server calls a path as the user wrote it, without its final slash. */
  resolve(path: string): Promise<string>;
  /** Undefined if nothing is there. A link is itself, unless `follow`; then a broken one is nothing. */
  stat(path: string, follow?: boolean): Promise<RemoteFile | undefined>;
  /**
   * In batches, without `.` and `..`. It fails if it is not whole, or if the path is no folder. While it is open, other
   * calls must not wait for its connection.
   */
  list(folder: string): AsyncIterable<RemoteFile[]>;
  /** One folder, in one that is there. It may fail in any way if the name is taken. */
  makeFolder(path: string): Promise<void>;
  /** Into a folder that is there. With `replace` it takes the place of a file in one step, or throws `CannotReplace`. */
  rename(from: string, to: string, replace: boolean): Promise<void>;
  /** Also a link. */
  removeFile(path: string): Promise<void>;
  /** It is empty, as far as a look just before could tell. */
  removeFolder(path: string): Promise<void>;
  /** The caller looks afterwards whether it is still that file. For one of unknown size the span has no finite end. */
  read(path: string, file: RemoteFile, span: Span, signal: AbortSignal): Promise<RangeReply>;
  /** Whether a file that is said to be empty has bytes all the same, as those of /proc and some gateways' reports do. */
  hasBytes?(path: string): Promise<boolean>;
  /** A file is read over one connection. */
  solo?: boolean;
  /** More reads of one file at once than this do not help. */
  mostReads?: () => number;
  /** `write` has copied each piece before it asks for the next, so that their memory can be freed. */
  copiesPieces?: boolean;
  /** Asked once a run for each destination, with a folder that is there. */
  abilities(folder: string): Promise<WriteAbilities>;
  /** Resolves once the server has all of it, with its time where that can be set. It may be left short by a failure. */
  write(request: WriteRequest): Promise<void>;
  /** Does nothing where the server will not. */
  setTime?(path: string, modified: number): Promise<void>;
}

/** The name is taken, and this server does not rename over a file. Nothing has changed. */
export class CannotReplace extends SluiceError {
  constructor(address: string) {
    super('already-exists', `${address} already exists, and its server does not replace a file by a rename.`);
  }
}

/** Changes whenever the content does, as far as the server tells. */
export const versionOf = ({ kind, size, modified, tag }: RemoteFile) =>
  kind === 'file' ? `${size} ${modified} "${tag ?? ''}"` : kind;

export const childOf = (folder: string, name: string) =>
  name === '' ? folder : folder === '' || folder.endsWith('/') ? folder + name : `${folder}/${name}`;

export const nameIn = (path: string) => path.slice(path.lastIndexOf('/') + 1);

/** The top is its own parent. */
export const parentOf = (path: string) => path.slice(0, Math.max(path.lastIndexOf('/'), path.startsWith('/') ? 1 : 0));
