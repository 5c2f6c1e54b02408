import type { Digest, Span } from '../../common/contracts';
import type { Reply } from '../../common/net/reply';
import { compare, startOf, type Version, versionOf } from '../../common/net/version';
import type { RangeOrigin, RangeReply } from '../../common/ranged/origin';
import { StartOver, TransientError } from '../../common/stream/retry';
import { isPage, type Link } from './link';
import { type Sample, sampled } from './samples';

/** Short, because going on costs only one request. */
const STALL_MS = 15_000;
const RANGE_FAILURES_BEFORE_PLAIN = 2;
const RANGE_REFUSED = [400, 405, 412, 416, 501];

/** What is remembered of a download, so that a later run joins its bytes only to the same version. */
export interface Pin extends Version {
  size: number;
  /** Sent as If-Range. Absent when only a digest vouches for the whole. */
  ifRange?: string;
  validator: string;
  name: string;
  contentType?: string;
  isPage: boolean;
  /** What is sent is gzip within gzip. */
  holdsGzip?: boolean;
  /** The server's own. */
  digests: Digest[];
  /** One that the whole will be checked against, the user's or the server's. */
  digest?: string;
  /** A hash of the link without its query, and the mark of all of it. */
  address: string;
  origin?: string;
  /** For telling if another link is the same file: hashes of its first bytes and of later ones. Format 1 had only the first. */
  head: string;
  samples?: Sample[];
}

export interface PinEvents {
  changed(): Promise<void>;
  /** The pin has another sample. */
  sampled(): Promise<void>;
}

/** Ranges of exactly one version of a download. Every reply is checked, since servers ignore If-Range. */
export class PinnedDownload implements RangeOrigin {
  readonly server: string;
  readonly size: number;
  #rangeFailures = 0;

  constructor(
    private readonly link: Link,
    private readonly pin: Pin,
    private open: Reply | undefined,
    readonly solo: boolean,
    private readonly events: PinEvents,
  ) {
    this.server = link.site.url.host;
    this.size = pin.size;
  }

  takeOpenReply(): RangeReply | undefined {
    const reply = this.open;
    this.open = undefined;
    return reply && this.#asRange(reply, 0);
  }

  async fetch(span: Span, signal: AbortSignal, alone: boolean): Promise<RangeReply> {
    const whole = span.start === 0 && span.end === this.size;
    // Some servers answer any range with a reset or nonsense. The whole file still comes, and the reader skips ahead.
    if (whole || (alone && this.#rangeFailures >= RANGE_FAILURES_BEFORE_PLAIN)) {
      const reply = await this.#request({}, signal).finally(() => (this.#rangeFailures = 1));
      this.#rangeFailures = whole ? 0 : RANGE_FAILURES_BEFORE_PLAIN;
      return reply;
    }
    try {
      const range = `bytes=${span.start}-${span.end === this.size ? '' : span.end - 1}`;
      const reply = await this.#request({ range, 'if-range': this.pin.ifRange }, signal);
      this.#rangeFailures = reply.start > span.start ? this.#rangeFailures + 1 : 0;
      return reply;
    } catch (error) {
      if (
        error instanceof TransientError &&
        ['bad-reply', 'connection-lost', 'stalled', 'server-error'].includes(error.code)
      )
        this.#rangeFailures++;
      throw error;
    }
  }

  async #request(headers: Record<string, string | undefined>, signal: AbortSignal): Promise<RangeReply> {
    const { link, pin } = this;
    const reply = await link.get(headers, signal, { stallMs: STALL_MS, expectPage: pin.isPage });
    const unusable = (why: string) => {
      reply.close();
      return new TransientError('bad-reply', `${this.server} ${why}.`);
    };
    if (headers.range && RANGE_REFUSED.includes(reply.status)) throw unusable(`refused a range (${reply.status})`);
    if (!reply.ok) throw link.refusal(reply);
    const verdict = compare(pin, versionOf(reply), pin.ifRange);
    if (verdict !== 'same' && isPage(reply) && !pin.isPage) throw link.signInPage(reply);
    const start = startOf(reply);
    // With no validator, the digest that is checked at the end stands guard.
    const unproven = verdict === 'unproven' && pin.ifRange !== undefined;
    if (verdict === 'changed' || (unproven && !headers.range)) {
      reply.close();
      await this.events.changed();
      throw new StartOver('source-changed', `${pin.name} changed on the server during the download.`);
    }
    if (start === undefined) throw unusable('did not say which range it sent');
    if (unproven) throw unusable('did not say which version its range is from');
    return this.#asRange(reply, start);
  }

  #asRange(reply: Reply, start: number): RangeReply {
    const range = { start, take: () => reply.take(), close: () => reply.close() };
    const { samples } = this.pin;
    return samples ? sampled(range, this.size, samples, this.events.sampled) : range;
  }
}
