/** JSON in schemas and in cells, read with a limit on its depth and without rounding. */
import { MAX_NESTING } from '../nesting';

export const TOO_DEEP = `is nested more than ${MAX_NESTING} levels deep, which is the limit`;

/** Calls `visit` with each place in JSON text that is outside its strings, until it returns true. */
function someOutsideStrings(text: string, visit: (at: number) => boolean): boolean {
  for (let at = 0, inString = false; at < text.length; at++) {
    if (text[at] === '"') inString = !inString;
    else if (inString) at += Number(text[at] === '\\');
    else if (visit(at)) return true;
  }
  return false;
}

/** Judges the text, since parsing a few megabytes of brackets takes hundreds. */
export function isTextTooDeep(text: string): boolean {
  let depth = 0;
  return (
    text.length > MAX_NESTING &&
    someOutsideStrings(text, (at) => {
      if (text[at] === ']' || text[at] === '}') depth--;
      return (text[at] === '[' || text[at] === '{') && ++depth > MAX_NESTING;
    })
  );
}

export function isTooDeep(value: unknown, room = MAX_NESTING): boolean {
  if (typeof value !== 'object' || value === null) return false;
  return room === 0 || Object.values(value).some((each) => isTooDeep(each, room - 1));
}

/** As `JSON.parse`, but a number with more digits than a double holds comes as a string. */
export function parseKeepingDigits(text: string): unknown {
  const plain: unknown = JSON.parse(text);
  if (!/[\d.]{16}/.test(text)) return plain;
  const number = /-?[\d.]+(e[+-]?\d+)?/iy;
  let [kept, from, end] = ['', 0, 0];
  someOutsideStrings(text, (at) => {
    number.lastIndex = at;
    const found = at < end ? undefined : number.exec(text)?.[0];
    if (!found) return false;
    end = at + found.length;
    if (found.length < 16 || String(Number(found)) === found.replace(/(\.\d*[1-9])0+$|\.0+$/, '$1')) return false;
    kept += `${text.slice(from, at)}"${found}"`;
    from = end;
    return false;
  });
  return JSON.parse(kept + text.slice(from));
}

/** Throws an error that says what is wrong with "it". */
export function parseTableSchema(text: string): Record<string, unknown> {
  if (isTextTooDeep(text)) throw new RangeError(`it ${TOO_DEEP}`);
  const schema = parseKeepingDigits(text);
  if (schema instanceof Object && !Array.isArray(schema)) return schema as Record<string, unknown>;
  throw new TypeError('it is not an object');
}
