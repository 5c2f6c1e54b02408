import { advise } from '../../../../shared/advice';
import { SluiceError } from '../../../../shared/errors';
import type { SourceOf } from '../../../../shared/places';
import { pages } from '../../../../shared/places/pages';
import { formatCount } from '../../../../shared/units';
import type { StepContext } from '../../common/contracts';
import { StartOver } from '../../common/stream/retry';
import { type Fetcher, isNoSuchPage, NO_SUCH_PAGE, NOT_UNDERSTOOD } from './fetcher';
import { isByPosition, type Outlook, outlookAfter } from './outlook';
import { hashOf, haveSameIds, isUniform, type Page, valueIn } from './page';
import { PageZero } from './page-zero';
import type { RecentRecords, Repeats } from './repeats';
import { addedBy, NOTHING_YET, remarks, shortfall, type Tally, withPage } from './tally';
import { LINK_HEADER, type Step, type Way, type Ways } from './ways';

const MOST_EMPTY_PAGES = 1000;
const COUNTS_FROM_ZERO = 'counts from zero';
const { style, param, next, ignoreTotal, endAfterEmpty } = pages.options;

/** Where a walk stands just before a page. */
export interface Position {
  url: URL;
  tally: Tally;
  way: Way | undefined;
  /** What was left out of that page before, if it is still the same. */
  repeatsIn?(page: Page): Repeats | undefined;
}

const loop = (how: string) =>
  new SluiceError('bad-reply', `The pages loop: ${how}.`, { advice: [advise.check([style, param])] });

/** One pass over an API's pages. It ends only where the API has no more, and throws if it cannot show that. */
export class Walk {
  #tally = NOTHING_YET;
  /** Unknown until one has led to a second page. */
  #way: Way | undefined;
  readonly #asked = new Set<string>();
  readonly #zero: PageZero;

  constructor(
    private readonly spec: SourceOf<'pages'>,
    private readonly context: StepContext,
    private readonly fetcher: Fetcher,
    private readonly ways: Ways,
    private readonly recent: RecentRecords,
  ) {
    this.#zero = new PageZero(fetcher, ways, recent);
  }

