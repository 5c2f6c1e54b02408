import { advise } from '../../../../shared/advice';
import { SluiceError } from '../../../../shared/errors';
import type { SourceOf } from '../../../../shared/places';
import { pages } from '../../../../shared/places/pages';
import { formatSize, MiB } from '../../../../shared/units';
import type { StepContext } from '../../common/contracts';
import { cleanPath } from '../../common/formats/records/json-values';
import { transientStatus } from '../../common/net/errors';
import { versionOf } from '../../common/net/version';
import { readUpTo } from '../../common/stream/chunks';
import { Retry, TransientError } from '../../common/stream/retry';
import { decoded } from '../http/decoding';
import { Link } from '../http/link';
import { type Complaint, reasonIn } from './complaints';
import { blankPage, type Page, readPage } from './page';

const MAX_PAGE_BYTES = 16 * MiB;
/** A limit that names no time may last all day, and only its wording showed that it is one. */
const TRIES_UNDER_UNTIMED_LIMIT = 5;
const TRIES_OF_A_DOUBTED_PAGE = 2;
export const NO_SUCH_PAGE = [400, 404, 416, 422];
/** What an API answers to a parameter that it cannot use. The 200 is one with an error inside. */
export const NOT_UNDERSTOOD = [200, ...NO_SUCH_PAGE];

/** Of a page that probably does not exist. A busy server has not said, and a stopped job has not asked. */
export const isNoSuchPage = (error: unknown) =>
  error instanceof SluiceError && !['server-busy', 'interrupted', 'cancelled'].includes(error.code);

interface Asking {
  /** Its number, for messages. */
  number: number;
  /** With this, a page that has not changed comes back blank, with the status 304. */
  etag?: string;
  /** It probably does not exist, and some servers answer that with an error of their own. */
  doubted?: boolean;
}

/** Asks for one page, until it has it or knows why not. */
export class Fetcher {
  readonly link: Link;
  /** Where pages have their records, once it is known. */
  items: string | undefined;
  /** Of the latest reply. Undefined if none came. */
  status: number | undefined;
  #before: Page | undefined;
  #hasWarned = false;

  constructor(
    private readonly spec: SourceOf<'pages'>,
    private readonly context: StepContext,
  ) {
    this.link = new Link(spec, context);
    this.items = spec.items && cleanPath(spec.items);
  }

  async get(url: URL, asking: Asking): Promise<Page> {
    let tries = 0;
    const page = await new Retry(this.context, url.host).run(() =>
      this.#try(url, asking).catch((error: unknown) => {
        if (!(error instanceof TransientError && this.#isLastTry(error, ++tries, asking))) throw error;
        throw SluiceError.from(error);
      }),
    );
    if (page.records.length > 0) [this.items, this.#before] = [page.items, { ...page, records: [] }];
    return page;
  }

  #isLastTry({ code, retryAfterMs }: TransientError, tries: number, { doubted }: Asking): boolean {
    if (code !== 'server-busy') return doubted === true && tries >= TRIES_OF_A_DOUBTED_PAGE;
    const isUntimed = this.status === 200 && retryAfterMs === undefined;
    return isUntimed && this.context.options.retries === undefined && tries >= TRIES_UNDER_UNTIMED_LIMIT;
  }

  async #try(url: URL, { number, etag }: Asking): Promise<Page> {
    const { link } = this;
    const what = `Page ${number}`;
    this.status = undefined;
    const accept = link.site.hasHeader('accept') ? undefined : 'application/json, */*';
    const { reply, url: finalUrl } = await link.site.get({ url, headers: { accept, 'if-none-match': etag } });
    const answer = { url, finalUrl, headers: reply.headers };
    const retryAfter = reply.header('retry-after');
    this.status = reply.status;
    if (reply.status === 204 || (etag && reply.status === 304)) return blankPage(answer);
    if (number > 1 && NO_SUCH_PAGE.includes(reply.status)) {
      const reason = link.site.withoutSecrets(reasonIn(await reply.text(), url));
      throw new SluiceError(link.refusal(reply).code, `${what} was refused with ${reply.status}${reason}.`);
    }
    if (!reply.ok) {
      const refusal = link.refusal(reply);
      // GitHub says "too fast" with a 403.
      throw (reply.status === 403 && retryAfter && transientStatus(429, retryAfter, url.host)) || refusal;
    }
    const body = await readUpTo(
      decoded({ name: what, read: () => reply }, versionOf(reply).encoding, this.context).read(),
      MAX_PAGE_BYTES + 1,
    );
    if (body.length > MAX_PAGE_BYTES)
      throw new SluiceError(
        'too-large',
        `${what} is larger than ${formatSize(MAX_PAGE_BYTES)}. Ask the API for smaller pages.`,
      );
    await this.context.pace(body.length);
    if (number > 1 && /^\s*</.test(body.toString('utf8', 0, 1024)))
      throw new SluiceError('bad-reply', `${what} is a web page in place of JSON, perhaps an error or one to sign in.`);
    const page = readPage(answer, body, what, this.items, this.#before);
    if (page.complaint) this.#heed(page.complaint, page, what, retryAfter);
    return page;
  }

  #heed({ text, isRateLimit }: Complaint, page: Page, what: string, retryAfter: string | undefined): void {
    const message = `${what} reports an error (${this.link.site.withoutSecrets(text)}).`;
    if (isRateLimit) {
      const seconds = page.fields.find(({ name }) => name === 'retryafter')?.value;
      const wait = transientStatus(429, typeof seconds === 'string' ? seconds : retryAfter, '')?.retryAfterMs;
      throw new TransientError('server-busy', message, wait);
    }
    if (page.records.length === 0) throw new SluiceError('bad-reply', message);
    if (!this.spec.ignoreErrors)
      throw new SluiceError('bad-reply', `${message} Its records may be incomplete.`, {
        advice: [advise.add(pages.options.ignoreErrors, { lead: 'To take them as they are,' })],
      });
    if (!this.#hasWarned) this.context.log(`${message} Such pages are taken as they are.`, 'warning');
    this.#hasWarned = true;
  }
}
