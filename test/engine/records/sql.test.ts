import { gunzipSync } from 'node:zlib';
import { afterAll, beforeAll, describe, expect, test } from 'vitest';
import { until } from '../../support/processes';
import { hasPostgres, startPostgres } from '../../support/servers/postgres';
import { scripted } from '../../support/servers/scripted';
import { workspace } from '../../support/workspace';

const VALUES = `SELECT 1 AS id, 9007199254740993 AS big, 1.10::numeric AS price, NULL::text AS nothing, '' AS empty, E'a,"b"\\né' AS note,
  true AS paid, '2024-03-01 12:00:00.123456+00'::timestamptz AS at, '{"n": 12345678901234567890}'::jsonb AS doc`;

describe.runIf(hasPostgres())('PostgreSQL', () => {
  let database = null;
  beforeAll(async () => {
    database = await startPostgres();
  });
  afterAll(() => database.stop());
  const sessions = async (where = 'true') =>
    Number(await database.psql(`SELECT count(*) FROM pg_stat_activity WHERE application_name = 'sluice' AND ${where}`));

  test("CSV is what the server's own COPY writes, over many fetches and through gzip", async () => {
    const w = workspace();
    const query = `${VALUES} FROM generate_series(1, 30000)`;
    expect((await w.copy(database.url, 'out/', '--query', `${query};`, '--gzip')).code).toBe(0);
    expect(
      String(gunzipSync(w.read('out/query.csv.gz'))) === (await database.psql(`COPY (${query}) TO STDOUT CSV HEADER`)),
    ).toBe(true);
  });

  test('JSON keeps null, empty text and exact digits, and no rows are still a result', async () => {
    const w = workspace();
    await w.copy(database.url, 'a.json', '--query', VALUES);
    expect(JSON.parse(w.read('a.json'))).toMatchObject([
      {
        id: 1,
        big: '9007199254740993',
        price: '1.10',
        nothing: null,
        empty: '',
        note: 'a,"b"\né',
        paid: true,
        at: '2024-03-01 12:00:00.123456+00',
      },
    ]);
    expect(String(w.read('a.json'))).toContain('"doc":{"n": 12345678901234567890}');
    const none = async (format) =>
      (await w.copy(database.url, '-', '--query', 'SELECT 1 AS id WHERE false', '--to', format)).stdout;
    expect([await none('csv'), await none('json'), await none('ndjson')]).toEqual(['id\n', '[]\n', '']);
  });

  test.each([
    ['SELECT nope', /column "nope" does not exist, at character 8/],
    ['SELECT 1 / (50000 - n) FROM generate_series(1, 60000) n', /division by zero/],
    ['CREATE TABLE t ()', /Only a query that reads/],
    ['SELECT 1; COMMIT; CREATE TABLE t ()', /multiple commands/],
    ["SELECT nextval('counter')", /read-only transaction/],
  ])('the query %s fails by its cause, with nothing committed', async (query, words) => {
    const w = workspace();
    await database.psql('CREATE SEQUENCE IF NOT EXISTS counter');
    const { code, result } = await w.copy(database.url, 'a.csv', '--query', query);
    expect([code, result.error.message, w.files()]).toEqual([2, expect.stringMatching(words), []]);
  });

  test('the password is in no message or job file', async () => {
    const w = workspace();
    const args = [database.url.replace(database.password, 'wrong-secret'), 'a.csv', '--query', 'SELECT 1'];
    const runs = [await w.copy(...args), await w.copy(...args, '--print-job'), await w.sluice(['jobs'])];
    expect(runs[0].result.error.code).toBe('bad-credentials');
    expect(runs.map(({ stdout, stderr }) => stdout + stderr).join()).not.toContain('wrong-secret');
  });

  test('a stalled destination stops the reading, and cancel ends even a query that has given no row', async () => {
    const stalled = await scripted(() => {});
    const { add, job, api } = workspace().engine();
    const start = (query) =>
      add({
        sources: [{ kind: 'sql', url: database.url, query, to: 'csv' }],
        destination: { kind: 'put', url: stalled.url('a') },
      });
    const ids = [
      await start("SELECT generate_series(1, 1000000000), repeat('x', 500)"),
      await start('SELECT pg_sleep(3600)'),
    ];
    await until(
      async () =>
        job(ids[0]).progress.steps[0].bytes > 0 &&
        job(ids[0]).progress.steps[0].rate === 0 &&
        (await sessions("wait_event = 'PgSleep'")) === 1,
    );
    expect(job(ids[0]).progress.steps[0].bytes).toBeLessThan(32 * 2 ** 20);
    await api['jobs.cancel']({ ids });
    await until(async () => (await sessions()) === 0);
  });
});
