import { advise } from '../../../../shared/advice';
import { COLUMNS } from '../../../../shared/describe/records';
import { splitExtension } from '../../../../shared/names';
import type { SourceOf } from '../../../../shared/places';
import { formatCount } from '../../../../shared/units';
import { nameInUrl, shownNameInUrl } from '../../../../shared/urls';
import type { Bytes, Source, StepContext } from '../../common/contracts';
import { named } from '../../common/formats/records/column-names';
import { csvLines } from '../../common/formats/records/csv-text';
import { RecordWriter } from '../../common/formats/records/writer';
import { singleSource } from '../../common/stream/entries';
import { StartOver } from '../../common/stream/retry';
import { sameOrigin } from '../../common/stream/versions';
import { Fetcher } from './fetcher';
import { type Mark, Marks } from './marks';
import { hashOf, type Page } from './page';
import { RecentRecords } from './repeats';
import { NOTHING_YET } from './tally';
import { type Position, Walk } from './walk';
import { Ways } from './ways';

/** Saved when checking the earlier pages has left a run too little of the API's quota. */
const CHECKS_COST_TOO_MUCH = 'checks cost too much';
const OVER_QUOTA = [403, 429];
const EXPIRED = [400, 404, 410];

/** Emits a page at a time, and asks for the next only when that one has been taken. */
class Pages {
  readonly writer: RecordWriter;
  readonly #fetcher: Fetcher;
  readonly #ways: Ways;
  readonly #marks: Marks;
  #recent = new RecentRecords();
  #resumeAt: Mark | undefined;
  #checkedByEtag = false;

  constructor(
    private readonly spec: SourceOf<'pages'>,
    private readonly context: StepContext,
  ) {
    this.#fetcher = new Fetcher(spec, context);
    this.#ways = new Ways(spec, this.#fetcher.link.site);
    this.#marks = new Marks(spec, context.state);
    this.writer = new RecordWriter(spec.to, spec.columns, context.state, csvLines(spec, context));
  }

  /** Exactly `offset` if the page that it lies in is still the same, and else that page's start. Starts over if earlier pages differ. */
  async resumePoint(offset: number): Promise<number> {
    if (this.writer.rows.enabled || offset === 0) return 0;
    const mark = await this.#marks.at(offset);
    if (!mark)
      throw new StartOver('source-changed', 'Nothing shows that the pages already stored came from this link.');
    const length = mark.offset < offset ? await this.#unchangedLength(mark) : undefined;
    // Only the pages before it may count as seen.
    this.#recent = new RecentRecords();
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
      if (!mustTell && EXPIRED.includes(this.#fetcher.status ?? 0)) return 'unknown';
      throw error;
    }
  }

  /** The length of a page's output, if that is still what it was. */
  async #unchangedLength(mark: Mark): Promise<number | undefined> {
    const { url, tally } = this.#restore(mark);
    // An ETag says nothing of another link's pages.
    const etag = sameOrigin(mark.origin, this.context.origin) ? mark.etag : undefined;
    const page = await this.#fetcher.get(url, { number: tally.pages + 1, etag }).catch(async (error: unknown) => {
      if (this.#fetcher.status === 404 && mark.number > 1 && this.spec.style === 'number') return undefined;
      throw await this.#noted(error);
    });
    if (this.#fetcher.status === 304) return mark.length ?? 0;
    if (!page) return undefined;
    this.#recent.remember(page);
    const output = this.writer.write(page.records.slice(mark.repeats?.overlap));
    return hashOf(output) === mark.hash ? output.length : undefined;
  }

  async #noted(error: unknown): Promise<unknown> {
    if (this.#checkedByEtag && OVER_QUOTA.includes(this.#fetcher.status ?? 0))
      await this.context.state.set(CHECKS_COST_TOO_MUCH, true);
    return error;
  }

  async *read(from: number): Bytes {
    try {
      yield* this.#readFrom(from);
    } catch (error) {
      throw await this.#noted(error);
    }
  }

  async *#readFrom(from: number): Bytes {
    const { writer, context } = this;
    const resumed = from > 0 ? this.#resumeAt : undefined;
    let { number, offset } = resumed ?? { number: 1, offset: 0 };
    writer.count = 0;
    await writer.begin();
    const walk = new Walk(this.spec, context, this.#fetcher, this.#ways, resumed ? this.#recent : new RecentRecords());
    const start = resumed && {
      ...this.#restore(resumed),
      repeatsIn: ({ hash }: Page) =>
        from > resumed.offset || hash === resumed.repeats?.hash ? (resumed.repeats ?? NOTHING_YET) : undefined,
    };
    for await (const { page, repeats, tally, way } of walk.from(start)) {
      const { count } = writer;
      const output = writer.write(page.records.slice(repeats.overlap));
      const hash = hashOf(output);
      if (number === resumed?.number && from > offset && hash !== resumed.hash)
        throw new StartOver('source-changed', `Page ${number} changed just as the job went on.`);
      if (writer.count === count) continue;
      const mark: Mark = {
        number,
        url: page.url.href,
        offset,
        count,
        hash,
        length: output.length,
        etag: [page.headers.etag].flat()[0],
        origin: context.origin,
        items: page.items,
        columns: writer.columns,
        tally,
        way,
        repeats: { overlap: repeats.overlap, strays: repeats.strays, hash: page.hash },
      };
      if (!writer.spoiled) await this.#marks.save(mark);
      yield from > offset ? output.subarray(from - offset) : output;
      [number, offset] = [number + 1, offset + output.length];
    }
    // The pages that an earlier run stored may have had them.
    if (!resumed && writer.count > 0 && writer.unmet.size > 0) {
      const message = `No record has ${named([...writer.unmet])}.`;
      context.log({ message, advice: [advise.check([COLUMNS])] }, 'warning');
    }
    yield await writer.end();
  }

  #restore(mark: Mark): Position {
    const { number, count, columns } = mark;
    Object.assign(this.writer, { count, columns });
    this.#fetcher.items = mark.items;
    const tally = mark.tally ?? { ...NOTHING_YET, pages: number - 1, count };
    const way = mark.tally || number === 1 ? mark.way : this.#ways.asked(mark.cursorPath);
    const stored = new URL(mark.url);
    if (sameOrigin(mark.origin, this.context.origin)) return { url: stored, tally, way };
    const isOwnLink = tally.pages === 0 && this.spec.style !== 'number';
    return { url: isOwnLink ? this.#ways.first() : this.#ways.renewed(stored, way ?? this.#ways.asked()), tally, way };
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
