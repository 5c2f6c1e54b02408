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

/** A valid record's values by key, for CSV: strings as their text, null as null, and all else as it was written. */
export function cellsOf(json: string): Map<string, string | null> {
  const cellOf = (text: string) => (text === 'null' ? null : text.startsWith('"') ? unquoted(text) : text);
  if (!json.startsWith('{')) return new Map([['value', cellOf(json)]]);
  const cells = new Map<string, string | null>();
  for (let at = json.indexOf('"'); at >= 0; at = json.indexOf('"', at)) {
    const keyEnd = endOfString(json, at);
    const key = unquoted(json.slice(at, keyEnd));
    const start = json.indexOf(':', keyEnd) + 1;
    at = start;
    for (
      let depth = 0, code = json.charCodeAt(at);
      depth > 0 || (code !== 0x2c && code !== 0x7d);
      code = json.charCodeAt(at)
    ) {
      if (code === 0x7b || code === 0x5b) depth++;
      else if (code === 0x7d || code === 0x5d) depth--;
      at = code === 0x22 ? endOfString(json, at) : at + 1;
    }
    cells.set(key, cellOf(json.slice(start, at).trim()));
  }
  return cells;
}
