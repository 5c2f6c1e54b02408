import { describe, expect, test } from 'vitest';
import { fetchPages, idsUpTo, pagedApi, reply } from '../../support/paged-api';
import { workspace } from '../../support/workspace';

const ALL = idsUpTo(6);
const of = (...ids) => ids.map((id) => ({ id }));
const rows = (at) => of(...ALL.slice(at, at + 2));
const run = async (answer, spec, query = '', how = {}) =>
  fetchPages((await pagedApi(answer)).url(`items${query}`), spec, how);
/** Pages by number from 1, or by a cursor that is such a number. */
const book =
  (...pages) =>
  ({ page, cursor }) =>
    pages[(page ?? cursor ?? 1) - 1] ?? { data: [] };
const [NUMBER, OFFSET, CURSOR, LINK] = ['number', 'offset', 'cursor', 'link'].map((style) => ({ style }));

describe('with the status 200', () => {
  test.each([
    [{ data: null, errors: [{ message: 'broken' }] }, /reports an error.*broken/],
    [{ data: [], error: { code: 7, message: 'broken' } }, /broken/],
    [{ ok: false, error: 'invalid_auth' }, /invalid_auth/],
    [{ success: false, data: [] }, /success: false/],
    [{ status: 'error', message: 'broken', data: [] }, /broken/],
    [{ data: [], meta: { code: 500 } }, /meta.code/],
    [{ data: [], errcode: 40001 }, /40001/],
    [{ message: 'Session expired' }, /Session expired/],
    [{ data: rows(2), errors: ['a shard is down'] }, /a shard is down.*--ignore-page-errors/],
    [{ data: rows(2), incomplete_results: true }, /incomplete/],
    [{ data: [], title: 'Internal error', status: 500 }, /status/],
    [{ data: rows(2), name: 'export', status: 'failed' }, /failed/],
    [{ login: '/sign-in' }, /no array at "data"/],
    [{ others: rows(2), has_more: false }, /no array at "data"/],
    [reply('<!doctype html><form>Sign in</form>'), /web page/],
    [reply(''), /not valid JSON/],
    [reply('{"error":"broken"}{"data":[]}'), /not valid JSON/],
  ])('%j is an error', async (second, words) => {
    for (const spec of [NUMBER, CURSOR])
      expect((await run(book({ data: rows(0), next: 2 }, second), spec)).error).toMatch(words);
  });

  test.each([
    { errors: [] },
    { error: null, errors: {} },
    { error: { code: 0, message: 'fine' }, errcode: 0, errmsg: 'ok' },
    { status: 'failed' },
    { message: 'Mind the rate limit' },
    { owner: { status: 'error', total: 900 } },
  ])('%j is none, nor is a record that has an error', async (beside) => {
    const answer = book({ data: [{ id: 0, error: 'x', ok: false }], ...beside });
    expect(await run(answer, NUMBER, '?status=failed')).toMatchObject({ ids: [0], error: undefined });
  });

  test('a list of errors, and records beside errors, are taken when asked for', async () => {
    const answer = book({ errors: rows(0), data: rows(2), has_more: false });
    expect(await run(answer, { ...NUMBER, items: 'errors' })).toMatchObject({ ids: [0, 1], error: undefined });
    expect(await run(answer, { ...NUMBER, ignoreErrors: true })).toMatchObject({ ids: [2, 3], error: undefined });
  });

  test('a rate limit is waited out', async () => {
    const replies = [{ data: rows(0), next: 2 }, { ok: false, error: 'ratelimited' }, { data: rows(2) }];
    expect((await run(() => replies.shift(), CURSOR, '', { retries: 1 })).ids).toEqual([0, 1, 2, 3]);
  });
});

