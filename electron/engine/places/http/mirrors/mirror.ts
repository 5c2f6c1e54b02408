import { SluiceError } from '../../../../../shared/errors';
import type { SourceOf } from '../../../../../shared/places';
import { KiB } from '../../../../../shared/units';
import type { Digest, Span, StepContext } from '../../../common/contracts';
import { downloadName } from '../../../common/net/file-names';
import type { Reply } from '../../../common/net/reply';
import type { SiteSpec } from '../../../common/net/site';
import { digestsIn, startOf, type Version, versionOf } from '../../../common/net/version';
import { RATE_HALF_LIFE_MS } from '../../../common/ranged/connection';
import { NO_STATE } from '../../../common/stream/entries';
import { TransientError } from '../../../common/stream/retry';
import { Link } from '../link';
import { refusePage } from '../page-check';
import { hashOf } from '../samples';

const HEAD_BYTES = 16 * KiB;
const STALL_MS = 15_000;
/** Servers that limit their rate send the first bytes at once, which says nothing of their speed. */
const SHORTEST_MEASURE_MS = 100;
const RANGE_REFUSED = [400, 405, 416, 501];

/** What a server said when it was asked for the start of the file. */
export interface Offer extends Version {
  name: string;
  contentType?: string;
  digests: Digest[];
  hasRanges: boolean;
  /** A hash of the first bytes, once they have come. */
  head?: string;
}

/** `spare` is used when none is `working`, and `resting` by the last connection or after a while. `out` is never used. */
export type Standing = 'unasked' | 'asked' | 'working' | 'spare' | 'resting' | 'out';

export class NoRanges extends TransientError {}

/** One address of the file, and what is known of it. */
export class Mirror {
  readonly link: Link;
  standing: Standing = 'unasked';
  offer: Offer | undefined;
  /** Why it was last dropped. */
  problem: SluiceError | undefined;
  /** In a row, with no progress. */
  failures = 0;
  silences = 0;
  restsUntil = Number.POSITIVE_INFINITY;
  askedAt = 0;
  /** It was picked for more than its first bytes. */
  wasUsed = false;
  connections = 0;
  mostConnections = Number.POSITIVE_INFINITY;
  readonly badPieces = new Set<number>();
  /** How long its connections have been waited for, in all. */
  waitedMs = 0;
  #bytes = 0;
  #milliseconds = 0;

  constructor(
    readonly spec: SourceOf<'http'> & SiteSpec,
    readonly context: StepContext,
  ) {
    this.link = new Link(spec, context);
  }

  get place(): string {
    return this.link.site.place;
  }

  /** Bytes a millisecond on one connection, lately. Time for which nobody wanted its bytes does not count. */
  get rate(): number {
    return this.#bytes / Math.max(SHORTEST_MEASURE_MS, this.#milliseconds);
  }

  measure(bytes: number, milliseconds: number): void {
    const fade = 0.5 ** (milliseconds / RATE_HALF_LIFE_MS);
    this.#bytes = this.#bytes * fade + bytes;
    this.#milliseconds = this.#milliseconds * fade + milliseconds;
    this.waitedMs += milliseconds;
  }

  /** `first` is the job's own address, which names the file where the server does not. */
  async probe(first: URL, names: string[], signal: AbortSignal): Promise<Offer> {
    const { link } = this;
    let reply = await link.get({ range: `bytes=0-${HEAD_BYTES - 1}` }, signal, { stallMs: STALL_MS });
    if (RANGE_REFUSED.includes(reply.status) || (reply.ok && startOf(reply) !== 0)) {
      reply.close();
      reply = await link.get({}, signal, { stallMs: STALL_MS });
    }
    try {
      if (!reply.ok || reply.status === 202) throw link.refusal(reply);
      const isFirst = link.site.url.href === first.href;
      const name = downloadName(reply.header('content-disposition'), first, isFirst ? link.resolved : first);
      await refusePage(reply, link, { names: [name, ...names] }, { ...this.context, state: NO_STATE });
      const version = versionOf(reply);
      const offer: Offer = {
        ...version,
        // What is compressed on the way has another length than the file.
        size: version.encoding ? undefined : version.size,
        name,
        contentType: reply.header('content-type'),
        digests: version.encoding ? [] : digestsIn(reply.headers, reply.status !== 206),
        hasRanges: reply.status === 206 && !version.encoding,
      };
      this.offer = offer;
      const head = await reply.peek(HEAD_BYTES);
      signal.throwIfAborted();
      // One that broke off may still give the rest, a piece at a time.
      if (!version.encoding && (head.length === HEAD_BYTES || head.length === offer.size)) offer.head = hashOf(head);
      link.hasWorked = true;
      return offer;
    } finally {
      reply.close();
    }
  }

  /** A reply that starts at or before the span. `maySkip`: it may start far before. */
  async ask(span: Span, size: number, maySkip: boolean, signal: AbortSignal): Promise<{ reply: Reply; start: number }> {
    const range = this.offer?.hasRanges === false ? undefined : `bytes=${span.start}-${span.end - 1}`;
    const reply = await this.link.get({ range }, signal, { stallMs: STALL_MS });
    const start = startOf(reply);
    const version = versionOf(reply);
    if (!reply.ok && !(range && RANGE_REFUSED.includes(reply.status))) throw this.link.refusal(reply);
    if (reply.ok && (version.encoding || (version.size ?? size) !== size)) {
      reply.close();
      throw new SluiceError('bad-reply', `${this.place} now gives something else in place of the file.`);
    }
    if (reply.ok && start !== undefined && (start === span.start || (maySkip && start < span.start)))
      return { reply, start };
    reply.close();
    if (this.offer) this.offer.hasRanges = false;
    throw new NoRanges('bad-reply', 'It does not serve ranges.');
  }
}

/** For a server that others can stand in for. */
export const impatient = (context: StepContext): StepContext => ({
  ...context,
  options: { ...context.options, retries: Math.min(1, context.options.retries ?? 1) },
});
