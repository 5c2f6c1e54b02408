import { isSecretValue } from '../../../../shared/addresses';
import { advise } from '../../../../shared/advice';
import { SluiceError } from '../../../../shared/errors';
import type { SourceOf } from '../../../../shared/places';
import { pages } from '../../../../shared/places/pages';
import { cleanPath, isObject } from '../../common/formats/records/json-values';
import type { Site } from '../../common/net/site';
import { type Field, HEADER, nameOf } from './fields';
import { type Page, valueIn } from './page';
import { OFFSET, PAGE_NUMBER, wholeNumber } from './signs';

const DEFAULT_PARAMS = { number: 'page', offset: 'offset', cursor: 'cursor', link: 'cursor' };
export const LINK_HEADER = `${HEADER}link next`;
/** Parameters that take a cursor, by the cursor's name, where that name does not tell. */
const CURSOR_PARAMS: Record<string, string[]> = {
  next: ['page', 'offset', 'after'],
  nextcursor: ['start_cursor', 'after'],
  nexttoken: ['pagination_token'],
  nextpagetoken: ['pageToken', 'page_token'],
  endcursor: ['after'],
  aftercursor: ['page[after]', 'after'],
  scrollid: ['scroll_id'],
  vidoffset: ['vidOffset'],
};
const LAST_ID_PARAMS = ['starting_after', 'after', 'after_id'];
const TAKES_AN_ID = /^((starting|start|page)?after|before|since|(after|before|since|max|min|last|from)id)$/;

/** How one page leads to the next. */
export interface Way {
  /** By counting pages or records, or by the cursor or address at `path`. */
  by: 'number' | 'offset' | 'value';
  param: string;
  path?: string;
  /** The API has percent-encoded its cursors already. */
  encoded?: boolean;
}

export interface Step {
  way: Way;
  url: URL;
}

const keyOf = ({ path }: Field) => path.replace(/^header:(x-)?|^.*\./, '');

/** Knows which addresses may follow a page. */
export class Ways {
  readonly #param: string;
  readonly #named: string | undefined;

  constructor(
    private readonly spec: SourceOf<'pages'>,
    private readonly site: Site,
  ) {
    this.#param = spec.param ?? DEFAULT_PARAMS[spec.style];
    this.#named = spec.style === 'cursor' && spec.next ? cleanPath(spec.next) : undefined;
  }

