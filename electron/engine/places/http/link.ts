import { STATUS_CODES } from 'node:http';
import type { Message } from '../../../../shared/advice';
import { SluiceError } from '../../../../shared/errors';
import type { StepContext } from '../../common/contracts';
import { transientStatus } from '../../common/net/errors';
import { isRedirect } from '../../common/net/redirects';
import type { Reply } from '../../common/net/reply';
import { Site, type SiteSpec } from '../../common/net/site';
import { startOf, versionOf } from '../../common/net/version';
import { TransientError, Withheld } from '../../common/stream/retry';

/** A server may think for a while before its first byte. The wait doubles each time that it runs out. */
const FIRST_REPLY_MS = 30_000;
const LONGEST_REPLY_MS = 300_000;
const EXPIRED = [400, 401, 403, 404, 410];

export const isPage = (reply: Reply) => /^\s*(text\/html|application\/xhtml)/i.test(reply.header('content-type') ?? '');

/** A download's link. It remembers where redirects led, and goes back to the start when that address has expired. */
export class Link {
  readonly site: Site;
  /** Where the last request ended. */
  resolved: URL;
  /** It has given the file before, so a refusal now means that it has died. */
  hasWorked = false;
  /** The status of the latest refusal. */
  refusedWith: number | undefined;
  #replyMs = FIRST_REPLY_MS;

  constructor(
    spec: SiteSpec,
    private readonly context: StepContext,
  ) {
    this.site = new Site(spec, context);
    this.resolved = this.site.url;
  }

  /** Resolves with any reply. `expectPage`: the file itself is a web page. */
  async get(
    headers: Record<string, string | undefined>,
    signal: AbortSignal,
    { stallMs, expectPage = true }: { stallMs?: number; expectPage?: boolean } = {},
  ): Promise<Reply> {
    const replyMs = this.#replyMs;
    const request = { headers: { 'accept-encoding': 'identity', ...headers }, signal, stallMs, replyMs };
    try {
      const shortcut = this.resolved;
      let { reply, url } = await this.site.get({ ...request, url: shortcut });
      if (
        shortcut !== this.site.url &&
        (EXPIRED.includes(reply.status) || (reply.ok && !expectPage && isPage(reply)))
      ) {
        reply.close();
        ({ reply, url } = await this.site.get(request));
      }
      if (reply.ok && (expectPage || !isPage(reply))) this.resolved = url;
      return reply;
    } catch (error) {
      if (error instanceof SluiceError && error.code === 'stalled')
        this.#replyMs = Math.min(LONGEST_REPLY_MS, replyMs * 2);
      throw error;
    }
  }

  /** Throws unless the reply is all of the file. */
  whole(reply: Reply): Reply {
    if (!reply.ok || reply.status === 202) throw this.refusal(reply);
    if (startOf(reply) === 0 && (reply.status !== 206 || versionOf(reply).size !== undefined)) return reply;
    reply.close();
    throw new TransientError(
      'bad-reply',
      `${this.site.url.host} sent a part of the file although all of it was asked for.`,
    );
  }

  /** Closes a reply that is not the file, and words it. */
  refusal(reply: Reply): SluiceError {
    const { status } = reply;
    const { place, url } = this.site;
    reply.close();
    this.refusedWith = status;
    const transient = transientStatus(status, reply.header('retry-after'), url.host);
    if (transient) return transient;
    const answer = `${status} ${STATUS_CODES[status] ?? ''}`.trim();
    const signIn = this.site.signInProblem(reply);
    if (this.hasWorked && EXPIRED.includes(status)) return this.dead(`no longer works (${answer})`, signIn);
    if (signIn) return this.dead(`was refused (${answer})`, signIn);
    if (status === 404) return new SluiceError('not-found', `There is no file at ${place} (${answer}).`);
    if (status === 403 || status === 410)
      return this.dead(`was refused (${answer}). It may have expired, or need a password or a header`);
    if (isRedirect(reply)) return new SluiceError('bad-reply', `${place} answered ${answer}, but gave no address.`);
    return new SluiceError('bad-reply', `${place} answered ${answer} in place of the file.`);
  }

  dead(what: string, why?: Message): SluiceError {
    const { place, cookieHint } = this.site;
    return new Withheld('link-dead', `The link ${place} ${what}.${why ? ` ${why.message}` : ''}${cookieHint}`, {
      advice: [
        ...(why?.advice ?? []),
        { code: 'replace-link', job: this.context.jobId, ...(why?.advice && { lead: 'Or' }) },
      ],
    });
  }

  signInPage(reply: Reply): SluiceError {
    reply.close();
    return this.dead('gives a web page in place of the file, perhaps one to sign in');
  }
}
