import { gunzipSync } from 'node:zlib';
import { afterAll, beforeAll, describe, expect, test } from 'vitest';
import { SqlSession } from '../../../electron/engine/places/sql/session';
import { run, until } from '../../support/processes';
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

  test("the address's schema is searched first, also for a user who may not list the settings", async () => {
    await database.psql('CREATE DATABASE hardened');
    const url = database.url.replace(/postgres$/, 'hardened');
    const setUp = `CREATE USER guest PASSWORD 'pw'; REVOKE SELECT ON pg_settings FROM public;
      CREATE SCHEMA "Shop" AUTHORIZATION guest; CREATE TABLE "Shop".t AS SELECT 1 a, 2 b, 3 c; CREATE TABLE public.t (a int);
      GRANT SELECT ON "Shop".t TO guest`;
    await run('psql', [url, '-Xc', setUp]);
    const asGuest = `${url}?user=guest&schema=Shop&password=pw`;
    expect((await workspace().copy(asGuest, '-', '--query', 'TABLE t', '--columns', 'c,a')).stdout).toBe('c,a\n3,1\n');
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

  test('a lone backslash and dot is quoted, so that psql loads every row back', async () => {
    const w = workspace();
    const values = ['a', '\\.', 'b'];
    w.write({ 'in.json': JSON.stringify(values), 'in.csv': `value\n${values.join('\n')}\n` });
    await w.copy(database.url, 'query.csv', '--query', `SELECT unnest(ARRAY['${values.join("','")}']) AS value`);
    await w.copy('in.json', 'json.csv', '--to', 'csv');
    await w.copy('in.csv', 'checked.csv', '--to', 'csv', '--header-row', '1');
    for (const name of ['query.csv', 'json.csv', 'checked.csv']) {
      const commands = ['CREATE TEMP TABLE t (v text)', `\\copy t FROM '${w.path(name)}' CSV HEADER`, 'TABLE t'];
      const { stdout } = await run('psql', [database.url, '-XAtq', ...commands.flatMap((each) => ['-c', each])]);
      expect(stdout.trim().split('\n'), name).toEqual(values);
    }
  });

  test('a formula in a label or a value is warned of, or escaped', async () => {
    const args = [database.url, '-', '--query', `SELECT '=1+1' AS "@a", -5 AS b`];
    const [plain, escaped] = [await workspace().copy(...args), await workspace().copy(...args, '--escape-formulas')];
    expect([plain.stdout, escaped.stdout]).toEqual(['@a,b\n=1+1,-5\n', `"'@a",b\n"'=1+1",-5\n`]);
    expect([plain.stderr.includes('--escape-formulas'), escaped.stderr.includes('formula')]).toEqual([true, false]);
  });

  /** Counts a query's rows, and waits for `meanwhile` as a slow destination would, once `after` have come. */
  async function countRows(options, query, after = 0, meanwhile = async () => {}) {
    const url = `${database.url}?options=${encodeURIComponent(options)}`;
    const session = new SqlSession(url, new AbortController().signal, () => {});
    let count = 0;
    try {
      for await (const { length } of session.batches(query)) {
        if (count < after && count + length >= after) await meanwhile();
        count += length;
      }
      return count;
    } finally {
      await session.close();
    }
  }

  test.each([
    ['idle_in_transaction_session_timeout', 1, 50, "state = 'idle in transaction'"],
    ['statement_timeout', 200_000, 74, "wait_event = 'ClientWrite'"],
  ])('%s does not end a query that waits for its destination', async (name, width, after, waiting) => {
    // The limit is long enough for a busy machine. The wait ends by the server's own clock.
    const overdue = () => until(async () => (await sessions(`${waiting} AND now() - state_change > '5.5s'`)) === 1);
    const query = `SELECT repeat('x', ${width}) FROM generate_series(1, 400)`;
    expect(await countRows(`-c ${name}=5s`, query, after, overdue)).toBe(400);
  });

  test.each([1, 5])('statement_timeout still ends a query that is slow at row %i', async (row) => {
    const query = `SELECT pg_sleep(CASE n WHEN ${row} THEN 3600 ELSE 0 END) FROM generate_series(1, 9) n`;
    await expect(countRows('-c statement_timeout=300', query)).rejects.toThrow(/statement timeout/);
    await until(async () => (await sessions()) === 0);
  });

  test("a disconnect between two fetches is reported with the server's reason", async () => {
    const disconnect = async () => {
      await database.psql("SELECT pg_terminate_backend(pid) FROM pg_stat_activity WHERE application_name = 'sluice'");
      await until(async () => (await sessions()) === 0);
    };
    await expect(countRows('', 'SELECT generate_series(1, 5000)', 100, disconnect)).rejects.toMatchObject({
      code: 'server-error',
      message: expect.stringContaining('terminating connection due to administrator command'),
    });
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
