/** The values that lie around a page's records, in its body and its headers, under names freed of their spelling. */
import { isObject } from '../../common/formats/records/json-values';
import { withBytesEscaped } from '../../common/net/redirects';
import type { HeaderMap } from '../../common/net/reply';

const DEEPEST = 6;
export const HEADER = 'header:';
const ABOUT_PAGING =
  /^(|meta.*|.*metadata|.*pagin.*|page(s|r|able|info|details|data|context|meta)?|links?|cursors?|next.*|prev.*|(result|search)?info(rmation)?|additionaldata|attr|summary|properties|continue|total|exhaustive|response(header)?|headers?)$/;
const HEADER_PREFIX = /^(x-)?((wp|ms|api|pagination|paging)-)?/;

export interface Field {
  path: string;
  /** In small letters and digits: `hasMore`, `has_more` and `X-Has-More` are one name. */
  name: string;
  /** The name of what holds it. */
  parent: string;
  /** A number is text. */
  value: unknown;
  /** It lies beside the records, or in a part about paging. Elsewhere, a word like `total` may mean anything. */
  near: boolean;
}

export const nameOf = (key: string) =>
  key
    .toLowerCase()
    .replace(/^@?(odata\.|hydra:|opensearch:)/, '')
    .replace(/[^a-z\d]/g, '');

/** Numbers become text, so that a 64-bit cursor keeps its digits. */
export const parseExactly = (json: string): unknown =>
  JSON.parse(
    json.replace(/"[^"\\]*(?:\\.[^"\\]*)*"|(-?\d[\d.eE+-]*)/g, (token, digits) => (digits ? `"${digits}"` : token)),
  );

/** Not null, false, or an empty text, array or object. */
export function isFilled(value: unknown): boolean {
  return value instanceof Object ? Object.values(value).some(isFilled) : Boolean(value);
}

/** Links given as a list of relations, as FHIR and PayPal do, read like links given by name. */
function linksByRelation(list: unknown[]): Record<string, unknown> {
  const links = list.filter(isObject).map((link) => [link.rel ?? link.relation, link.href ?? link.url ?? link.uri]);
  return Object.fromEntries(links.filter(([relation]) => typeof relation === 'string'));
}

/** Those nearest to the records come first. Another list in the page has paging of its own, and is left out. */
export function bodyFields(document: unknown, items = ''): Field[] {
  const levels: Field[][] = [];
  function visit(holder: Record<string, unknown>, prefix: string, parent: string, near: boolean, level: number) {
    for (const [key, given] of Object.entries(holder)) {
      const [path, name] = [prefix + key, nameOf(key)];
      if (path === items) continue;
      const value = Array.isArray(given) && /^links?$/.test(name) ? linksByRelation(given) : given;
      levels[level] ??= [];
      levels[level].push({ path, name, parent, value, near });
      if (!isObject(value) || path.split('.').length >= DEEPEST) continue;
      if (items.startsWith(`${path}.`)) visit(value, `${path}.`, name, true, level + 1);
      else if (ABOUT_PAGING.test(name) || name === 'view') visit(value, `${path}.`, name, near, level);
      else if (!Object.values(value).some(Array.isArray)) visit(value, `${path}.`, name, false, level);
    }
  }
  if (isObject(document)) visit(document, '', '', true, 0);
  return levels.reverse().flat();
}

function linkFields(header: string): Field[] {
  return [...header.matchAll(/<([^>]*)>((?:"[^"]*"|[^,<"])*)/g)].flatMap(([, value, params = '']) => {
    const relations = [...params.matchAll(/;\s*([\w*-]+)\s*=\s*("[^"]*"|[^;]*)/g)].find(([, key]) =>
      /^rel$/i.test(key ?? ''),
    )?.[2];
    // Sentry always names a next page, and says here whether it has anything.
    const given = /;\s*results="false"/.test(params) ? null : value;
    return (relations?.toLowerCase().match(/[^\s"']+/g) ?? []).map((name) => ({
      path: `${HEADER}link ${name}`,
      name,
      parent: 'link',
      value: given,
      near: true,
    }));
  });
}

export function headerFields(headers: HeaderMap): Field[] {
  return Object.entries(headers).flatMap(([key, given]): Field[] => {
    const value = [given ?? []].flat().join();
    const field = { path: HEADER + key, parent: '', near: true };
    if (key === 'link') return linkFields(withBytesEscaped(value));
    if (key === 'content-range')
      return value.startsWith('bytes') ? [] : [{ ...field, name: 'total', value: value.split('/')[1] }];
    if (key === 'x-pagination' && value.startsWith('{')) {
      try {
        return bodyFields(parseExactly(value)).map((inner) => ({ ...inner, path: `${field.path} ${inner.path}` }));
      } catch {
        return [];
      }
    }
    return [{ ...field, name: nameOf(key.replace(HEADER_PREFIX, '')), value: value === 'null' ? null : value }];
  });
}