describe('the end', () => {
  const totals = (...pages) =>
    book(
      ...pages.map(([total, ...ids], at) => ({ total, data: of(...ids), next: at + 1 < pages.length ? at + 2 : null })),
    );
  const past = (last, beyond) => (query) =>
    query.page > 3 ? beyond : { data: query.page > 0 ? rows(query.page * 2 - 2) : [], ...last };

  test.each([
    ['empty pages with a cursor', CURSOR, book({ data: [], next: 2 }, { next: 3 }, { data: of(...ALL) })],
    [
      'an empty page among those counted',
      NUMBER,
      book(...[of(0, 1), [], of(2, 3, 4, 5)].map((data) => ({ data, total_pages: 3 }))),
    ],
    ['an empty page that has more', NUMBER, book(...[[], of(...ALL)].map((data, at) => ({ data, hasMore: at === 0 })))],
    ['a total that is too low', NUMBER, past({ total: 4 }, { data: [] })],
    ['a total of each page', NUMBER, past({ total: 2, page_count: 2 }, { data: [] })],
    ['a total that is an estimate', NUMBER, past({ nbHits: 90, exhaustiveNbHits: false }, { data: [] })],
    ['a total of what is left', CURSOR, totals([6, 0, 1], [4, 2, 3], [2, 4, 5])],
    ['a total that falls under a cursor', CURSOR, totals([7, 0, 1], [6, 2, 3], [6, 4, 5])],
    ['a record added in front', NUMBER, totals([6, 0, 1], [7, 1, 2], [7, 3, 4], [7, 5])],
    ['a whole page added in front', NUMBER, totals([6, 0, 1], [8, 0, 1], [8, 2, 3], [8, 4, 5])],
    ['a refusal after the total', NUMBER, past({ total: 6 }, reply('', {}, 500))],
    ['an error after the total', NUMBER, past({ total: 6 }, { error: 'no such page' })],
    ['a last page that repeats', NUMBER, past({}, { data: rows(4) })],
    [
      'a last page that comes again to say so',
      CURSOR,
      book({ data: of(0, 1, 2), next: 2 }, { data: of(3, 4, 5), next: 3 }, { data: of(3, 4, 5) }),
    ],
    [
      'a short page with its own total',
      { ...CURSOR, next: 'on' },
      book({ data: of(0), total: 1, limit: 5, on: 2 }, { data: of(1, 2, 3, 4, 5), total: 5 }),
    ],
    [
      'pages from 0 that refuse their count as a number',
      NUMBER,
      ({ page }) => (page < 3 ? { data: rows(page * 2), pages: 3 } : reply('', {}, 404)),
    ],
    ['the first page again', NUMBER, past({}, { data: rows(0) })],
    ['a query that is done on every page', NUMBER, past({ done: true }, { data: [] })],
    ['a page count that is too low', NUMBER, past({ total_pages: 2 }, { data: [] })],
    ['a last page that the total belies', NUMBER, past({ total: 6, has_more: false }, { data: [] })],
    ['something else that is the last', NUMBER, past({ season: { is_last: true } }, { data: [] })],
    [
      'a last page that has a Link header',
      LINK,
      ({ page = 1 }) =>
        reply({ data: rows(page * 2 - 2), has_more: false }, { link: `<?page=${Number(page) + 1}>; rel=next` }),
    ],
    ...[2, 5].map((size) => [
      `a last page that repeats with another time, at ${size} to a page`,
      NUMBER,
      ({ page }) => {
        const at = Math.min(Math.max(page - 1, 0), Math.ceil(6 / size) - 1) * size;
        return ALL.slice(at, at + size).map((id) => ({ id, time: page }));
      },
    ]),
    ['a price', NUMBER, past({ total: 4200, currency: 'EUR' }, { data: [] })],
    ['a size in bytes', NUMBER, past({ total_size: 4200, total_count: 6 }, { data: [] })],
    ['a total before the filter', NUMBER, past({ meta: { total_count: 50, filter_count: 6 } }, { data: [] })],
    [
      'a build that failed',
      NUMBER,
      past({ name: 'ci', status: 'failed', errors: 2 }, { name: 'ci', status: 'failed', data: [] }),
    ],
    ['a single page that ignores its number', NUMBER, () => ({ data: of(...ALL), total: 6 })],
  ])('is found past %s', async (_what, spec, answer) => {
    expect(await run(answer, spec)).toMatchObject({ ids: ALL, error: undefined });
  });

  test.each([
    [
      'a cap on results',
      LINK,
      ({ page = 1 }) =>
        reply(
          { total_count: 1500, items: rows(page * 2 - 2) },
          page < 3 ? { link: `<?page=${Number(page) + 1}>; rel="next"` } : {},
        ),
      /states 1,500 records, but gave 6.*--ignore-total/,
    ],
    [
      'a cap that refuses',
      NUMBER,
      past({ total: 9 }, reply({ message: 'Only the first 6' }, {}, 422)),
      /Page 4.*422.*Only the first 6/,
    ],
    ['a cap that repeats', NUMBER, past({ total: 9 }, { total: 9, data: rows(4) }), /states 9 records/],
    ['a cap under an estimate', NUMBER, book({ estimatedTotalHits: 5000, data: idsUpTo(1000) }), /states 5,000/],
    ['a total in a header', OFFSET, ({ offset }) => reply(rows(Number(offset)), { 'x-total-count': 7 }), /states 7/],
    [
      'fewer pages than stated',
      CURSOR,
      book({ data: rows(0), next: 2, pages: 3 }, { data: rows(2) }),
      /states 3 pages/,
    ],
    ['a record removed in front', NUMBER, totals([6, 0, 1], [5, 3, 4], [5, 5]), /went from 6 to 5/],
    ['an order that is not fixed', NUMBER, totals([6, 0, 1], [6, 2, 3], [6, 0, 5]), /1 record came twice/],
    ['more with no way to it', CURSOR, () => ({ data: [1, 2], has_more: true }), /no way to the next.*--next/],
    ['more with no Link header', LINK, () => ({ data: [1, 2], total: 6 }), /no way to the next.*--pages/],
    ['a cursor that goes missing', CURSOR, book({ data: [1], next: 2 }, { data: [2], has_more: true }), /Page 2 says/],
    ['a cursor that is an object', CURSOR, () => ({ data: [1], LastEvaluatedKey: { pk: 'a' } }), /no way to the next/],
    ['a key that records lack', { ...CURSOR, next: 'data[-1].key' }, () => ({ data: rows(0) }), /nothing at/],
    ['a promised page that is not there', NUMBER, book({ data: rows(0), has_more: true }, reply('', {}, 404)), /404/],
    ['an ignored parameter', NUMBER, () => ({ data: rows(0), count: 2 }), /same as the one before.*--page-param/],
    ['an ignored parameter and a clock', NUMBER, ({ page }) => rows(0).map((row) => ({ ...row, at: page })), /same as/],
    ['a page in place of another', NUMBER, book(...[0, 2, 2, 4].map((at) => ({ data: rows(at) }))), /same as/],
    ['a cursor that sticks', CURSOR, book({ data: rows(0), next: 2 }, { data: rows(2), next: 2 }), /pages loop/],
  ])('is not taken from %s', async (_what, spec, answer, words) => {
    expect((await run(answer, spec)).error).toMatch(words);
  });

  test('of endless empty pages is a failure, unless an option sets it', async () => {
    const answer = ({ cursor = 0 }) => ({ data: rows(cursor * 2), next: Number(cursor) + 1 });
    expect((await run(answer, CURSOR)).error).toMatch(/1,000 pages in a row are empty.*--end-after-empty/);
    expect(await run(answer, { ...CURSOR, endAfterEmpty: 2 })).toMatchObject({ ids: ALL, error: undefined });
  });

  test.each([
    [NUMBER, '?page=2'],
    [OFFSET, '?offset=2'],
    [CURSOR, '?cursor=2'],
  ])('allows for a link that starts in the middle: %j %s', async (spec, query) => {
    const answer = ({ page, offset, cursor }) => {
      const at = Number(offset ?? cursor ?? page * 2 - 2);
      return { total: 6, data: rows(at), next: at < 4 ? at + 2 : null };
    };
    expect(await run(answer, spec, query)).toMatchObject({ ids: [2, 3, 4, 5], error: undefined });
  });

  test('quotes a refusal that it takes for the end after a short page', async () => {
    const answer = book({ data: rows(0) }, { data: of(2) }, reply({ error: 'too deep' }, {}, 400));
    const { ids, log } = await run(answer, NUMBER);
    expect([ids, log]).toEqual([[0, 1, 2], expect.stringMatching(/too deep.*taken for the last/)]);
  });

  test('says how it counted where page 0 gets no clear answer', async () => {
    const { ids, log } = await run(({ page }) => (page === '0' ? reply('', {}, 500) : rows(page * 2 - 2)), NUMBER);
    expect([ids, log]).toEqual([ALL, expect.stringContaining('page=0')]);
  });
});

