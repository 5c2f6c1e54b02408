import { createHash } from 'node:crypto';
import { SluiceError } from '../../../../shared/errors';
import type { PagesSource } from '../../../../shared/job/records';
import { splitExtension } from '../../../../shared/names';
import { formatSize, MiB } from '../../../../shared/units';
import { nameInUrl } from '../../../../shared/urls';
import type { Bytes, Source, StepContext } from '../../contracts';
import { JsonScanner, parseJson, textOf } from '../../records/json-scanner';
import { cleanPath, guessItems, noSuchItems, valueAt } from '../../records/json-values';
import { RecordWriter } from '../../records/writer';
import { readUpTo } from '../../stream/chunks';
import { singleSource } from '../../stream/entries';
import { Retry, StartOver } from '../../stream/retry';
import { decoded } from '../http/decoding';
import { Link } from '../http/link';
import { type Page, Paging } from './paging';

const MAX_PAGE_BYTES = 16 * MiB;
const LAST_PAGE = 'last page';
/** Shorter values of the user's query are no secrets, and would be found inside other text. */
const SHORTEST_SECRET = 8;

/** All that is needed to ask for one page again and to write it in the same place. Saved before its bytes go out. */
interface Mark {
  number: number;
  url: string;
  /** Where its output starts, and how many records lie before it. */
  offset: number;
  count: number;
  /** Of its output. */
  hash?: string;
  items?: string;
  cursorPath?: string;
  columns?: string[];
}

const hashOf = (data: Buffer | string) => createHash('sha1').update(data).digest('base64');

/** Emits a page at a time, and asks for the next only when that one has been taken. */
class Pages {
  readonly writer: RecordWriter;
  readonly #link: Link;
  readonly #paging: Paging;
  #items: string | undefined;
  #resumeAt: Mark | undefined;

  constructor(
    private readonly spec: PagesSource,
    private readonly context: StepContext,
  ) {
    this.#link = new Link(spec, context);
    this.#paging = new Paging(spec, this.#link.site, (message) => context.log(message, 'warning'));
    this.#items = spec.items && cleanPath(spec.items);
    this.writer = new RecordWriter(spec.to, spec.columns, context.state);
  }

  /** Exactly `offset` if the page that it lies in is still the same, and else that page's start. */
  async resumePoint(offset: number): Promise<number> {
    const { state } = this.context;
    if (this.writer.rows.enabled) return 0;
    let [low, high] = [1, (await state.get<number>(LAST_PAGE)) ?? 0];
    while (low <= high) {
      const middle = Math.floor((low + high) / 2);
      const mark = await state.get<Mark>(`page ${middle}`);
      if (mark && mark.offset <= offset) [this.#resumeAt, low] = [mark, middle + 1];
      else high = middle - 1;
    }
    const mark = this.#resumeAt;
    if (!mark || mark.offset === offset) return mark?.offset ?? 0;
    const { records } = await this.#fetch(this.#restore(mark), mark.number);
    const output = this.writer.write(records);
    return hashOf(output) === mark.hash && offset <= mark.offset + output.length ? offset : mark.offset;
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
      const { page, records } = await this.#fetch(url, number);
      const next: URL | undefined = page && this.#paging.after(page, number === 1);
      if (records.length === 0) {
        if (next && ['link', 'cursor'].includes(this.spec.style))
          context.log(`Page ${number} is empty, so it is the last, although it names another.`, 'warning');
        break;
      }
      const content = hashOf(records.join());
      if (content === before)
        throw new SluiceError(
          'bad-reply',
          `The pages loop: page ${number} is the same as the one before it. Check --pages and --page-param.`,
        );
      const { count } = writer;
      const output = writer.write(records);
      if (number === resumed?.number && from > offset && hashOf(output) !== resumed.hash)
        throw new StartOver('source-changed', `Page ${number} changed just as the job went on.`);
      const mark: Mark = {
        number,
        url: this.#swapSecrets(url.href, true),
        offset,
        count,
        hash: hashOf(output),
        items: this.#items,
        cursorPath: this.#paging.cursorPath,
        columns: writer.columns,
      };
      if (!writer.spoiled)
        await Promise.all([context.state.set(`page ${number}`, mark), context.state.set(LAST_PAGE, number)]);
      yield from > offset ? output.subarray(from - offset) : output;
      [offset, url, before] = [offset + output.length, next, content];
    }
    yield await writer.end();
  }

  #restore(mark: Mark): URL {
    Object.assign(this.writer, { count: mark.count, columns: mark.columns });
    this.#items = mark.items;
    this.#paging.cursorPath = mark.cursorPath;
    return new URL(this.#swapSecrets(mark.url, false));
  }

  /** A next address often repeats the key in the user's own link, which must not be stored. */
  #swapSecrets(url: string, hide: boolean): string {
    const values = this.#link.site.url.search.split('&').map((pair) => pair.slice(pair.indexOf('=') + 1));
    return values.reduce(
      (text, value, index) =>
        value.length < SHORTEST_SECRET
          ? text
          : text.replaceAll(hide ? value : `<${index}>`, () => (hide ? `<${index}>` : value)),
      url,
    );
  }

  async #fetch(url: URL, number: number): Promise<{ page?: Page; records: string[] }> {
    const link = this.#link;
    const what = `Page ${number}`;
    const fetched = await new Retry(this.context, url.host).run(async () => {
      const { reply, url: finalUrl } = await link.site.get({
        url,
        headers: link.site.hasHeader('accept') ? {} : { accept: 'application/json, */*' },
      });
      // Some frameworks answer 404 for the page after the last.
      const pastTheEnd = reply.status === 204 || (reply.status === 404 && number > 1 && this.spec.style === 'number');
      if (!reply.ok && !pastTheEnd) throw link.refusal(reply);
      const body = await readUpTo(
        decoded({ name: what, read: () => reply }, reply.header('content-encoding')).read(),
        MAX_PAGE_BYTES + 1,
      );
      return pastTheEnd ? undefined : { body, finalUrl, linkHeader: [reply.headers.link ?? []].flat().join() };
    });
    if (!fetched) return { records: [] };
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
    return { records, page: { ...fetched, url, envelope: scanner.end().envelope, count: records.length } };
  }
}

export function pagesSource(spec: PagesSource, context: StepContext): Source {
  const name = `${splitExtension(nameInUrl(spec.url) ?? 'records')[0]}.${spec.to}`;
  return singleSource({
    key: 'pages',
    name,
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
