import { createHash } from 'node:crypto';
import { advise } from '../../../../shared/advice';
import { SluiceError } from '../../../../shared/errors';
import { splitExtension } from '../../../../shared/names';
import type { SourceOf } from '../../../../shared/places';
import { pages } from '../../../../shared/places/pages';
import { formatCount, formatSize, MiB } from '../../../../shared/units';
import { nameInUrl, shownNameInUrl } from '../../../../shared/urls';
import type { Bytes, Source, StepContext } from '../../common/contracts';
import { csvLines } from '../../common/formats/records/csv-text';
import { JsonScanner, parseJson, textOf } from '../../common/formats/records/json-scanner';
import { cleanPath, guessItems, noSuchItems, valueAt } from '../../common/formats/records/json-values';
import { RecordWriter } from '../../common/formats/records/writer';
import { readUpTo } from '../../common/stream/chunks';
import { singleSource } from '../../common/stream/entries';
import { Retry, StartOver } from '../../common/stream/retry';
import { sameOrigin } from '../../common/stream/versions';
import { decoded } from '../http/decoding';
import { Link } from '../http/link';
import { type Mark, Marks } from './marks';
import { type Page, Paging } from './paging';

const MAX_PAGE_BYTES = 16 * MiB;
/** Saved when checking the earlier pages has left a run too little of the API's quota. */
const CHECKS_COST_TOO_MUCH = 'checks cost too much';
const OVER_QUOTA = [403, 429];
const EXPIRED = [400, 404, 410];

interface Fetched {
  page?: Page;
  records: string[];
  etag?: string;
  /** The server said so, and sent nothing. */
  unchanged?: boolean;
}

const hashOf = (data: Buffer | string) => createHash('sha1').update(data).digest('base64');

/** Emits a page at a time, and asks for the next only when that one has been taken. */
class Pages {
  readonly writer: RecordWriter;
  readonly #link: Link;
  readonly #paging: Paging;
  readonly #marks: Marks;
  #items: string | undefined;
  #resumeAt: Mark | undefined;
  #checkedByEtag = false;

  constructor(
    private readonly spec: SourceOf<'pages'>,
    private readonly context: StepContext,
  ) {
    this.#link = new Link(spec, context);
    this.#paging = new Paging(spec, this.#link.site, (message) => context.log(message, 'warning'));
    this.#marks = new Marks(spec, context.state);
    this.#items = spec.items && cleanPath(spec.items);
    this.writer = new RecordWriter(spec.to, spec.columns, context.state, csvLines(spec, context));
  }

  /** Exactly `offset` if the page that it lies in is still the same, and else that page's start. Starts over if earlier pages differ. */
  async resumePoint(offset: number): Promise<number> {
    if (this.writer.rows.enabled || offset === 0) return 0;
    const mark = await this.#marks.at(offset);
    if (!mark)
      throw new StartOver('source-changed', 'Nothing shows that the pages already stored came from this link.');
    const length = mark.offset < offset ? await this.#unchangedLength(mark) : undefined;
    const inPage = length !== undefined && offset <= mark.offset + length;
    await this.#requireEarlierUnchanged(mark, inPage);
    this.#resumeAt = mark;
    return inPage ? offset : mark.offset;
  }

  /**
   * Asking for every page again would be starting from zero, and an API with a quota would never be finished. So the
   * last whole page is compared, which shows any shift; every page that has an ETag; and under a new link, the first.
   */
  async #requireEarlierUnchanged(resumed: Mark, isUnchanged: boolean): Promise<void> {
    const renewed = !sameOrigin(resumed.origin, this.context.origin);
    const checksAll = !(await this.context.state.get(CHECKS_COST_TOO_MUCH));
    let unasked = 0;
    for (let number = 1; number < resumed.number; number++) {
      const mark = await this.#marks.get(number);
      const telling = (number === resumed.number - 1 && !isUnchanged) || (number === 1 && renewed);
      const isAsked = telling || (checksAll && mark?.etag !== undefined);
      const found = mark && (isAsked ? await this.#check(mark, telling) : 'unknown');
      if (found === 'unknown') unasked++;
      else if (found !== 'same')
        throw new StartOver('source-changed', `Page ${number} has changed since it was fetched.`);
    }
    if (unasked === 0) return;
    this.context.log(
      `Going on at page ${resumed.number}. ${formatCount(unasked, 'earlier page')} will stay as fetched before, since the API gives no way to check them, or its quota no room.`,
    );
  }

