/** Seven records, three to a page, in the manner of well-known APIs. Each ignores the parameters that are not its own. */
import { expect, test } from 'vitest';
import { fetchPages, idsUpTo, pagedApi, reply } from '../../support/paged-api';

const [TOTAL, SIZE, PAGES] = [7, 3, 3];
const BIG = 2n ** 62n;
const rows = (at) => (at < 0 ? [] : idsUpTo(TOTAL).slice(at, at + SIZE)).map((id) => ({ id }));
const more = (at) => at + SIZE < TOTAL;
const token = (at) => `/a+b/${at}==`;
const nextToken = (at) => (more(at) ? token(at + SIZE) : undefined);
const ifMore = (at, text) => (more(at) ? `${text}${at + SIZE}` : undefined);

const byOffset = (param, page) => (query, origin) => page(Number(query[param] ?? 0), origin);
const byToken = (param, page) => (query) => page(query[param] ? Number(/^\/a\+b\/(\d+)==$/.exec(query[param])[1]) : 0);
const byId = (param, page) => (query) => page(Number(query[param] ?? -1) + 1);
const byNumber = (first, page) => (query, origin) => {
  const number = Number(query.page ?? first);
  return page((number - first) * SIZE, number, origin);
};
const nextPage = (at, number, origin) => (more(at) ? `${origin}/items?page=${number + 1}` : null);
const linked = (address) => (address ? { link: `<${address}>; rel="next"` } : {});

