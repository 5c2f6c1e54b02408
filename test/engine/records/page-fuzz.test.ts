/** A model API with random conventions and faults. Success must mean every record once, and with no fault it must come. */
import fc from 'fast-check';
import { expect, test } from 'vitest';
import { fetchPages, idsUpTo, pagedApi, reply } from '../../support/paged-api';

const pick = fc.constantFrom;
const perhaps = (...values) => pick(undefined, ...values);

const MODEL = fc.record({
  count: fc.integer({ min: 0, max: 13 }),
  size: fc.integer({ min: 1, max: 4 }),
  by: pick('page from 1', 'page from 0', 'offset', 'cursor', 'address', 'link', 'last id'),
  items: pick('data', 'orders', 'result.rows'),
  holder: pick('', 'meta.', 'meta.pagination.', 'header'),
  more: perhaps('has_more', 'hasNextPage', 'is-last'),
  total: perhaps('total', 'totalCount', 'total-results'),
  pageCount: perhaps('total_pages'),
  cursor: pick('next_cursor', 'nextPageToken', 'next'),
  pastTheEnd: pick('empty', 'null', '404', 'last page'),
  belowTheStart: pick('empty', '400', 'first page'),
  hollowPage: perhaps(0, 1, 2),
  fault: fc.option(
    fc.record({
      kind: pick(
        'error',
        'login',
        '500',
        'cut',
        'lost record',
        'early end',
        'stuck',
        'added',
        'removed',
        'wrong style',
      ),
      at: fc.integer({ min: 0, max: 3 }),
    }),
    { nil: undefined, freq: 2 },
  ),
  stopAfter: perhaps(1, 2, 3),
});

const STYLES = { offset: 'offset', link: 'link', 'page from 0': 'number', 'page from 1': 'number' };
/** Without a total, no reader could notice these. */
const QUIET_FAULTS = ['lost record', 'early end', 'stuck', 'added', 'removed', 'wrong style'];
const FAULTY_REPLIES = {
  error: { data: [], errors: [{ message: 'broken' }] },
  login: reply('<html>Sign in</html>'),
  500: reply('', {}, 500),
  cut: reply('{"data":[{"id":'),
};

function put(body, path, value) {
  const keys = path.split('.');
  const last = keys.pop();
  keys.reduce((holder, key) => (holder[key] ??= {}), body)[last] = value;
}

/** `next` holds a cursor's page, so that a page can be hollow: empty, though more follow. */
function answerOf(model) {
  const { count, size, by, fault } = model;
  const isCounted = by.startsWith('page') || by === 'offset';
  const first = by === 'page from 0' ? 0 : 1;
  const hollow = ['cursor', 'address', 'link'].includes(by) ? model.hollowPage : undefined;
  return (query, origin) => {
    const [cursorAt, cursorIndex] = (query.cursor ?? '0+/0=').slice(0, -1).split('+/').map(Number);
    const starts = { offset: Number(query.offset ?? 0), 'last id': Number(query.starting_after ?? -1) + 1 };
    let at = by.startsWith('page') ? ((query.page ?? first) - first) * size : (starts[by] ?? cursorAt);
    if (at < 0 && model.belowTheStart === '400') return reply({}, {}, 400);
    if (at < 0) at = model.belowTheStart === 'empty' ? 99 * size : 0;
    const index = hollow === undefined ? Math.floor(at / size) : cursorIndex;
    const kind = fault && index >= fault.at && at < count ? fault.kind : undefined;
    if (FAULTY_REPLIES[kind]) return FAULTY_REPLIES[kind];
    const list = idsUpTo(count);
    const isChanged = fault?.at > 0 && index >= fault.at && count > fault.at * size && isCounted;
    if (isChanged && fault.kind === 'added') list.unshift(-1);
    if (isChanged && fault.kind === 'removed') list.shift();
    if (at >= list.length && at > 0 && isCounted) {
      if (model.pastTheEnd === '404' && by !== 'offset' && count > size) return reply({}, {}, 404);
      // Page 1 repeated as page 2 cannot be told from a parameter that is ignored.
      if (model.pastTheEnd === 'last page' && count > size * (2 - first) && at < 99)
        at = Math.floor((list.length - 1) / size) * size;
    }
    if (kind === 'stuck') at = Math.max(0, fault.at - 1) * size;
    const end = index === hollow ? at : at + size;
    const ids = list.slice(at, end).slice(kind === 'lost record' && by !== 'offset' ? 1 : 0);
    const hasMore = end < list.length && kind !== 'early end';
    const [body, headers] = [{}, {}];
    const say = (name, value) => {
      if (name && model.holder === 'header') headers[`x-${name}`] = String(value ?? '');
      else if (name) put(body, model.holder + name, value);
    };
    put(
      body,
      model.items,
      ids.length === 0 && at > 0 && model.pastTheEnd === 'null' && index !== hollow && model.more
        ? null
        : ids.map((id) => ({ id })),
    );
    say(model.more ?? (by === 'last id' ? 'has_more' : ''), model.more === 'is-last' ? !hasMore : hasMore);
    say(model.total ?? (QUIET_FAULTS.includes(fault?.kind) ? 'total' : ''), list.length);
    if (by.startsWith('page')) say(model.pageCount, Math.ceil(list.length / size));
    const cursor = `${end}+/${index + 1}=`;
    const address = `${origin}/items?cursor=${encodeURIComponent(cursor)}`;
    if (by === 'cursor') say(model.cursor, hasMore ? cursor : null);
    if (by === 'address') say('next', hasMore ? address : null);
    if (by === 'link' && hasMore) headers.link = `<${address}>; rel="next"`;
    return reply(body, headers);
  };
}

test('an API of any convention gives every record once, or fails for a fault', { timeout: 600_000 }, async () => {
  let answer = () => [];
  const url = (await pagedApi((...request) => answer(...request))).url('items');
  await fc.assert(
    fc.asyncProperty(MODEL, async (model) => {
      const { fault, stopAfter } = model;
      answer = answerOf(model);
      const style = fault?.kind === 'wrong style' ? ['link', 'number', 'offset', 'cursor'][fault.at] : STYLES[model.by];
      const spec = { style: style ?? 'cursor' };
      const earlier = stopAfter && (await fetchPages(url, spec, { stopAfter }));
      const { ids, error, log } = await fetchPages(url, spec, { earlier });
      // With only a page 0, and that broken, the API looks like an empty one that counts from 1.
      const isHidden = model.by === 'page from 0' && model.count <= model.size && fault?.kind in FAULTY_REPLIES;
      if (isHidden && error === undefined && ids.length < model.count) expect(log).toContain('may have a page 0');
      else if (error === undefined || !fault)
        expect({ ids, error }).toEqual({ ids: idsUpTo(model.count), error: undefined });
      else expect(error).not.toContain('unexpected error');
    }),
    { seed: Number(process.env.SLUICE_FUZZ_SEED ?? 8288), numRuns: Number(process.env.SLUICE_FUZZ_RUNS ?? 300) },
  );
});