  /** An API may let the links of old pages expire. That stops the job only at a page that it must compare. */
  async #check(mark: Mark, mustTell: boolean): Promise<'same' | 'changed' | 'unknown'> {
    this.#checkedByEtag ||= !mustTell;
    try {
      return (await this.#unchangedLength(mark)) === undefined ? 'changed' : 'same';
    } catch (error) {
      if (!mustTell && EXPIRED.includes(this.#link.refusedWith ?? 0)) return 'unknown';
      throw error;
    }
  }

  /** The length of a page's output, if that is still what it was. */
  async #unchangedLength(mark: Mark): Promise<number | undefined> {
    const url = this.#restore(mark);
    const own = sameOrigin(mark.origin, this.context.origin);
    // An ETag says nothing of another link's pages.
    const fetched = await this.#fetch(url, mark.number, own ? mark.etag : undefined);
    if (fetched.unchanged) return mark.length ?? 0;
    const output = this.writer.write(fetched.records);
    return hashOf(output) === mark.hash ? output.length : undefined;
  }

  async *read(from: number): Bytes {
    const { writer, context } = this;
    const resumed = from > 0 ? this.#resumeAt : undefined;
    let { number, offset } = resumed ?? { number: 1, offset: 0 };
    writer.count = 0;
    await writer.begin();
    const seen = new Set<string>();
    let before = '';
    for (let url: URL | undefined = resumed ? this.#restore(resumed) : this.#paging.first; url; number++) {
      if (seen.size === seen.add(hashOf(url.href)).size)
        throw new SluiceError('bad-reply', `The pages loop: page ${number - 1} leads back to an earlier one.`);
      const { page, records, etag } = await this.#fetch(url, number);
      const next: URL | undefined = page && this.#paging.after(page, number === 1);
      if (records.length === 0) {
        if (next && ['link', 'cursor'].includes(this.spec.style))
          context.log(`Page ${number} is empty, so it is the last, although it names another.`, 'warning');
        break;
      }
      const content = hashOf(records.join());
      if (content === before)
        throw new SluiceError('bad-reply', `The pages loop: page ${number} is the same as the one before it.`, {
          advice: [advise.check([pages.options.style, pages.options.param])],
        });
      const { count } = writer;
      const output = writer.write(records);
      if (number === resumed?.number && from > offset && hashOf(output) !== resumed.hash)
        throw new StartOver('source-changed', `Page ${number} changed just as the job went on.`);
      const mark: Mark = {
        number,
        url: url.href,
        offset,
        count,
        hash: hashOf(output),
        length: output.length,
        etag,
        origin: context.origin,
        items: this.#items,
        cursorPath: this.#paging.cursorPath,
        columns: writer.columns,
      };
      if (!writer.spoiled) await this.#marks.save(mark);
      yield from > offset ? output.subarray(from - offset) : output;
      [offset, url, before] = [offset + output.length, next, content];
    }
    yield await writer.end();
  }

  #restore(mark: Mark): URL {
    Object.assign(this.writer, { count: mark.count, columns: mark.columns });
    this.#items = mark.items;
    this.#paging.cursorPath = mark.cursorPath;
    if (sameOrigin(mark.origin, this.context.origin)) return new URL(mark.url);
    return mark.number === 1 ? this.#paging.first : this.#paging.renewed(new URL(mark.url));
  }

  async #fetch(url: URL, number: number, knownEtag?: string): Promise<Fetched> {
    const link = this.#link;
    const what = `Page ${number}`;
    link.refusedWith = undefined;
    const asking = new Retry(this.context, url.host).run(async () => {
      const { reply, url: finalUrl } = await link.site.get({
        url,
        headers: {
          accept: link.site.hasHeader('accept') ? undefined : 'application/json, */*',
          'if-none-match': knownEtag,
        },
      });
      if (knownEtag && reply.status === 304) return 'unchanged';
      // Some frameworks answer 404 for the page after the last.
      const pastTheEnd = reply.status === 204 || (reply.status === 404 && number > 1 && this.spec.style === 'number');
      if (!reply.ok && !pastTheEnd) throw link.refusal(reply);
      const body = await readUpTo(
        decoded({ name: what, read: () => reply }, reply.header('content-encoding')).read(),
        MAX_PAGE_BYTES + 1,
      );
      const linkHeader = [reply.headers.link ?? []].flat().join();
      return pastTheEnd ? undefined : { body, finalUrl, linkHeader, etag: reply.header('etag') };
    });
    const fetched = await asking.catch(async (error: unknown) => {
      if (this.#checkedByEtag && OVER_QUOTA.includes(link.refusedWith ?? 0))
        await this.context.state.set(CHECKS_COST_TOO_MUCH, true);
      throw error;
    });
    if (!fetched || fetched === 'unchanged') return { records: [], unchanged: fetched === 'unchanged' };
    if (fetched.body.length > MAX_PAGE_BYTES)
      throw new SluiceError(
        'too-large',
        `${what} is larger than ${formatSize(MAX_PAGE_BYTES)}. Ask the API for smaller pages.`,
      );
    await this.context.pace(fetched.body.length);
    const text = textOf(fetched.body, what).replace(/^\ufeff/, '');
    const document = parseJson(text, what);
    this.#items ??= guessItems(document, what.toLowerCase());
    const items = valueAt(document, this.#items);
    // An empty last page may leave its array out. An error that was sent as a 200 must not pass for one.
    const emptyPage =
      items === null ||
      (items === undefined && number > 1 && !['error', 'errors', 'message'].some((key) => valueAt(document, key)));
    if (!Array.isArray(items) && !emptyPage) throw noSuchItems(this.#items, document, what);
    const scanner = new JsonScanner(this.#items, what.toLowerCase());
    const records = scanner.push(Buffer.from(text));
    return {
      records,
      etag: fetched.etag,
      page: { ...fetched, url, envelope: scanner.end().envelope, count: records.length },
    };
  }
}

export function pagesSource(spec: SourceOf<'pages'>, context: StepContext): Source {
  const name = `${splitExtension(nameInUrl(spec.url) ?? 'records')[0]}.${spec.to}`;
  return singleSource({
    key: 'pages',
    name: shownNameInUrl(spec.url) ? name : 'records',
    async load() {
      const pages = new Pages(spec, context);
      return {
        name,
        records: pages.writer.rows,
        resumePoint: (offset) => pages.resumePoint(offset),
        read: (from = 0) => pages.read(from),
      };
    },
  });
}
