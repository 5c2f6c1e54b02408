import { createHash } from 'node:crypto';
import { SluiceError } from '../../../../shared/errors';
import { JsonScanner, parseJson, textOf } from '../../common/formats/records/json-scanner';
import { arraysIn, guessItems, isObject, noSuchItems, valueAt } from '../../common/formats/records/json-values';
import type { HeaderMap } from '../../common/net/reply';
import { type Complaint, complaintIn } from './complaints';
import { bodyFields, type Field, HEADER, headerFields, isFilled, nameOf, parseExactly } from './fields';
import { type Signs, signsIn } from './signs';

const USUAL_LIST =
  /^(data|items|results?|records|values?|features|hits|entry|entries|content|rows|docs|elements|resources)$/;
const NEVER_RECORDS = /^(errors?|errormessages|warnings?)$/;
const BESIDE_RECORDS =
  /^(meta|metadata|links?|included|includes|facets|aggregations|sort|fields|pagination|paging|schemas)$/;
const ID = /^(id|uuid|guid|gid|sid|objectid)$/;

export interface Answer {
  url: URL;
  /** Where it was found, after redirects. */
  finalUrl: URL;
  headers: HeaderMap;
}

export interface Page extends Answer {
  /** Where its records are. Unknown until a page has had some. */
  items?: string;
  records: string[];
  hash: string;
  /** The key that tells its records apart. */
  idKey?: string;
  /** The page without its records. */
  envelope: unknown;
  fields: Field[];
  signs: Signs;
  complaint?: Complaint;
}

export const hashOf = (data: Buffer | string) => createHash('sha1').update(data).digest('base64');

/** Undefined where the page has nothing that could be records. */
function findItems(document: unknown, what: string): string | undefined {
  const arrays = arraysIn(document)
    .map((array) => ({ ...array, names: array.path.split('.').map(nameOf) }))
    .filter(({ names }) => !names.some((name) => NEVER_RECORDS.test(name)));
  const main = arrays.filter(({ names }) => !names.some((name) => BESIDE_RECORDS.test(name)));
  const usual = main.filter(({ names }) => USUAL_LIST.test(names.at(-1) ?? ''));
  const filled = (list: typeof arrays) => list.filter(({ length }) => length > 0);
  if (filled(main).length === 0 && usual.length > 0) return usual[0]?.path;
  if (filled(arrays).length === 0) return arrays[0]?.path;
  const only = [usual, main, arrays].map(filled).find(({ length }) => length === 1);
  return only?.[0]?.path ?? guessItems(document, what.toLowerCase());
}

/** An empty page may leave its array out. Whatever else was sent in place of a page must not pass for one. */
function isEmptyPage(document: unknown, { signs, fields }: Page, before: Page | undefined): boolean {
  if (!isObject(document)) return false;
  const isList = ({ path, length }: { path: string; length: number }) =>
    length > 0 &&
    !isFilled(valueAt(before?.envelope, path)) &&
    !path.split('.').some((key) => BESIDE_RECORDS.test(nameOf(key)));
  if (arraysIn(document).some(isList)) return false;
  if (signs.more !== undefined || signs.namesNext || signs.seemsLast || signs.total === 0) return true;
  if (!before || before.signs.more) return false;
  const known = new Set(before.fields.map(({ path }) => path));
  const body = fields.filter(({ path, parent }) => !path.startsWith(HEADER) && parent === '');
  return body.every(({ path, value }) => known.has(path) || !isFilled(value));
}

/** For a reply that says, by its status alone, that there is no such page. */
export const blankPage = (answer: Answer) => readPage({ ...answer, headers: {} }, Buffer.from('[]'), '', undefined);

function cut(body: Buffer, items: string, what: string) {
  const scanner = new JsonScanner(items, what.toLowerCase());
  const records = scanner.push(body);
  const { envelope } = scanner.end();
  if (scanner.hasSeveral) throw new SluiceError('invalid-data', `${what} is more than one JSON value.`);
  return { items, records, envelope, hasList: scanner.found };
}

/** Where the records' place is known, the whole text is parsed only to say what is wrong with it. */
function split(body: Buffer, what: string, named: string | undefined) {
  try {
    if (named !== undefined) return cut(body, named, what);
  } catch {
    // Read again below, for a better message.
  }
  const text = textOf(body, what).replace(/^\ufeff/, '');
  const document = parseJson(text, what);
  const items = named ?? findItems(document, what);
  return items === undefined
    ? { items, records: [], envelope: text, hasList: false }
    : cut(Buffer.from(text), items, what);
}

/** `before` is a page that this API gave earlier. */
export function readPage(answer: Answer, body: Buffer, what: string, named: string | undefined, before?: Page): Page {
  const { items, records, hasList, envelope: around } = split(body, what, named);
  const envelope = parseExactly(around);
  const list = items === undefined ? undefined : valueAt(envelope, items);
  const fields = [...bodyFields(envelope, items), ...headerFields(answer.headers)];
  const first: unknown = JSON.parse(records[0] ?? 'null');
  const page: Page = {
    ...answer,
    items: records.length > 0 ? items : named,
    records,
    hash: hashOf(records.join()),
    idKey: isObject(first) ? Object.keys(first).find((key) => ID.test(nameOf(key)) && first[key] !== null) : undefined,
    envelope,
    fields,
    signs: signsIn(fields, { url: answer.url, items, count: records.length }),
    complaint: complaintIn(fields, answer.url, records.length, hasList, before?.fields),
  };
  if (hasList || page.complaint || (list === null && (!before?.signs.more || page.signs.more !== undefined)))
    return page;
  if (!isFilled(list) && isEmptyPage(envelope, page, before)) return page;
  throw noSuchItems(items ?? guessItems(envelope, what.toLowerCase()), envelope, what);
}

/** The value at a path such as `meta.next`, `data[-1].id` or `header:X-Next`. A name that the body lacks may be a header's. */
export function valueIn(page: Page, path: string): unknown {
  const field = (wanted: string) => page.fields.find((each) => each.path === wanted)?.value;
  const [start = '', ...steps] = path.split(/\[(-?\d+)\]\.?/);
  let value = valueAt(page.envelope, start);
  for (let at = 0; at < steps.length; at += 2) {
    const index = Number(steps[at]);
    const record = at === 0 && (start === page.items || start === '') ? page.records.at(index) : undefined;
    const element = record ? parseExactly(record) : Array.isArray(value) ? value.at(index) : undefined;
    value = valueAt(element, steps[at + 1] ?? '');
  }
  if (value !== undefined) return value;
  const found = field(path);
  return found !== undefined ? found : field(HEADER + path.toLowerCase().replace(/^header:\s*/, ''));
}

/** Whether two pages hold the same records, even if a time or a signed link in them differs. */
export function haveSameIds({ records, idKey }: Page, other: Page, fewest = 2): boolean {
  if (!idKey || records.length < fewest || records.length !== other.records.length) return false;
  const idOf = (record = 'null') => JSON.stringify(valueAt(parseExactly(record), idKey));
  const areSame = records.every((record, index) => idOf(record) === idOf(other.records[index]));
  return areSame && new Set(records.map(idOf)).size === records.length;
}

/** One record many times over, such as a reading that does not change. The next page may well look the same. */
export const isUniform = ({ records }: Page) => records.length > 1 && records.every((record) => record === records[0]);
