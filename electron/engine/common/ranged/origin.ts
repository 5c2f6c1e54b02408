import type { Span } from '../contracts';
import { TransientError } from '../stream/retry';

/** The origin has no use for this connection while others work, so it leaves and is not tried again. */
export class OneTooMany extends TransientError {}

/** Bytes of the pinned version, from `start`. They may begin before what was asked for, and end before or after it. */
export interface RangeReply {
  start: number;
  /** What has arrived since the last call; undefined at the end. */
  take(): Promise<Buffer[] | undefined>;
  /** Told which of the bytes that it gave last were wanted. */
  used?(span: Span): void;
  close(): void;
}

/** What a ranged source must provide. The reader does the rest: connections, retries and order. */
export interface RangeOrigin {
  /** Its host, for messages and the retry policy. */
  server: string;
  size: number;
  /** Use one connection only. */
  solo?: boolean;
  /** More connections than this are known not to help. */
  most?(): number;
  /** This many connections are known to help, since each has a server of its own. */
  width?: number;
  /** What each reply holds in memory beyond its queue. */
  heldBytes?: number;
  /** Hands over, once, a reply that is already open, so that the first response is data and not a probe. */
  takeOpenReply?(): RangeReply | undefined;
  /** Throws `source-changed` if the version is gone. `alone`: no other connection is working, so any way will do. */
  fetch(span: Span, signal: AbortSignal, alone: boolean): Promise<RangeReply>;
}
