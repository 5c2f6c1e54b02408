import { createHash } from 'node:crypto';
import { mkdirSync, readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { connect } from '../../electron/engine/common/system/sqlite';
import { limitAt } from '../../shared/settings';
import { noise } from '../support/data';
import { scripted, serveFile } from '../support/servers/scripted';
import { workspace } from '../support/workspace';

function withDatabase(sql) {
  const w = workspace();
  const path = join(w.home, 'sluice.db');
  mkdirSync(w.home);
  const database = connect(path);
  database.exec(sql);
  database.close();
  return { w, path };
}

test('a database of format 1 opens whole, and its unfinished download goes on', async () => {
  const w = workspace();
  const server = await scripted((request, response) => serveFile(request, response, Buffer.from('0123456789')));
  const sql = readFileSync(new URL('../support/format-1.sql', import.meta.url), 'utf8');
  const address = createHash('sha256').update(server.url('a.bin')).digest('base64url');
  const partial = w.path('a.bin.0123abcd.sluice-part');
  const filled = sql
    .replaceAll('@URL@', server.url('a.bin'))
    .replaceAll('@FOLDER@', w.folder)
    .replaceAll('@ADDRESS@', address)
    .replaceAll('@PARTIAL@', partial);
  const { w: state } = withDatabase(filled);
  writeFileSync(partial, '01234');
  const { api, rested } = state.engine({ role: 'command' });
  expect(await api.state({})).toMatchObject({
    settings: { concurrency: 5 },
    connections: [{ connection: { name: 'reports', preset: 'ceph' }, secrets: 'missing' }],
    jobs: [{ id: 'aaaaaaaaaa', state: 'paused', title: 'a.bin', progress: { bytes: 5 } }],
  });
  await api['jobs.resume']({ ids: ['aaaaaaaaaa'] });
  expect([
    (await rested('aaaaaaaaaa')).state,
    String(w.read('a.bin')),
    server.requests.map(({ headers }) => headers.range),
  ]).toEqual(['done', '0123456789', ['bytes=5-']]);
});

test('a damaged database is set aside with a message', async () => {
  const { w, path } = withDatabase('');
  writeFileSync(path, noise(10_000));
  const { code, stderr } = await w.sluice(['jobs']);
  const aside = readdirSync(w.home).find((name) => name.includes('.damaged-'));
  expect([code, stderr, readFileSync(join(w.home, aside))]).toEqual([0, expect.stringContaining(aside), noise(10_000)]);
});

test('a database from a newer version is refused untouched', async () => {
  const { w, path } = withDatabase('CREATE TABLE future (a); PRAGMA user_version = 999');
  const before = readFileSync(path);
  expect([(await w.sluice(['jobs', '--json'])).result.error.code, readFileSync(path)]).toEqual([
    'database-too-new',
    before,
  ]);
});

test('a job waits for its time without holding up the queue', async () => {
  const w = workspace();
  w.write({ a: 'a' });
  const { add, run, job, rested } = w.engine();
  const copy = (name, startAt) => ({
    sources: [{ kind: 'file', path: w.path('a') }],
    destination: { kind: 'file', path: w.path(name) },
    options: { startAt },
  });
  const [later, soon] = [await add(copy('later', Date.now() + 3_600_000)), await add(copy('soon', Date.now() + 500))];
  expect([(await run(copy('now'))).state, (await rested(soon)).state, job(later).state]).toEqual([
    'done',
    'done',
    'queued',
  ]);
});

test('a limit by time of day may run past midnight', () => {
  const settings = {
    limitRate: 1,
    timedLimits: [
      { from: '22:00', to: '06:00', limitRate: 0 },
      { from: '09:00', to: '17:00', limitRate: 2 },
    ],
  };
  expect([23, 5, 6, 9, 17].map((hour) => limitAt(settings, new Date(2027, 0, 1, hour)))).toEqual([0, 0, 1, 2, 1]);
});
