import { randomBytes } from 'node:crypto';
import { displayUrl } from '../../../../shared/urls';
import type { Occupant, StepContext } from '../../common/contracts';
import { stalled } from '../../common/net/errors';
import type { Reply } from '../../common/net/reply';
import type { Site } from '../../common/net/site';
import { sendFollowing } from '../../common/net/upload-redirects';
import { throwIfPassing } from '../../common/net/upload-replies';
import { Retry, TransientError } from '../../common/stream/retry';
import { ChildAbort } from '../../common/stream/waiting';
import type { Stumps } from './stumps';

const FREE = [404, 410];
const HIDES_KEY = 'hides uploads';
/** A server that takes one request at a time answers no look until the upload has ended. */
const MIDWAY_REPLY_MS = 5000;

export interface WebOccupant extends Occupant {
  /** The server states a tag or a time, so that `identity` changes with the content. */
  versioned: boolean;
  /** For If-Match, if it is strong at the moment. */
  tag?: string;
}

/** `stump`: what an upload of this job has written so far. `doubtful`: it may be that, and cannot be read. */
export type WebSight = WebOccupant | undefined | 'unknown' | 'stump' | 'doubtful';

/** For If-Match. An identity starts with its ETag, and is only that where no more is known. */
export const strongTagIn = (identity = '') => /^"[^"]*"/.exec(identity)?.[0];

/** Tells by HEAD what a server that takes PUT has under an address, since many such servers ignore conditions. */
export class Occupants {
  /** Whether the server says "not found" of a name that nobody has. Some answer 200 to everything. */
  #discerns: Promise<boolean> | undefined;
  #looksMidway = true;

  constructor(
    private readonly site: Site,
    private readonly addressOf: (name: string) => URL,
    private readonly stumps: Stumps,
    private readonly context: StepContext,
  ) {}

  async at(name: string, signal = this.context.signal, whole?: number): Promise<WebSight> {
    const url = this.addressOf(name);
    const reply = await this.#head(url, signal);
    if (FREE.includes(reply.status)) return (await this.context.state.get(HIDES_KEY)) ? 'unknown' : undefined;
    if (reply.status !== 200 || !(await this.#isDiscerning(url))) return 'unknown';
    const [tag, time, length] = ['etag', 'last-modified', 'content-length'].map((header) => reply.header(header));
    const size = Number(length ?? Number.NaN);
    // Only a stated length speaks against an upload that the server has taken.
    const owner =
      whole !== undefined && length === undefined ? 'other' : await this.stumps.ownerOf(name, url, size, signal, whole);
    if (owner !== 'other') return owner === 'job' ? 'stump' : owner;
    return {
      // Apache calls a tag weak for the first second of its file.
      identity: [tag?.replace(/^W\//, ''), time, length].join('-'),
      tag: strongTagIn(tag),
      size,
      modified: Date.parse(time ?? '') || undefined,
      versioned: tag !== undefined || time !== undefined,
    };
  }

  /** A look while the upload to this name is open. A server that does not answer it is asked only once. */
  async midway(name: string): Promise<WebSight> {
    if (!this.#looksMidway) return 'unknown';
    const patience = new ChildAbort(this.context.signal);
    const timer = setTimeout(() => patience.abort(stalled(this.site.url.host)), MIDWAY_REPLY_MS);
    try {
      const sight = await this.at(name, patience.signal);
      if (sight === 'unknown') this.#looksMidway = false;
      return sight;
    } catch (error) {
      if (!(error instanceof TransientError)) throw error;
      this.#looksMidway = false;
      return 'unknown';
    } finally {
      clearTimeout(timer);
      patience.detach();
    }
  }

  /** The identity of what was just stored, where the server shows it. Throws if it shows only a part. */
  async identityOfNew(name: string, size: number): Promise<string | undefined> {
    const { signal } = this.context;
    const made = await new Retry(this.context, this.site.url.host).run(async () => {
      // A look that fails takes nothing from the server's word.
      const sight = await this.at(name, signal, size).catch(() => 'unknown' as const);
      if (sight !== 'stump') return sight;
      // It may still be writing, or have read a chunked body as empty.
      const address = displayUrl(this.addressOf(name).href);
      throw new TransientError(
        'bad-reply',
        `${address} was taken, but is shorter than the ${size} bytes that were sent.`,
      );
    });
    // A drop box shows nothing that it takes, and a later run must not think it gone and send it again.
    if (made === undefined) await this.context.state.set(HIDES_KEY, true);
    return made instanceof Object && made.versioned && made.size === size ? made.identity : undefined;
  }

  #isDiscerning(beside: URL): Promise<boolean> {
    const unused = new URL(beside);
    unused.pathname = beside.pathname.replace(/[^/]*$/, `sluice-${randomBytes(8).toString('hex')}`);
    this.#discerns ??= this.#head(unused).then(({ ok }) => !ok);
    return this.#discerns;
  }

  #head(url: URL, signal = this.context.signal): Promise<Reply> {
    return new Retry(this.context, url.host, signal).run(async () => {
      const look = { method: 'HEAD', url, headers: { 'accept-encoding': 'identity' }, signal };
      const { reply } = await sendFollowing(this.site, look);
      await reply.text();
      throwIfPassing(reply, url);
      return reply;
    });
  }
}
