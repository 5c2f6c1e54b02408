import { describe, expect, test } from 'vitest';
import { until } from '../../support/processes';
import { scripted } from '../../support/servers/scripted';
import { workspace } from '../../support/workspace';

const BIG = 9007199254740993n;
const record = (index) => `{"id":${BIG + BigInt(index)},"name":"n${index}"}`;
const records = (from, to) =>
  Array.from({ length: Math.max(0, Math.min(to, 25) - from) }, (_, index) => record(from + index));
const ALL = `${records(0, 25).join('\n')}\n`;
const queryOf = (request) => new URL(request.url, 'http://127.0.0.1').searchParams;

const APIS = {
  link: (from, response) =>
    response
      .writeHead(200, from < 20 ? { link: `</first>; rel="first", </items?from=${from + 10}>; rel="next"` } : {})
      .end(`[${records(from, from + 10)}]`),
  number: (from, response) => response.end(`{"errors":[],"data":[${records(from, from + 10)}]}`),
  offset: (from, response) => response.end(`{"result":{"rows":[${records(from, from + 10)}]}}`),
  cursor: (from, response) =>
    response.end(
      `{"data":[${records(from, from + 10)}],"meta":{"next_cursor":${from < 20 ? BIG + BigInt(from + 10) : null}}}`,
    ),
};

function positionOf(request) {
  const query = queryOf(request);
  if (query.has('cursor')) return Number(BigInt(query.get('cursor')) - BIG);
  return query.has('page') ? (query.get('page') - 1) * 10 : Number(query.get('from') ?? query.get('offset'));
}

describe('--pages', () => {
  test.each(Object.keys(APIS))('%s gives every record with its digits, past a 429', async (style) => {
    const server = await scripted((request, response, number) =>
      number === 2 ? response.writeHead(429, { 'retry-after': '0' }).end() : APIS[style](positionOf(request), response),
    );
    expect((await workspace().copy(server.url('items'), '-', '--pages', style, '--to', 'ndjson')).stdout).toBe(ALL);
  });

  test('credentials do not follow a next address to another origin', async () => {
    const elsewhere = await scripted((_request, response) => response.end('{"items":[2],"next":null}'));
    const server = await scripted((_request, response) =>
      response.end(`{"items":[1],"next":"${elsewhere.url('two')}"}`),
    );
    const { stdout } = await workspace().copy(
      server.url('one'),
      '-',
      '--pages',
      'cursor',
      '-H',
      'Authorization: Bearer t',
    );
    expect([
      JSON.parse(stdout),
      server.requests[0].headers.authorization,
      elsewhere.requests[0].headers.authorization,
    ]).toEqual([[1, 2], 'Bearer t', undefined]);
  });

  test.each([
    [['cursor'], (number) => `{"data":[${number}],"next":"${number % 2 ? 'a' : 'b'}"}`, /pages loop/],
    [['number'], () => '[1]', /same as the one before/],
    [['number', '--items', 'rows'], () => '{"data":[1]}', /no array at "rows".*Its arrays are: data/],
    [['number'], () => '{"a":[1],"b":[2]}', /Name their array with --items/],
    [['number'], (number) => (number === 1 ? '{"data":[1]}' : '{"error":"quota"}'), /Page 2 reports an error.*quota/],
    [['number'], (number) => (number === 1 ? '[1]' : '[2,'), /Page 2 is not valid JSON/],
  ])('%j fails by its cause, with nothing committed', async (flags, page, words) => {
    const [w, server] = [workspace(), await scripted((_request, response, number) => response.end(page(number)))];
    expect((await w.copy(server.url('items'), 'a.json', '--pages', ...flags)).result.error.message).toMatch(words);
    expect(w.files()).not.toContain('a.json');
  });

  test('after kill -9 it goes on from the last stored page, with no record doubled or lost', async () => {
    let open = false;
    const server = await scripted(
      (request, response) => (open || positionOf(request) < 20) && APIS.cursor(positionOf(request), response),
    );
    const w = workspace();
    const command = ['copy', server.url('items'), 'a.json', '--pages', 'cursor'];
    const running = w.launch(command);
    const { instance } = w.engine({ role: 'command' });
    const twoPages = `[\n${records(0, 20).join(',\n')}`.length;
    await until(() =>
      instance
        .list()
        .some(({ id }) => instance.ledger(id).getState('item 0:pages', 'file')?.spans[0]?.end === twoPages),
    );
    running.child.kill('SIGKILL');
    await running.ended;
    open = true;
    server.requests.length = 0;
    expect((await w.sluice(command)).code).toBe(0);
    expect([String(w.read('a.json')), server.requests.map(positionOf).includes(0)]).toEqual([
      `[\n${records(0, 25).join(',\n')}\n]\n`,
      false,
    ]);
  });

  test('asks for a page only when there is room, and gives a preview', async () => {
    const server = await scripted(
      (request, response) =>
        request.method === 'GET' && response.end(JSON.stringify([`${positionOf(request)}`.padEnd(500_000)])),
    );
    const { add, job, api } = workspace().engine();
    const spec = {
      version: 1,
      sources: [{ kind: 'pages', url: server.url('items'), style: 'number', to: 'ndjson' }],
      stages: [],
      destination: { kind: 'put', url: server.url('stalled') },
      options: {},
    };
    expect((await api['records.preview']({ spec }))[0]).toMatch(/^"0\b/);
    const id = await add(spec);
    await until(() => job(id).progress.steps[0].bytes > 0 && job(id).progress.steps[0].rate === 0);
    expect(server.requests.length).toBeLessThan(64);
  });

  test('CSV holds nested values as JSON, and keys that come late get their column', async () => {
    const pages = ['[{"id":1,"tags":["a",1.10],"note":""}]', '[{"id":2,"note":null,"late":"x"}]', '[]'];
    const [w, server] = [
      workspace(),
      await scripted((request, response) => response.end(pages[queryOf(request).get('page') - 1])),
    ];
    await w.copy(server.url('items'), 'a.csv', '--pages', 'number');
    expect(String(w.read('a.csv'))).toBe('id,tags,note,late\n1,"[""a"",1.10]","",\n2,,,x\n');
    expect((await w.copy(server.url('items'), '-', '--pages', 'number', '--to', 'csv')).result.error.message).toMatch(
      /late.*--columns/,
    );
  });
});
