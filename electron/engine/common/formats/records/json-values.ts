import { advise } from '../../../../../shared/advice';
import { ITEMS } from '../../../../../shared/describe/records';
import { SluiceError } from '../../../../../shared/errors';

const SEARCH_DEPTH = 4;

export const isObject = (value: unknown): value is Record<string, unknown> =>
  value instanceof Object && !Array.isArray(value);

/** Follows keys joined by dots. A key may itself have dots, as `@odata.nextLink` has. */
export function valueAt(value: unknown, path: string): unknown {
  if (path === '') return value;
  if (!isObject(value)) return undefined;
  const key = Object.hasOwn(value, path) ? path : Object.keys(value).find((each) => path.startsWith(`${each}.`));
  return key === undefined ? undefined : valueAt(value[key], path.slice(key.length + 1));
}

export function arraysIn(value: unknown, depth = SEARCH_DEPTH): { path: string; length: number }[] {
  if (Array.isArray(value)) return [{ path: '', length: value.length }];
  if (!isObject(value) || depth === 0) return [];
  return Object.entries(value).flatMap(([key, inner]) =>
    arraysIn(inner, depth - 1).map(({ path, length }) => ({ path: path ? `${key}.${path}` : key, length })),
  );
}

export const cleanPath = (path: string) => path.replace(/^\$?\.?|\[\*?\]$/g, '');

function offered(document: unknown): string {
  const paths = arraysIn(document).map(({ path }) => path || '.');
  return paths.length > 0 ? `Its arrays are: ${paths.slice(0, 10).join(', ')}.` : 'It has no array.';
}

export function noSuchItems(path: string, document: unknown, what: string): SluiceError {
  return new SluiceError('invalid-data', `${what} has no array at "${path}". ${offered(document)}`, {
    advice: [advise.check([ITEMS])],
  });
}

/** The only array of a document, or the only one with anything in it. */
export function guessItems(document: unknown, what: string): string {
  const arrays = arraysIn(document);
  const filled = arrays.filter(({ length }) => length > 0);
  const [only, another] = filled.length > 0 ? filled : arrays.slice(0, 1);
  if (only && !another) return only.path;
  throw new SluiceError('invalid-data', `Sluice cannot tell where the records of ${what} are. ${offered(document)}`, {
    advice: [advise.give(ITEMS, { lead: 'Name their array' })],
  });
}

function endOfString(json: string, start: number): number {
  for (let at = start + 1; ; at++) {
    const code = json.charCodeAt(at);
    if (code === 0x22) return at + 1;
    if (code === 0x5c) at++;
  }
}

const unquoted = (text: string): string => (text.includes('\\') ? JSON.parse(text) : text.slice(1, -1));

/** Where the comma or bracket is that follows a value. */
function endOfValue(json: string, start: number): number {
  for (let at = start, depth = 0; ; ) {
    const code = json.charCodeAt(at);
    if (code === 0x7b || code === 0x5b) depth++;
    else if (code === 0x7d || code === 0x5d ? depth-- === 0 : code === 0x2c && depth === 0) return at;
    at = code === 0x22 ? endOfString(json, at) : at + 1;
  }
}

export type Members = Map<string, string>;

/** A valid record's values by key, each as it was written. What is no object is one value. */
export function membersOf(json: string): Members {
  if (!json.startsWith('{')) return new Map([['value', json]]);
  const members: Members = new Map();
  for (let at = json.indexOf('"'); at >= 0; at = json.indexOf('"', at)) {
    const keyEnd = endOfString(json, at);
    const key = unquoted(json.slice(at, keyEnd));
    const start = json.indexOf(':', keyEnd) + 1;
    at = endOfValue(json, start);
    members.set(key, json.slice(start, at).trim());
  }
  return members;
}

/** A valid array's elements, each as it was written. */
export function elementsOf(json: string): string[] {
  const elements: string[] = [];
  for (let at = 0; at < json.length - 1; ) {
    const start = at + 1;
    at = endOfValue(json, start);
    elements.push(json.slice(start, at).trim());
  }
  return elements[0] === '' ? [] : elements;
}

/** A key, or else a path such as `owner.name` or `tags[0]`. */
export function memberAt(members: Members, path: string): string | undefined {
  const own = members.get(path);
  if (own !== undefined) return own;
  const dotted = path.replace(/\[(\d+)]/g, '.$1');
  for (let dot = dotted.indexOf('.'); dot >= 0; dot = dotted.indexOf('.', dot + 1)) {
    const inner = members.get(dotted.slice(0, dot));
    if (inner?.startsWith('{')) return memberAt(membersOf(inner), dotted.slice(dot + 1));
    if (inner?.startsWith('[')) return memberAt(new Map(Object.entries(elementsOf(inner))), dotted.slice(dot + 1));
  }
  return undefined;
}

/** For CSV: a string as its text, and all else but null as it was written. */
export const cellOf = (json = 'null') => (json === 'null' ? null : json.startsWith('"') ? unquoted(json) : json);

export const objectOf = (members: Iterable<[string, string]>) =>
  `{${Array.from(members, ([key, json]) => `${JSON.stringify(key)}:${json}`).join(',')}}`;