describe('records that are truly the same', () => {
  const READINGS = [1, 2, 7, 7, 7, 7, 7, 7];
  const readings = (at) => READINGS.slice(at, at + 2);

  test.each([
    ['a total', OFFSET, ({ offset }) => ({ data: readings(Number(offset)), total: 8 })],
    [
      'a cursor',
      CURSOR,
      ({ cursor = 0 }) => ({ data: readings(Number(cursor)), next: cursor < 6 ? Number(cursor) + 2 : null }),
    ],
  ])('fill page after page under %s', async (_what, spec, answer) => {
    expect(await run(answer, spec)).toMatchObject({ ids: READINGS, error: undefined });
  });

  test('are not taken for the end where nothing tells', async () => {
    expect((await run(({ offset }) => readings(Number(offset)), OFFSET)).error).toMatch(/pages loop/);
  });

  test('are kept with their ids, once a page has had two', async () => {
    const answer = book({ data: of(1, 1, 2) }, { data: of(2, 3, 1) });
    expect(await run(answer, NUMBER, '?page=1')).toMatchObject({ ids: [1, 1, 2, 2, 3, 1], error: undefined });
  });
});

test('linked pages may give the same ids for one day after another', async () => {
  const answer = ({ day = 1 }) =>
    reply(
      rows(0).map((row) => ({ ...row, day })),
      day < 3 ? { link: `<?day=${Number(day) + 1}>; rel=next` } : {},
    );
  expect(await run(answer, LINK)).toMatchObject({ ids: [0, 1, 0, 1, 0, 1], error: undefined });
});