  /** The way that the job asks for. With a cursor that is still to be guessed, there is none. */
  asked(cursorPath = this.#named): Way | undefined {
    const [{ style }, param] = [this.spec, this.#param];
    if (style === 'number' || style === 'offset') return { by: style, param };
    const path = style === 'link' ? LINK_HEADER : cursorPath;
    return path === undefined ? undefined : { by: 'value', param, path };
  }

  /** Pages are numbered, and the link does not say from what. */
  get isStartOpen(): boolean {
    return this.spec.style === 'number' && !this.site.url.searchParams.has(this.#param);
  }

  first(firstNumber = 1): URL {
    const { url } = this.site;
    const start = { number: firstNumber, offset: 0, cursor: undefined, link: undefined }[this.spec.style];
    if (start === undefined) return url;
    const given = url.searchParams.get(this.#param);
    if (given !== null && !/^\d+$/.test(given))
      throw new SluiceError('invalid-job', `The link's "${this.#param}" parameter must be a number.`);
    return this.#with(this.#param, given ?? String(start));
  }

  /** How many records the link itself passes over. Undefined: some, but it does not tell how many. */
  skipped(way: Way | undefined): number | undefined {
    for (const [key, value] of this.site.url.searchParams) {
      const [name, position, by] = [nameOf(key), wholeNumber(value), key === way?.param ? way.by : undefined];
      if (/^[0*]?$|^-1$/.test(value)) continue;
      // Beside another way of paging, `start` is as likely a year or a time.
      if (by === 'offset' || (!by && OFFSET.test(name) && name !== 'start')) return position;
      if (by === 'number' || (!by && PAGE_NUMBER.test(name))) {
        if (position !== 1) return undefined;
      } else if (by || /^(cursor|pagetoken|pageinfo|skiptoken|startingafter|pageafter)$/.test(name)) return undefined;
    }
    return 0;
  }

  /** Where this way leads from a page. A cursor that looks percent-encoded may be meant either way. */
  along(way: Way, page: Page, pageSize: number): Step[] {
    const { by, param, path = '' } = way;
    if (by !== 'value') {
      const said = wholeNumber(page.signs[by]?.value) ?? (by === 'number' ? 1 : 0);
      const position = Number(page.url.searchParams.get(param) ?? said);
      const stated = wholeNumber(page.signs.nexts.find(({ name }) => name === 'nextoffset')?.value) ?? 0;
      const next =
        by === 'number' ? position + 1 : stated > position ? stated : position + (page.records.length || pageSize);
      return next > position ? [{ way, url: this.#with(param, String(next)) }] : [];
    }
    const found = valueIn(page, path);
    const value = isObject(found) && typeof found.href === 'string' ? found.href : found;
    if (value instanceof Object || value === true)
      throw new SluiceError('invalid-data', `"${path}" is not a cursor or an address.`, {
        advice: [advise.give(pages.options.next, { lead: 'Name the value itself' })],
      });
    if (typeof value !== 'string' || value === '' || (value === '-1' && !page.signs.more)) return [];
    if (this.#isAddress(path, value)) return [{ way, url: this.#resolve(value, page) }];
    const readings = way.encoded === undefined && /%[\da-f]{2}/i.test(value) ? [false, true] : [way.encoded];
    return readings.map((encoded) => ({ way: { ...way, encoded }, url: this.#with(param, value, encoded) }));
  }

  /** The cursors and addresses that a page names, each with the parameters that may take it. */
  named(page: Page): Way[] {
    if (this.#named) return [];
    const isAddress = ({ path, value }: Field) => this.#isAddress(path, String(value));
    const addresses = page.signs.nexts.filter(isAddress).map(({ path }) => this.#byValue(path, this.#param));
    const cursors = page.signs.nexts
      .filter((field) => !isAddress(field))
      .flatMap((field) => this.#paramsFor(field).map((param) => this.#byValue(field.path, param)));
    return this.spec.param ? [...cursors, ...addresses] : [...addresses, ...cursors];
  }

  /** All ways that the first page suggests, the likeliest first. `hasMore`: something in it says that it is not the last. */
  suggested(page: Page, hasMore: boolean): Way[] {
    const { param, style } = this.spec;
    const asked = this.asked();
    const ways = [...(asked ? [asked] : []), ...this.named(page)];
    const isUnnamed = !this.#named && !page.signs.namesNext;
    const lastId = page.idKey && `${page.items}[-1].${page.idKey}`;
    if (param) {
      const takesId = style === 'cursor' && (page.signs.more || TAKES_AN_ID.test(nameOf(param)));
      return lastId && isUnnamed && takesId ? [...ways, this.#byValue(lastId, param)] : ways;
    }
    if (this.#named?.includes('[')) return [...ways, ...LAST_ID_PARAMS.map((each) => this.#byValue(this.#named, each))];
    const field = page.signs.nexts.find(({ path }) => path === this.#named);
    if (field) return [...ways, ...this.#paramsFor(field).map((each) => this.#byValue(field.path, each))];
    if (!hasMore || !isUnnamed) return ways;
    const { number, offset, pageCount, more } = page.signs;
    if (offset) ways.push({ by: 'offset', param: keyOf(offset) });
    if (page.fields.some(({ name }) => name === 'exceededtransferlimit'))
      ways.push({ by: 'offset', param: 'resultOffset' });
    if (number || pageCount) ways.push({ by: 'number', param: 'page' });
    if (number) ways.push({ by: 'number', param: keyOf(number) });
    if (lastId && more) ways.push(...[...LAST_ID_PARAMS, 'cursor'].map((each) => this.#byValue(lastId, each)));
    return ways;
  }

  /** An address that was stored under an earlier link, asking with the values of the present one. */
  renewed(stored: URL, way: Way | undefined): URL {
    const param = way?.param ?? this.#param;
    const position = stored.searchParams.get(param);
    if (position !== null && way && way.by !== 'value') return this.#with(param, position);
    const url = new URL(stored);
    const ownPairs = this.site.url.search.slice(1).split('&');
    const keyIn = (pair: string) => pair.split('=', 1)[0] ?? '';
    const renew = (pair: string) =>
      isSecretValue(keyIn(pair), pair.slice(pair.indexOf('=') + 1)) && keyIn(pair) !== param
        ? (ownPairs.find((given) => keyIn(given) === keyIn(pair)) ?? pair)
        : pair;
    url.search = url.search.slice(1).split('&').map(renew).join('&');
    return url;
  }

  #byValue(path: string | undefined, param: string): Way {
    return { by: 'value', path, param };
  }

  #paramsFor(field: Field): string[] {
    if (this.spec.param) return this.spec.style === 'cursor' ? [this.spec.param] : [];
    const key = keyOf(field);
    const bare = key.replace(/^next[-_]?(.)/i, (_, letter: string) => letter.toLowerCase());
    return ['cursor', ...(CURSOR_PARAMS[field.name] ?? []), bare, key];
  }

  #isAddress(path: string, value: string): boolean {
    if (path === LINK_HEADER || /^https?:\/\//i.test(value)) return true;
    if (path.includes('[')) return false;
    if (/(url|uri|link|href)$|links\.next$/i.test(path) && /[/?]/.test(value)) return true;
    // Base64 may start with a slash too.
    const isPath = /^\/[\w/.-]+\/[\w.-]*$/.test(value) && !/cursor|token/i.test(path);
    return !this.spec.param && (isPath || /^\/.*\?|^\?|^[\w./-]+\?[^=]+=/.test(value));
  }

  #resolve(given: string, page: Page): URL {
    // HAL may end a link with a template, and Confluence leaves out the folder that it is served from.
    const address = given.replace(/\{[?&][^}]*\}$/, '');
    const base = valueIn(page, '_links.base');
    const folder = typeof base === 'string' && URL.canParse(base) ? new URL(base).pathname.replace(/\/$/, '') : '';
    const lacksFolder = /^\/[^/]/.test(address) && !address.startsWith(`${folder}/`);
    return this.site.resolve(lacksFolder ? folder + address : address, page.finalUrl);
  }

  /** The other parameters stay as they were written, since a signature may cover them. */
  #with(param: string, value: string, isEncoded = false): URL {
    const url = new URL(this.site.url);
    const others = url.search
      .slice(1)
      .split('&')
      .filter((pair) => pair !== '' && !new URLSearchParams(pair).has(param));
    const sent = isEncoded ? value.replace(/[&+]/g, encodeURIComponent) : encodeURIComponent(value);
    url.search = [...others, `${encodeURIComponent(param)}=${sent}`].join('&');
    return url;
  }
}
