import { refuse } from './request';

const MOST_LINKS = 10_000;
const PART = /\\([[\]{}])|\{([^{}"':,]*,[^{}"':]*)\}|\[(\d+-\d+|[a-z]-[a-z]|[A-Z]-[A-Z])(?::(\d+))?\]|[^\\[{]+|./gs;

const tooMany = () => refuse(`its ranges and sets stand for more than ${MOST_LINKS} links`);

function range(bounds: string, step: number): string[] | undefined {
  const [first = '', last = ''] = bounds.split('-');
  const numeric = /\d/.test(first);
  const [from, to] = numeric ? [Number(first), Number(last)] : [first.charCodeAt(0), last.charCodeAt(0)];
  if (to < from || step < 1 || !Number.isSafeInteger(to)) return undefined;
  const length = Math.floor((to - from) / step) + 1;
  if (length > MOST_LINKS) tooMany();
  const write = (value: number) => (numeric ? String(value).padStart(first.length, '0') : String.fromCharCode(value));
  return Array.from({ length }, (_, index) => write(from + index * step));
}

/** Curl's `[1-3]` and `{a,b}`. Other brackets are text, as the browsers that do not escape them meant. */
export function expandGlobs(pattern: string): { url: string; picks: string[] }[] {
  let found = [{ url: '', picks: [] as string[] }];
  for (const [text, escaped, set, bounds, step = '1'] of pattern.matchAll(PART)) {
    const choices = set?.split(',') ?? (bounds ? range(bounds, Number(step)) : undefined);
    if (found.length * (choices?.length ?? 1) > MOST_LINKS) tooMany();
    if (!choices) for (const each of found) each.url += escaped ?? text;
    else
      found = found.flatMap(({ url, picks }) => choices.map((pick) => ({ url: url + pick, picks: [...picks, pick] })));
  }
  return found;
}
