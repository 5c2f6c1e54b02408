import { randomBytes } from 'node:crypto';
import type { Occupant, StepContext } from '../../contracts';
import { transientStatus } from '../../net/errors';
import type { Reply } from '../../net/reply';
import type { Site } from '../../net/site';
import { Retry } from '../../stream/retry';

const FREE = [404, 410];
const HIDES_KEY = 'hides uploads';

export interface WebOccupant extends Occupant {
  /** The server states a tag or a time, so that `identity` changes with the content. */
  versioned: boolean;
}

/** For If-Match. An identity starts with its ETag, and is only that where no more is known. */
export const strongTagIn = (identity = '') => /^"[^"]*"/.exec(identity)?.[0];

/** Tells by HEAD what a server that takes PUT has under an address, since many such servers ignore conditions. */
export class Occupants {
  /** Whether the server says "not found" of a name that nobody has. Some answer 200 to everything. */
  #discerns: Promise<boolean> | undefined;

  constructor(
    private readonly site: Site,
    private readonly context: StepContext,
  ) {}

  async at(url: URL): Promise<WebOccupant | undefined | 'unknown'> {
    const reply = await this.#head(url);
    if (FREE.includes(reply.status)) return (await this.context.state.get(HIDES_KEY)) ? 'unknown' : undefined;
    if (reply.status !== 200 || !(await this.#isDiscerning(url))) return 'unknown';
    const [tag, time, length] = ['etag', 'last-modified', 'content-length'].map((name) => reply.header(name));
    return {
      identity: [tag, time, length].join('-'),
      size: Number(length ?? Number.NaN),
      modified: Date.parse(time ?? '') || undefined,
      versioned: tag !== undefined || time !== undefined,
    };
  }

  /** The identity of what was just stored, where the server shows it. */
  async identityOfNew(url: URL, size: number): Promise<string | undefined> {
    // It is stored, whatever a look says.
    const made = await this.at(url).catch(() => 'unknown' as const);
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

  #head(url: URL): Promise<Reply> {
    return new Retry(this.context, url.host).run(async () => {
      const reply = await this.site.send({ method: 'HEAD', url, headers: { 'accept-encoding': 'identity' } });
      await reply.text();
      // A bare 500 is how some scripts answer a method that they do not know.
      const passing = reply.status !== 500 && transientStatus(reply.status, reply.header('retry-after'), url.host);
      if (passing) throw passing;
      return reply;
    });
  }
}