test('a column that no page has gets a warning', async () => {
  const answer = book({ data: rows(0) }, { data: [{ id: 2, late: 1 }] });
  const { log } = await run(answer, { ...NUMBER, columns: ['id', 'late', 'nmae'] });
  expect(log).toContain('No record has "nmae".');
});

describe('a resumed job', () => {
  const byCursor =
    (total) =>
    ({ cursor = 0 }) => ({ total, data: rows(Number(cursor)), next: cursor < 4 ? Number(cursor) + 2 : null });

  test.each([
    [6, undefined],
    [7, expect.stringContaining('states 7 records, but gave 6')],
  ])('counts on from a checkpoint that has no tally, against a total of %i', async (total, error) => {
    const server = await pagedApi(byCursor(total));
    const earlier = await fetchPages(server.url('items'), CURSOR, { stopAfter: 2 });
    for (const [key, mark] of earlier.saved) {
      const { tally, way: _way, repeats: _repeats, ...rest } = mark;
      if (tally) earlier.saved.set(key, { ...rest, cursorPath: 'next' });
    }
    expect([...earlier.saved.values()].filter(({ cursorPath }) => cursorPath)).toHaveLength(2);
    server.requests.length = 0;
    expect(await fetchPages(server.url('items'), CURSOR, { earlier })).toMatchObject({ ids: ALL, error });
    expect(server.requests.some(({ url }) => url === '/items')).toBe(error !== undefined);
  });

  test('takes what a wrong total left unfinished, without fetching it again', async () => {
    const [w, server] = [workspace(), await pagedApi(byCursor(7))];
    const command = [server.url('items'), 'a.ndjson', '--pages', 'cursor'];
    expect([(await w.copy(...command)).code, w.files().includes('a.ndjson')]).toEqual([1, false]);
    server.requests.length = 0;
    expect((await w.copy(...command, '--ignore-total')).code).toBe(0);
    expect(String(w.read('a.ndjson'))).toBe(ALL.map((id) => `{"id":${id}}\n`).join(''));
    expect(server.requests.map(({ url }) => url)).not.toContain('/items');
  });
});

test('pages found to count from 0 start over into a file, and fail into a pipe', async () => {
  const [w, server] = [workspace(), await pagedApi(({ page }) => (page < 0 ? [] : ALL.slice(page * 2, page * 2 + 2)))];
  await w.copy(server.url('items'), 'a.json', '--pages', 'number');
  expect(JSON.parse(w.read('a.json'))).toEqual(ALL);
  expect((await w.copy(server.url('items'), '-', '--pages', 'number')).result.error.message).toContain('page=0');
});
