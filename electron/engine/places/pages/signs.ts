/** What a page says about the pages around it. Names are those of `nameOf`. */
import { isObject } from '../../common/formats/records/json-values';
import { type Field, isFilled, nameOf } from './fields';

const MORE =
  /^((has|is|have)(more|next)(pages?|results|items|records|data|rows|entries)?(available)?|more(results|items|records|data|pages)(available|incollection)?|moreavailable|nextpage(exists|available))$/;
const LAST = /^(islast(page|batch)?|lastpage|isfinalpage|endof(stream|list|results|data)|nomore(data|results)?)$/;
/** These may be about something else, such as the query that made the records. */
const MAYBE_MORE = /^(more|next|nextpage|(is)?truncated|exceededtransferlimit)$/;
const MAYBE_LAST = /^(last|(is)?(done|finished|complete|completed|end|final)|eof)$/;

const THINGS = '(count|results?|items?|elements|records?|size|entries|rows|hits|matches|objects|docs|found)';
const TOTAL = new RegExp(
  `^(total(number|num)?(of)?${THINGS}?(count|available)?|${THINGS}total|nbhits|numfound|numbermatched|hitcount)$`,
);
/** Beside one of these, the total is that of the list before it was filtered. */
const FILTERED = /^(filter(ed)?(count|total)|(records|total)filtered|itotaldisplayrecords)$/;
/** These may be a sum of money or of bytes. */
const VAGUE_TOTAL = /^total(size)?$/;
const MONEY = /^(currency(code)?|subtotal)$/;
/** As often the number of records in this page, or the number asked for. */
const COUNT = /^(count|found|(num|number|numberof)(results|records|items)|(results?|records?|items?|rows?)count)$/;
const ESTIMATE = /^(resultsizeestimate|(estimated|approximate)(total|count).*|totalestimated?)$/;
const IS_EXACT = /^(exhaustivenbhits|numfoundexact|total.*exact)$/;
const IS_ESTIMATE = /^(is|total.*)?(estimated?|approximate)$/;
const PAGE_COUNT = /^(totalpages?(count)?|pages?(count|total)|(nb|num|numberof)pages|lastpage|pages)$/;
const PAGE_SIZE = /^(perpage|pagesize|limit|maxresults|(hits|items|results)perpage)$/;
export const PAGE_NUMBER = /^(page|currentpage|page(number|num|no|index))$/;
export const OFFSET = /^(offset|skip|start|startat|startindex|resultoffset)$/;

const NEXT =
  /^next(page|records|results|batch|continuation|start)?(cursor(mark|str)?|token|link|ur[il]|href|path|offset|marker|key|id|maxid|number|params|startingafter)?$|^(continuation(token)?|pagination(token|key)|lastevaluatedkey|afterurl)$/;
/** A page may have these when it is the last, or repeat in them what it was asked. */
const MAYBE_NEXT = /^((end|after)cursor|cursor|after|scrollid|pagetoken|marker|bookmark|continue|vidoffset)$/;
const WITHIN_NEXT = /^(href|ur[il]|link|path|after|startingafter|cursor|token|offset|page)$/;

export interface Signs {
  /** Whether another page follows, where that is said in so many words. */
  more?: boolean;
  /** It has a word or an empty link that may mean "this is the last". */
  seemsLast: boolean;
  /** Where it has a cursor or an address for the next page, the likeliest first. */
  nexts: Field[];
  /** One of those plainly means the next page. */
  namesNext: boolean;
  total?: number;
  isEstimate: boolean;
  pageCount?: number;
  pageSize?: number;
  /** Where it says that it is. */
  number?: Field;
  offset?: Field;
  /** It says that a page comes before it, or belongs to an API that counts from 0. */
  seemsSecond: boolean;
}

export const wholeNumber = (value: unknown) =>
  typeof value === 'string' && /^\d+$/.test(value) ? Number(value) : undefined;

function truthOf(value: unknown, takesDigits = false): boolean | undefined {
  const word = value instanceof Object ? '' : String(value).toLowerCase();
  if (word === 'true' || (takesDigits && ['1', 'yes'].includes(word))) return true;
  return word === 'false' || (takesDigits && ['0', 'no'].includes(word)) ? false : undefined;
}

