import { isSecretHeader } from '../../../../shared/job/secrets';
import type { SourceOf } from '../../../../shared/places';
import type { SavedState } from '../../common/contracts';
import type { Repeats } from './repeats';
import type { Tally } from './tally';
import type { Way } from './ways';

const LAST_PAGE = 'last page';
/** Shorter values are no secrets, and would be found inside other text. */
const SHORTEST_SECRET = 8;

/** All that is needed to ask for one page again and to write it in the same place. Saved before its bytes go out. */
export interface Mark {
  /** Among the pages that had records. */
  number: number;
  url: string;
  /** Where its output starts, and how many records lie before it. */
  offset: number;
  count: number;
  /** Of its output. */
  hash?: string;
  length?: number;
  etag?: string;
  /** The link and headers that it was fetched under. */
  origin?: string;
  items?: string;
  columns?: string[];
  /** Of the pages before it. Earlier versions stored none of these three, and `cursorPath` in place of `way`. */
  tally?: Tally;
  way?: Way;
  /** With the hash of the records among which they were found. */
  repeats?: Repeats & { hash: string };
  cursorPath?: string;
}

/** The stored pages of one job. */
export class Marks {
  /** A next address often repeats the user's own key. It is stored as a place in this list, which also lets it be renewed. */
  readonly #ownValues: string[];

  constructor(
    { url, headers = {} }: SourceOf<'pages'>,
    private readonly state: SavedState,
  ) {
    this.#ownValues = [
      ...new URL(url).search.split('&').map((pair) => pair.slice(pair.indexOf('=') + 1)),
      ...Object.entries(headers).flatMap(([name, value]) =>
        isSecretHeader(name) ? (value.split(' ').at(-1) ?? []) : [],
      ),
    ];
  }

  async save(mark: Mark): Promise<void> {
    const stored = { ...mark, url: this.#swap(mark.url, true) };
    await Promise.all([this.state.setSealed(`page ${mark.number}`, stored), this.state.set(LAST_PAGE, mark.number)]);
  }

  async get(number: number): Promise<Mark | undefined> {
    const mark = await this.state.get<Mark>(`page ${number}`);
    return mark && { ...mark, url: this.#swap(mark.url, false) };
  }

  /** The last page whose output starts at or before this offset. */
  async at(offset: number): Promise<Mark | undefined> {
    let found: Mark | undefined;
    for (let [low, high] = [1, (await this.state.get<number>(LAST_PAGE)) ?? 0]; low <= high; ) {
      const middle = Math.floor((low + high) / 2);
      const mark = await this.get(middle);
      if (mark && mark.offset <= offset) [found, low] = [mark, middle + 1];
      else high = middle - 1;
    }
    return found;
  }

  #swap(url: string, hide: boolean): string {
    return this.#ownValues.reduce((text, value, index) => {
      if (!hide) return text.replaceAll(`<${index}>`, () => value);
      return value.length < SHORTEST_SECRET ? text : text.replaceAll(value, `<${index}>`);
    }, url);
  }
}