  async *from(resumed?: Position): AsyncGenerator<Position & { page: Page; repeats: Repeats }> {
    if (resumed) [this.#tally, this.#way] = [resumed.tally, resumed.way];
    let page = resumed ? await this.#fetch(resumed.url) : await this.#first();
    for (let known = resumed?.repeatsIn?.(page); ; known = undefined) {
      const tally = this.#tally;
      const repeats = known ?? this.recent.repeatsIn(page, addedBy(tally, page));
      this.recent.remember(page);
      this.#tally = withPage(tally, page, repeats);
      this.#asked.add(hashOf(page.url.href));
      yield { page, repeats, url: page.url, tally, way: this.#way };
      const following = await this.#after(page).catch((error: unknown) => this.#explain(error));
      if (!following) break;
      page = following;
    }
    await this.#requireAll(page, resumed !== undefined);
  }

  #fetch(url: URL, doubted = false): Promise<Page> {
    return this.fetcher.get(url, { number: this.#tally.pages + 1, doubted });
  }

  async #first(): Promise<Page> {
    if (await this.context.state.get(COUNTS_FROM_ZERO)) return this.#fetch(this.ways.first(0));
    const page = await this.#fetch(this.ways.first());
    const zero = this.ways.isStartOpen && page.signs.seemsSecond && (await this.#zero.before(page));
    if (zero) await this.context.state.set(COUNTS_FROM_ZERO, true);
    return zero || page;
  }

  get #skipped(): number | undefined {
    return this.ways.skipped(this.#way ?? this.ways.asked());
  }

  get #left(): number | undefined {
    const [{ total, count }, skipped] = [this.#tally, this.#skipped];
    return total && !total.isEstimate && skipped !== undefined ? total.latest - skipped - count : undefined;
  }

  async #after(page: Page): Promise<Page | undefined> {
    const { empties, pages: number } = this.#tally;
    const way = this.#way ?? this.ways.asked();
    const trustsTotals = !this.spec.ignoreTotal;
    const outlook = outlookAfter(page, { tally: this.#tally, way, left: this.#left, trustsTotals });
    if (outlook === 'none' || empties === this.spec.endAfterEmpty) return undefined;
    if (empties >= MOST_EMPTY_PAGES && !this.spec.endAfterEmpty)
      throw new SluiceError(
        'bad-reply',
        `${formatCount(empties, 'page')} in a row are empty, and each names another.`,
        {
          advice: [advise.set(endAfterEmpty, { lead: 'If this API never names its last page,' })],
        },
      );
    const steps = this.#stepsFrom(page).filter(({ url }) => empties === 0 || url.href !== page.url.href);
    if (steps.length > 0) return this.#take(steps, page, outlook);
    const isUnread = number === 1 && page.signs.namesNext;
    const lacksKey = way?.path?.includes('[') && empties === 0;
    if (outlook === 'promised' || isUnread || lacksKey || (number === 1 && trustsTotals && this.#hasMore(page)))
      throw this.#noWayOn(lacksKey ? `has nothing at "${way?.path}"` : 'says that there is more');
    if (number === 1 && outlook === 'open' && page.records.length > 0 && this.#left === undefined)
      this.#doubtOnlyPage(page);
    return undefined;
  }

  /** Where the one page that is still due does not exist, it may be page 0 that is missing. */
  async #explain(error: unknown): Promise<never> {
    const [{ pages: number, pageCount, largest }, left] = [this.#tally, this.#left ?? 0];
    const isOneDue = number + 1 === pageCount || (left > 0 && left <= largest);
    const way = this.#way ?? this.ways.asked();
    if (way?.by === 'number' && isOneDue && this.#wasNotUnderstood(error)) await this.#requireNoPageZero(way, true);
    throw error;
  }

  #wasNotUnderstood(error: unknown): boolean {
    return isNoSuchPage(error) && NOT_UNDERSTOOD.includes(this.fetcher.status ?? 0);
  }

  #hasMore({ signs, records }: Page): boolean {
    const isOnlyPage = signs.seemsLast || records.length === 0 || this.#skipped === undefined;
    return signs.more ?? (!isOnlyPage && (this.#left ?? (signs.pageCount ?? 0) - 1) > 0);
  }

  #stepsFrom(page: Page): Step[] {
    const along = (way: Way) => this.ways.along(way, page, this.#tally.largest || (page.signs.pageSize ?? 0));
    let steps = (this.#way ? [this.#way] : this.ways.suggested(page, this.#hasMore(page))).flatMap(along);
    if (steps.length === 0 && (page.signs.more || page.signs.namesNext)) steps = this.ways.named(page).flatMap(along);
    return steps.filter(({ url }, index) => steps.findIndex((step) => step.url.href === url.href) === index);
  }

  /** Tries the steps in turn. Only the first may bring an empty page, since a wrong guess could bring one too. */
  async #take(steps: Step[], page: Page, outlook: Outlook): Promise<Page | undefined> {
    let fallback: { page: Page; way: Way } | undefined;
    let failure: unknown;
    for (const [index, step] of steps.entries()) {
      try {
        const found = await this.#follow(step, page, index === 0 ? outlook : 'promised');
        if (!found) return undefined;
        const mayBeMisread = step.way.encoded === false || (this.#tally.count === 0 && isStuck(found, page));
        if (found.records.length > 0 || (index === 0 ? !mayBeMisread : leadsOn(found, page))) {
          if (index > 0 && step.way.param !== steps[0]?.way.param)
            this.context.log(`The API does not page by "${steps[0]?.way.param}", so "${step.way.param}" is used.`);
          this.#way = step.way;
          return found;
        }
        if (index === 0) fallback = { page: found, way: step.way };
      } catch (error) {
        if (!this.#wasNotUnderstood(error)) throw error;
        failure ??= error;
      }
    }
    if (!fallback) throw failure;
    this.#way = fallback.way;
    return fallback.page;
  }

  /** Undefined where the reply shows that `page` was the last. */
  async #follow({ url, way }: Step, page: Page, outlook: Outlook): Promise<Page | undefined> {
    const { pages: number, firstHash, largest } = this.#tally;
    const isSameUrl = url.href === page.url.href;
    const mayBeEnd = outlook === 'doubted' || outlook === 'unlikely';
    const leadsBack = () => loop(`page ${number} leads back to an earlier one`);
    if (!isSameUrl && this.#asked.has(hashOf(url.href))) {
      if (mayBeEnd) return undefined;
      throw leadsBack();
    }
    const found = await this.#fetch(url, outlook === 'doubted').catch((error: unknown) => {
      const status = this.fetcher.status ?? 0;
      // Some frameworks answer 404 for the page after the last.
      const isEnd = mayBeEnd
        ? NO_SUCH_PAGE.includes(status)
        : outlook === 'open' && way.by === 'number' && status === 404;
      // A cap on paging is refused in the same way, and only the short page speaks against one.
      const isGuess = outlook === 'unlikely' && way.by !== 'value' && this.#left === undefined && !page.signs.seemsLast;
      if (isEnd && isGuess && [400, 422].includes(status) && error instanceof SluiceError)
        this.context.log(`${error.message} The page before it is taken for the last.`, 'warning');
      if (isEnd || (outlook === 'doubted' && isNoSuchPage(error))) return undefined;
      throw error;
    });
    if (!found) return undefined;
    if (this.fetcher.status === 204 && outlook === 'promised') throw this.#noWayOn('says that there is more');
    if (found.records.length === 0) return found;

    // Where the API leads on, the same ids may be the same things on another day.
    const isLedOn =
      number === 1 ? way.path === LINK_HEADER : way.by === 'value' || outlook === 'promised' || (this.#left ?? 0) > 0;
    const isAgain = isLedOn ? found.hash === page.hash : this.#isSame(found, page);
    if (!isAgain && found.hash !== firstHash) {
      // A scroll keeps its place on the server, under one cursor. Only a total can show that it lost no page.
      if (isSameUrl && !((this.#left ?? 0) > 0)) throw leadsBack();
      return found;
    }
    if (addedBy(this.#tally, found) >= found.records.length) return found;
    const nowSaysLast = found.signs.more === false || (page.signs.namesNext && !found.signs.namesNext);
    const isSteady = isUniform(found);
    const wasLedThere = nowSaysLast || (way.by === 'value' && !isSameUrl);
    if (isSteady && (this.#left === undefined ? !mayBeEnd && wasLedThere : this.#left >= found.records.length))
      return found;
    const isShortAgain = isSameUrl && page.records.length < largest && outlook !== 'promised';
    if (mayBeEnd || (number > 1 && isAgain && (nowSaysLast || isShortAgain))) return undefined;
    const mayStayPut = number > 1 && outlook === 'open' && way.by !== 'value' && !isSteady;
    if (mayStayPut && (await this.#staysPut(way, found))) return undefined;
    throw loop(`page ${number + 1} is the same as ${isAgain || number === 1 ? 'the one before it' : 'the first'}`);
  }

  /** One id says little where every page has one record. */
  #isSame(page: Page, other: Page): boolean {
    return page.hash === other.hash || haveSameIds(page, other, this.#tally.largest > 1 ? 1 : 2);
  }

  /** Some APIs answer every position past the end with their last page, or their first. */
  async #staysPut(way: Way, repeated: Page): Promise<boolean> {
    const [step] = this.ways.along(way, repeated, 0);
    if (!step || !this.#isSame(await this.#fetch(step.url), repeated)) return false;
    this.context.log(`After page ${this.#tally.pages} the API only repeats itself, so that is the last.`, 'warning');
    return true;
  }

  #noWayOn(what: string): SluiceError {
    return new SluiceError('bad-reply', `Page ${this.#tally.pages} ${what}, but Sluice finds no way to the next.`, {
      advice: [advise.check([style, next, param])],
    });
  }

  /** The first page has records, and no word on whether there are more. */
  #doubtOnlyPage(page: Page): void {
    const path = this.ways.asked()?.path;
    if (page.signs.pageCount === 1 || this.#tally.total) return;
    if (path === undefined)
      throw new SluiceError('invalid-data', 'Sluice cannot tell where a page has its cursor or next address.', {
        advice: [advise.give(next, { lead: 'Name it' })],
      });
    if (valueIn(page, path) !== undefined) return;
    const [lack, option] =
      this.spec.style === 'link' ? ['no Link header to a next one', style] : [`nothing at "${path}"`, next];
    const message = `The first page has ${lack}, so it is the only page.`;
    this.context.log({ message, advice: [advise.check([option])] }, 'warning');
  }

  async #requireAll(last: Page, wasResumed: boolean): Promise<void> {
    const way = this.#way ?? this.ways.asked();
    const missing = shortfall(this.#tally, this.#skipped, isByPosition(last, way));
    const isCounted = this.#left !== undefined && (this.#tally.total?.isOfAll || this.#tally.pages === 1);
    if (way?.by === 'number' && (missing || !isCounted)) await this.#requireNoPageZero(way, missing !== undefined);
    // A page that was only a doubt may have gone unanswered because the job was stopped.
    this.context.signal.throwIfAborted();
    if (!missing) for (const remark of remarks(this.#tally, this.#skipped)) this.context.log(remark, 'warning');
    else if (this.spec.ignoreTotal) this.context.log(missing, 'warning');
    // What is missing may have been missing only from the pages that an earlier run stored.
    else if (wasResumed) throw new StartOver('source-changed', missing);
    else
      throw new SluiceError('bad-reply', missing, {
        advice: [advise.add(ignoreTotal, { lead: 'To take what it gave,' })],
      });
  }

  async #requireNoPageZero({ param: name }: Way, lacksSome: boolean): Promise<void> {
    if (!this.ways.isStartOpen || (await this.context.state.get(COUNTS_FROM_ZERO))) return;
    const wasMissed = await this.#zero.wasMissed(this.#tally.firstHash, lacksSome);
    const remedy = `With ${name}=0 in the link, Sluice starts there.`;
    if (wasMissed === 'unclear')
      this.context.log(`Pages were counted from 1, but the API may have a page 0. ${remedy}`, 'warning');
    if (wasMissed !== true) return;
    await this.context.state.set(COUNTS_FROM_ZERO, true);
    throw new StartOver('source-changed', `This API counts its pages from 0. ${remedy}`);
  }
}

const cursorOf = ({ signs }: Page) => signs.nexts[0]?.value;
/** An empty page shows by its cursor alone whether the request was understood. */
const isStuck = (found: Page, before: Page) => cursorOf(found) !== undefined && cursorOf(found) === cursorOf(before);
const leadsOn = (found: Page, before: Page) => cursorOf(found) !== undefined && !isStuck(found, before);
