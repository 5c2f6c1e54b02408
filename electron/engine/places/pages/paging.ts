import { isSecretValue } from '../../../../shared/addresses';
import { advise, type Message } from '../../../../shared/advice';
import { SluiceError } from '../../../../shared/errors';
import type { SourceOf } from '../../../../shared/places';
import { pages } from '../../../../shared/places/pages';
import { cleanPath, valueAt } from '../../common/formats/records/json-values';
import type { Site } from '../../common/net/site';

const DEFAULT_PARAMS = { number: 'page', offset: 'offset', cursor: 'cursor', link: '' };
const CURSOR_PATHS = ['', 'meta.', 'links.', 'paging.', 'pagination.', 'response_metadata.'].flatMap((parent) =>
  [
    'next',
    'next_cursor',
    'nextCursor',
    'next_url',
    'nextPageToken',
    'next_page_token',
    'next_token',
    'nextLink',
    '@odata.nextLink',
    'cursor',
  ].map((key) => parent + key),
);

export interface Page {
  url: URL;
  /** Where it was found, after redirects. */
  finalUrl: URL;
  linkHeader: string;
  /** The page without its records. */
  envelope: string;
  count: number;
}

function nextLink(header: string): string | undefined {
  const links = [...header.matchAll(/<([^>]*)>((?:"[^"]*"|[^,<"])*)/g)];
  return links.find(([, , params = '']) =>
    /;\s*rel\s*=\s*(?:"(?:[^"]*\s)?next(?:\s[^"]*)?"|next\s*(?:;|$))/i.test(params),
  )?.[1];
}

/** Numbers become text, so that a 64-bit cursor keeps its digits. */
const parseExactly = (json: string): unknown =>
  JSON.parse(json.replace(/"(?:[^"\\]|\\.)*"|(-?\d[\d.eE+-]*)/g, (token, digits) => (digits ? `"${digits}"` : token)));

/** Knows, for one style of paging, which address follows a page. */
export class Paging {
  /** Where pages have their cursor, once it is known. */
  cursorPath: string | undefined;
  readonly #param: string;

  constructor(
    private readonly spec: SourceOf<'pages'>,
    private readonly site: Site,
    private readonly warn: (message: string | Message) => void,
  ) {
    this.#param = spec.param ?? DEFAULT_PARAMS[spec.style];
    this.cursorPath = spec.next && cleanPath(spec.next);
  }

  get first(): URL {
    const { url } = this.site;
    const start = { number: '1', offset: '0', cursor: undefined, link: undefined }[this.spec.style];
    if (start === undefined) return url;
    const given = url.searchParams.get(this.#param);
    if (given !== null && !/^\d+$/.test(given))
      throw new SluiceError('invalid-job', `The link's "${this.#param}" parameter must be a number.`);
    return this.#with(given ?? start);
  }

  after(page: Page, isFirst: boolean): URL | undefined {
    const position = Number(page.url.searchParams.get(this.#param));
    switch (this.spec.style) {
      case 'number':
        return this.#with(String(position + 1));
      case 'offset':
        return this.#with(String(position + page.count));
      case 'link': {
        const link = nextLink(page.linkHeader);
        if (!link && isFirst && page.count > 0)
          this.warn('The first page has no Link header to a next one, so it is the only page.');
        return link ? this.site.resolve(link, page.finalUrl) : undefined;
      }
      case 'cursor':
        return this.#afterCursor(page, isFirst);
    }
  }

  /** An address that was stored under an earlier link, asking with the values of the present one. */
  renewed(stored: URL): URL {
    const position = stored.searchParams.get(this.#param);
    if (position !== null && ['number', 'offset'].includes(this.spec.style)) return this.#with(position);
    const { url: own } = this.site;
    const url = new URL(stored);
    const ownPairs = own.search.slice(1).split('&');
    const nameOf = (pair: string) => pair.split('=', 1)[0] ?? '';
    const renew = (pair: string) =>
      isSecretValue(nameOf(pair), pair.slice(pair.indexOf('=') + 1)) && nameOf(pair) !== this.#param
        ? (ownPairs.find((given) => nameOf(given) === nameOf(pair)) ?? pair)
        : pair;
    url.search = url.search.slice(1).split('&').map(renew).join('&');
    return url;
  }

  #afterCursor(page: Page, isFirst: boolean): URL | undefined {
    const document = parseExactly(page.envelope);
    this.cursorPath ??= CURSOR_PATHS.find(
      (path) => valueAt(document, path) === null || typeof valueAt(document, path) === 'string',
    );
    if (this.cursorPath === undefined) {
      if (page.count === 0) return undefined;
      throw new SluiceError('invalid-data', 'Sluice cannot tell where a page has its cursor or next address.', {
        advice: [advise.give(pages.options.next, { lead: 'Name it' })],
      });
    }
    const cursor = valueAt(document, this.cursorPath);
    if (cursor instanceof Object || cursor === true)
      throw new SluiceError('invalid-data', `"${this.cursorPath}" is not a cursor or an address.`, {
        advice: [advise.give(pages.options.next, { lead: 'Name the value itself' })],
      });
    if (cursor === undefined && isFirst && page.count > 0)
      this.warn({
        message: `The first page has nothing at "${this.cursorPath}", so it is the only page.`,
        advice: [advise.check([pages.options.next])],
      });
    if (typeof cursor !== 'string' || cursor === '' || valueAt(document, 'has_more') === false) return undefined;
    const isAddress =
      /^https?:\/\//i.test(cursor) || (!this.spec.param && /^\/.*\?|^\?|^\/[\w/.-]+\/[\w.-]*$/.test(cursor));
    return isAddress ? this.site.resolve(cursor, page.finalUrl) : this.#with(cursor);
  }

  /** The other parameters stay as they were written, since a signature may cover them. */
  #with(value: string): URL {
    const url = new URL(this.site.url);
    const others = url.search
      .slice(1)
      .split('&')
      .filter((pair) => pair !== '' && !new URLSearchParams(pair).has(this.#param));
    url.search = [...others, `${encodeURIComponent(this.#param)}=${encodeURIComponent(value)}`].join('&');
    return url;
  }
}