function saysMore(fields: Field[], more: RegExp, last: RegExp): boolean | undefined {
  for (const { name, value } of fields) {
    const said = truthOf(value, /^(has|is|more)/.test(name));
    if (said !== undefined && (more.test(name) || last.test(name))) return said === more.test(name);
  }
  return undefined;
}

const numbered = (fields: Field[], name: RegExp) =>
  fields.find((field) => name.test(field.name) && wholeNumber(field.value) !== undefined);

function totalOf(near: Field[], { url, items = '', count }: About): Pick<Signs, 'total' | 'isEstimate'> {
  const things = nameOf(items.split('.').at(-1) ?? '');
  const isPrice = ({ parent }: Field) => near.some((field) => field.parent === parent && MONEY.test(field.name));
  const totals = near.filter(({ name, value }) => TOTAL.test(name) && wholeNumber(value) !== undefined);
  const stated =
    numbered(near, FILTERED) ??
    totals.find(({ name }) => !VAGUE_TOTAL.test(name)) ??
    totals.find((field) => !isPrice(field)) ??
    near.find(({ name, parent }) => parent === 'total' && name === 'value') ??
    numbered(near, new RegExp(`^total${things}$`));
  const counted = numbered(near, COUNT);
  const isOfPage = Number(counted?.value) === count && count > 0;
  const isAsked = counted && url.searchParams.get(counted.path.split('.').at(-1) ?? '') === counted.value;
  const exact = stated ?? (isOfPage || isAsked ? undefined : counted);
  return {
    total: wholeNumber((exact ?? numbered(near, ESTIMATE))?.value),
    isEstimate: !exact || saysMore(near, IS_ESTIMATE, IS_EXACT) === true,
  };
}

function nextsOf(fields: Field[], more: boolean | undefined) {
  const named = fields.filter(
    ({ name, parent, near, value }) =>
      value !== true &&
      ((NEXT.test(name) && (near || name !== 'next')) || (near && NEXT.test(parent) && WITHIN_NEXT.test(name))),
  );
  const given = named.filter(({ value }) => isFilled(value) && truthOf(value) === undefined && value !== '-1');
  const saysNone = named.length > 0 && given.length === 0;
  const isOwnOffset = ({ name, value }: Field) =>
    name === 'offset' && (wholeNumber(value) === undefined || (more === true && value !== '0'));
  const others = fields.filter((field) => field.near && (MAYBE_NEXT.test(field.name) || isOwnOffset(field)));
  const nexts = [...given, ...(saysNone && !more ? [] : others)];
  return {
    nexts: nexts.filter(({ value }) => typeof value === 'string' && value !== ''),
    namesNext: given.some(({ value }) => value !== '0'),
    saysNone: saysNone || (given.length === 0 && others.some(({ value }) => !value)),
  };
}

const pointsBack = ({ name, value }: Field) =>
  (/^(has)?prev(ious)?(page)?(url|link)?$/.test(name) &&
    isFilled(value) &&
    !/^(0|-1|false)$/.test(`${isObject(value) || value}`)) ||
  (/^(is)?first(page)?$/.test(name) && value === false) ||
  name === 'nbpages';

interface About {
  url: URL;
  items?: string;
  count: number;
}

export function signsIn(fields: Field[], about: About): Signs {
  const near = fields.filter((field) => field.near);
  // Away from the records, even a plain word may be about something else, so there it cannot end the list.
  const maybeMore = saysMore(fields, MORE, LAST) ?? saysMore(near, MAYBE_MORE, MAYBE_LAST);
  const more = saysMore(near, MORE, LAST) ?? (maybeMore || undefined);
  const { nexts, namesNext, saysNone } = nextsOf(fields, more);
  const here = near.filter(({ parent }) => !/^(next|prev)/.test(parent));
  const pages = numbered(here, PAGE_COUNT);
  const countsRecords = pages?.name === 'pagecount' && Number(pages.value) === about.count;
  return {
    more,
    seemsLast: maybeMore === false || saysNone,
    nexts,
    namesNext,
    ...totalOf(here, about),
    pageCount: countsRecords ? undefined : wholeNumber(pages?.value),
    pageSize: wholeNumber(numbered(here, PAGE_SIZE)?.value),
    number: numbered(here, PAGE_NUMBER) ?? (pages && numbered(here, /^number$/)),
    offset: numbered(here, OFFSET),
    seemsSecond: near.some(pointsBack),
  };
}
