/** Tells an envelope around records from one record that holds a list. */
import { arraysIn, isObject, valueAt } from '../../common/formats/records/json-values';

/** A list under such a key is the content, whatever stands beside it. */
const CONTENT =
  /^(data|results?|records|rows|values?|hits|features|entries|docs|documents|objects|resources|edges|nodes)$/i;
/** A list under such a key is never the content. */
const ASIDE = /(^|\.)(_?links|errors?|warnings?|_?meta(data)?|pagination|paging|facets)(\.|$)/i;
const IDENTITY = /^(id|uuid|guid|key|sku|slug|name|title)$|_id$/i;
const PAGING =
  /^(page|per_?page|offset|start_?at|max_?results|has_?more|next_?(page|cursor|token)\w*|pagination|paging)$/i;
/** Keys that describe a reply or an export, and not a thing. */
const ABOUT_THE_REPLY =
  /^[@$_](?!id$)|count|total|page|paging|pagina|offset|limit|cursor|next|prev|token|more|meta|links|request|generated|export|version|schema|error|warning|incomplete|truncated|^(ok|success|status(_?code)?|code|message|msg|kind|object|type|url|href|self|etag|size|start|skip|took|timestamp|source|query|done|info|licen[cs]e|copyright|(last_?)?updated(_?at)?)$/i;
const ORDINARY_WORDS = /account|country|county|discount|subtotal/gi;

const isAboutReply = (key: string) => ABOUT_THE_REPLY.test(key.replace(ORDINARY_WORDS, '-'));

/** The keys that stand beside the way to `path`. */
function keysBeside(value: unknown, path: string): string[] {
  if (!isObject(value)) return [];
  const keys = Object.keys(value);
  const own = keys.includes(path) ? path : (keys.find((key) => path.startsWith(`${key}.`)) ?? '');
  return [...keys.filter((key) => key !== own), ...keysBeside(value[own], path.slice(own.length + 1))];
}

/** A plain envelope's list, and the keys that it has besides. */
export interface Envelope {
  path: string;
  beside: string[];
}

interface Lists {
  /** The lists that could be records, since they hold objects or lists. */
  candidates: string[];
  envelope?: Envelope;
}

export function listsOf(object: unknown): Lists {
  const lists = arraysIn(object).filter(({ path }) => path !== '' && !ASIDE.test(path));
  const firstIn = (path: string) => (valueAt(object, path) as unknown[] | undefined)?.[0];
  const candidates = lists.map(({ path }) => path).filter((path) => firstIn(path) instanceof Object);
  const filled = lists.filter(({ length }) => length > 0).map(({ path }) => path);
  const [path, rival] = [candidates, filled].find(({ length }) => length > 0) ?? [lists[0]?.path];
  if (path === undefined || rival !== undefined) return { candidates };
  const beside = keysBeside(object, path);
  const isContent = CONTENT.test(path.slice(path.lastIndexOf('.') + 1));
  const isThing = beside.some((key) => (IDENTITY.test(key) || /[a-z]Id$/.test(key)) && !isAboutReply(key));
  const length = lists.find((list) => list.path === path)?.length;
  const isPage = beside.some(
    (key) => PAGING.test(key) || (/count$/i.test(key) && isAboutReply(key) && valueAt(object, key) === length),
  );
  const isPlain = candidates.includes(path)
    ? beside.every(isAboutReply) || ((isContent || isPage) && !isThing) || isCollection(object)
    : beside.length === 0 || ((isContent || /items$/i.test(path) || filled.length === 0) && beside.every(isAboutReply));
  return { candidates, envelope: isPlain ? { path, beside } : undefined };
}

/** GeoJSON says so itself, and often has a name. */
const isCollection = (object: unknown) => valueAt(object, 'type') === 'FeatureCollection';

/** The list of records in which the start of an object breaks off, if that is a plain envelope so far. */
export function listAtStart(start: string): string | undefined {
  const open: number[] = [];
  for (const { 0: token, index } of start.matchAll(/"[^"\\]*(?:\\.[^"\\]*)*"?|[[\]{}]/g)) {
    if (token === '[' || token === '{') open.push(index);
    else if (token === ']' || token === '}') open.pop();
  }
  const depth = open.findIndex((index) => start[index] === '[');
  const at = open[depth];
  if (at === undefined || !/^\[\s*[[{]/.test(start.slice(at))) return undefined;
  try {
    return listsOf(JSON.parse(`${start.slice(0, at)}[{}]${'}'.repeat(depth)}`)).envelope?.path;
  } catch {
    return undefined;
  }
}

/** Judges an object from whose list at `path` so many records were taken. */
export function envelopeAround(emptied: unknown, path: string, count: number): Envelope | undefined {
  Object.assign(valueAt(emptied, path) ?? [], { 0: {}, length: count });
  const { envelope } = listsOf(emptied);
  return envelope?.path === path ? envelope : undefined;
}
