import type { Span } from '../../common/contracts';
import { SpanSet } from '../../common/stream/spans';

const MOST_RESPONSES_KEPT = 200;

/** Which bytes of which version of a file a response holds. A zip or a growing file has no size, and only a range has a span. */
export interface Download {
  key: string;
  size?: number;
  span?: Span;
}

/** What became of one response. */
export interface Sending {
  /** By `performance.now`. */
  beganAt: number;
  /** The file's bytes that went to the socket. */
  written: number;
  arrived: boolean;
}

interface Pieces {
  arrived: SpanSet;
  /** The latest responses. Of one that broke off, nobody knows how much of its span was read. */
  responses: (Span & { endedAt: number; beganAt: number; broken: boolean })[];
}

/** Puts responses together into downloads, so that sixteen ranges, or a break and the rest, count as one. */
export class DownloadPieces {
  readonly #files = new Map<string, Pieces>();

  /** True if this response completes a download. */
  add({ key, size, span }: Download, { beganAt, written, arrived }: Sending): boolean {
    if (arrived && (span === undefined || written === size)) return true;
    if (!size || written === 0) return false;
    const start = span?.start ?? 0;
    const latest = { start, end: start + written, beganAt, endedAt: performance.now(), broken: !arrived };
    const pieces = this.#files.get(key) ?? { arrived: new SpanSet(), responses: [] };
    this.#files.set(key, pieces);
    pieces.responses = [...pieces.responses.slice(1 - MOST_RESPONSES_KEPT), latest];
    // A client that asks for the rest from some byte on shows that a broken response had reached it up to there.
    for (const other of pieces.responses) {
      for (const [first, next] of [
        [other, latest],
        [latest, other],
      ] as const) {
        if (first.broken && next.start <= first.end && next.endedAt > first.beganAt)
          pieces.arrived.add({ start: first.start, end: next.start });
      }
    }
    if (arrived) pieces.arrived.add({ start, end: latest.end });
    return pieces.arrived.bytes >= size && this.#files.delete(key);
  }
}