const APIS = {
  Stripe: [
    'cursor link',
    byId('starting_after', (at) => ({ object: 'list', data: rows(at), has_more: more(at), url: '/v1/items' })),
  ],
  'Stripe, spelled out': [
    'cursor',
    byId('starting_after', (at) => ({ data: rows(at), has_more: more(at) })),
    { next: 'data[-1].id' },
  ],
  OpenAI: ['cursor', byId('after', (at) => ({ data: rows(at), last_id: rows(at).at(-1).id, has_more: more(at) }))],
  Discord: ['cursor', byId('after', rows), { param: 'after' }],
  'a bare list by its last id': ['cursor', byId('from', rows), { param: 'from', next: '[-1].id' }],
  'an id that is included again': ['cursor', byOffset('max_id', rows), { param: 'max_id' }],
  GitHub: [
    'link number cursor offset',
    byNumber(1, (at, ...rest) =>
      reply({ total_count: TOTAL, incomplete_results: false, items: rows(at) }, linked(nextPage(at, ...rest))),
    ),
  ],
  GitLab: [
    'number cursor link',
    byNumber(1, (at, number) =>
      reply(rows(at), { 'x-page': number, 'x-next-page': more(at) ? number + 1 : '', 'x-total': TOTAL }),
    ),
  ],
  WordPress: [
    'number link',
    byNumber(1, (at) =>
      at < TOTAL ? reply(rows(at), { 'X-WP-Total': TOTAL, 'X-WP-TotalPages': PAGES }) : reply({}, {}, 400),
    ),
  ],
  Slack: [
    'cursor number',
    byToken('cursor', (at) => ({
      ok: true,
      members: rows(at),
      response_metadata: { next_cursor: nextToken(at) ?? '', warnings: ['old'] },
    })),
  ],
  Notion: [
    'cursor',
    byToken('start_cursor', (at) => ({
      results: rows(at),
      next_cursor: nextToken(at) ?? null,
      has_more: more(at),
      type: 'page',
      page: {},
    })),
  ],
  Jira: [
    'offset cursor number',
    byOffset('startAt', (at) => ({ startAt: at, maxResults: 50, total: TOTAL, issues: rows(at) })),
  ],
  'Jira by token': [
    'cursor',
    byToken('nextPageToken', (at) => ({ issues: rows(at), nextPageToken: nextToken(at), isLast: !more(at) })),
  ],
  Confluence: [
    'cursor',
    (query, origin, { url }) => {
      const at = Number(query.start ?? 0);
      const _links = { base: `${origin}/wiki`, next: ifMore(at, '/rest/content?start=') };
      return at > 0 && !url.startsWith('/wiki/')
        ? reply({}, {}, 404)
        : { results: rows(at), start: at, size: rows(at).length, _links };
    },
  ],
  Zendesk: [
    'cursor',
    byOffset('page[after]', (at, origin) => ({
      tickets: rows(at),
      meta: { has_more: more(at), after_cursor: 'x' },
      links: { next: `${origin}/items?page[after]=${at + SIZE}` },
    })),
  ],
  'Zendesk export': [
    'cursor',
    byOffset('cursor', (at, origin) => ({
      tickets: rows(at),
      after_url: `${origin}/items?cursor=${at + SIZE}`,
      count: rows(at).length,
      end_of_stream: !more(at),
    })),
  ],
  HubSpot: [
    'cursor',
    byToken('after', (at) => ({
      results: rows(at),
      paging: more(at) ? { next: { after: nextToken(at) } } : undefined,
    })),
  ],
  'HubSpot v1': [
    'cursor',
    byId('vidOffset', (at) => ({ contacts: rows(at), 'has-more': more(at), 'vid-offset': rows(at).at(-1).id })),
  ],
  Salesforce: [
    'cursor link',
    (_query, _origin, { url }) => {
      const at = Number(/01g-(\d)/.exec(url)?.[1] ?? 0);
      return {
        totalSize: TOTAL,
        done: !more(at),
        nextRecordsUrl: ifMore(at, '/services/data/v60.0/query/01g-'),
        records: rows(at),
      };
    },
  ],
  Shopify: [
    'link cursor',
    byOffset('page_info', (at) =>
      reply(
        { products: rows(at) },
        {
          link: `</items?fields=a,b>; rel="previous"${more(at) ? `, </items?fields=a,b&page_info=${at + SIZE}>; rel=next` : ''}`,
        },
      ),
    ),
  ],
  Airtable: ['cursor', byToken('offset', (at) => ({ records: rows(at), offset: nextToken(at) }))],
  Algolia: [
    'number cursor',
    byNumber(0, (at, page) => ({ hits: rows(at), page, nbPages: PAGES, nbHits: TOTAL, exhaustiveNbHits: true })),
  ],
  'Spring Data': [
    'number cursor',
    byNumber(0, (at, number) => ({
      content: rows(at),
      sort: [{ property: 'id' }],
      number,
      first: at === 0,
      last: !more(at),
      numberOfElements: rows(at).length,
      totalElements: TOTAL,
      totalPages: PAGES,
    })),
  ],
  'Django REST': [
    'cursor number link',
    byNumber(1, (at, ...rest) =>
      rows(at).length > 0
        ? { count: TOTAL, next: nextPage(at, ...rest), results: rows(at) }
        : reply({ detail: 'Invalid page.' }, {}, 404),
    ),
  ],
  Laravel: [
    'number cursor',
    byNumber(1, (at, number, origin) => ({
      data: rows(at),
      links: { next: nextPage(at, number, origin) },
      meta: { current_page: number, last_page: PAGES, links: [{ url: null, label: 'Previous' }], total: TOTAL },
    })),
  ],
  'JSON:API': [
    'cursor',
    byOffset('page[offset]', (at) => ({
      data: rows(at),
      included: [{ id: 99 }],
      links: { next: more(at) ? { href: ifMore(at, 'items?page[offset]=') } : null },
    })),
  ],
  HAL: [
    'cursor number',
    byNumber(0, (at, number) => ({
      _embedded: rows(at).length > 0 ? { orders: rows(at) } : undefined,
      _links: { next: more(at) ? { href: `/items?page=${number + 1}{&sort}` } : undefined },
      page: { totalElements: TOTAL, totalPages: PAGES, number },
    })),
  ],
  FHIR: [
    'cursor',
    byOffset('at', (at, origin) => ({
      total: TOTAL,
      link: [
        { relation: 'self', url: origin },
        ...(more(at) ? [{ relation: 'next', url: ifMore(at, `${origin}/items?at=`) }] : []),
      ],
      entry: rows(at),
    })),
  ],
  'Microsoft Graph': [
    'cursor offset',
    byOffset('$skiptoken', (at, origin) => ({
      '@odata.count': at === 0 ? TOTAL : undefined,
      '@odata.nextLink': ifMore(at, `${origin}/items?$skiptoken=`),
      value: rows(at),
    })),
  ],
  Google: [
    'cursor',
    (query) =>
      query.cursor
        ? reply({ error: { code: 400 } }, {}, 400)
        : byToken('pageToken', (at) =>
            at < TOTAL ? { messages: rows(at), nextPageToken: token(at + SIZE), resultSizeEstimate: 201 } : {},
          )(query),
  ],
  X: [
    'cursor',
    byToken('pagination_token', (at) => ({
      data: rows(at),
      includes: { users: [{ id: 99 }] },
      meta: { result_count: rows(at).length, next_token: nextToken(at) },
    })),
  ],
  'Twitter v1': [
    'cursor',
    ({ cursor }) => {
      const at = cursor === '0' ? TOTAL : Number(BigInt(cursor ?? BIG) - BIG);
      return reply(`{"users":${JSON.stringify(rows(at))},"next_cursor":${more(at) ? BIG + BigInt(at + SIZE) : 0}}`);
    },
  ],
  Reddit: [
    'cursor',
    byToken('after', (at) => ({
      kind: 'Listing',
      data: { after: nextToken(at) ?? null, dist: rows(at).length, children: rows(at), before: null },
    })),
  ],
  Relay: [
    'cursor',
    byToken('after', (at) => ({
      data: {
        issues: {
          totalCount: TOTAL,
          nodes: rows(at),
          pageInfo: { endCursor: token(at + SIZE), hasNextPage: more(at) },
        },
      },
    })),
  ],
  CKAN: [
    'offset cursor',
    byOffset('offset', (at) => ({
      success: true,
      result: {
        fields: [{ id: 'id' }],
        records: rows(at),
        total: TOTAL,
        _links: { next: `/items?offset=${at + SIZE}` },
      },
    })),
  ],
  Socrata: ['offset', byOffset('$offset', rows), { param: '$offset' }],
  ArcGIS: [
    'offset cursor',
    byOffset('resultOffset', (at) => ({
      fields: [{ name: 'id' }],
      features: rows(at),
      exceededTransferLimit: more(at) || undefined,
    })),
  ],
  Elasticsearch: [
    'offset',
    byOffset('from', (at) => ({
      timed_out: false,
      _shards: { total: 50, failed: 0 },
      hits: { total: { value: 3, relation: 'gte' }, hits: rows(at) },
    })),
    { param: 'from' },
  ],
  Solr: [
    'cursor',
    byToken('cursorMark', (at) => ({
      response: { numFound: TOTAL, docs: rows(at) },
      nextCursorMark: token(Math.min(TOTAL, at + SIZE)),
    })),
  ],
  Twilio: [
    'cursor',
    byOffset('PageToken', (at) => ({
      calls: rows(at),
      page: at / SIZE,
      end: at + 2,
      next_page_uri: ifMore(at, '/Calls.json?PageToken=') ?? null,
    })),
  ],
  Mailchimp: [
    'offset',
    byOffset('offset', (at) => ({ members: rows(at), total_items: TOTAL, _links: [{ rel: 'self', href: '/items' }] })),
  ],
  'Okta, which always names a next page': [
    'link',
    byOffset('after', (at) => reply(rows(at), linked(`/items?after=${Math.min(TOTAL, at + SIZE)}`))),
  ],
  Sentry: [
    'link',
    byOffset('cursor', (at) =>
      reply(rows(at), { link: `</items?cursor=${at + SIZE}>; rel="next"; results="${more(at)}"` }),
    ),
  ],
  Crossref: [
    'cursor',
    (query, _origin, { socket }) => {
      socket.server.at = query.cursor ? socket.server.at + SIZE : 0;
      return {
        status: 'ok',
        message: { 'next-cursor': 'scroll', 'total-results': TOTAL, items: rows(socket.server.at) },
      };
    },
  ],
  NVD: [
    'offset',
    byOffset('startIndex', (at) => ({
      resultsPerPage: SIZE,
      startIndex: at,
      totalResults: TOTAL,
      vulnerabilities: rows(at),
    })),
  ],
  OpenAlex: [
    'number',
    byNumber(1, (at, page) => ({ meta: { count: TOTAL, page, next_cursor: null }, results: rows(at) })),
  ],
  PostgREST: [
    'offset',
    byOffset('offset', (at) =>
      at < TOTAL ? reply(rows(at), { 'content-range': `${at}-${at + 2}/${TOTAL}` }, 206) : reply({}, {}, 416),
    ),
  ],
  Spotify: [
    'cursor',
    byOffset('offset', (at, origin) => ({
      artists: { items: [{ id: 99 }], total: 500, next: `${origin}/other` },
      tracks: { items: rows(at), total: TOTAL, next: ifMore(at, `${origin}/items?offset=`) ?? null },
    })),
    { items: 'tracks.items' },
  ],
  'a cursor in a header': [
    'cursor',
    byToken('cursor', (at) => reply(rows(at), more(at) ? { 'X-Onward': nextToken(at) } : {})),
    { next: 'X-Onward' },
  ],
  'a cursor that is percent-encoded already': [
    'cursor',
    (query) =>
      query.cursor?.includes('%')
        ? { items: [] }
        : byToken('cursor', (at) => ({ items: rows(at), next: more(at) ? encodeURIComponent(nextToken(at)) : null }))(
            query,
          ),
  ],
  'a cursor that only looks so': [
    'cursor',
    ({ cursor = 'a%2F0' }) => {
      const at = Number(cursor.split('%2F')[1]);
      return { items: rows(at), next: ifMore(at, 'a%2F') };
    },
  ],
  'a bare list from page 0': ['number', byNumber(0, rows)],
  'a bare list whose page 0 is its last': ['number', byNumber(1, (at) => rows(at < 0 ? 6 : at))],
  'a bare list that stays on its first and last page': [
    'number',
    byNumber(1, (at) => rows(Math.max(0, Math.min(at, 6)))),
  ],
};

const CASES = Object.entries(APIS).flatMap(([name, [styles, answer, spec]]) =>
  styles.split(' ').map((style) => [name, style, answer, spec]),
);

test.each(CASES)('%s, paged by %s, gives every record once, also when resumed', async (_name, style, answer, spec) => {
  const url = (await pagedApi(answer)).url('items');
  const all = { ids: idsUpTo(TOTAL), error: undefined };
  expect(await fetchPages(url, { style, ...spec })).toMatchObject(all);
  const earlier = await fetchPages(url, { style, ...spec }, { stopAfter: 2 });
  expect(await fetchPages(url, { style, ...spec }, { earlier })).toMatchObject(all);
});
