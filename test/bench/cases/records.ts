import assert from 'node:assert/strict';
import { rmSync, statSync } from 'node:fs';
import { join } from 'node:path';
import { pipeline } from 'node:stream/promises';
import { filesIn, noise } from '../../support/data';
import { run } from '../../support/processes';
import { startPostgres } from '../../support/servers/postgres';
import { memoryRow, timedSluice } from '../measure';
import { serve } from '../servers';

const linesIn = async (command, file) => Number((await run('sh', ['-c', `${command} "$0" | wc -l`, file])).stdout);

async function sql(kit) {
  const [database, bucket] = [await startPostgres(), await kit.bucket()];
  kit.after(database.stop);
  const query =
    "SELECT n, 'customer ' || n % 9973 AS name, n * 0.01 AS price FROM (SELECT generate_series(1, 10000000) AS n) numbers";
  const result = await timedSluice(
    ['copy', database.url, bucket.url('a.zip'), '--query', query, '--zip', '--limit-rate', '2M'],
    { env: bucket.env },
  );
  await bucket.download('a.zip', join(kit.folder, 'a.zip'));
  assert.equal(await linesIn('unzip -p', join(kit.folder, 'a.zip')), 10_000_001);
  return result;
}

async function jsonArray(kit) {
  const block = Buffer.from(
    `${JSON.stringify({ id: 123456, name: 'Amara Okafor', note: 'x'.repeat(141), tags: ['a'] })},`.repeat(5000),
  );
  const blocks = Math.ceil(2e9 / block.length);
  const url = await serve(kit, (_request, response) => pipeline(['[', ...Array(blocks).fill(block), '{}]'], response));
  const file = join(kit.output, 'a.ndjson');
  const result = await timedSluice(['copy', url, file, '--to', 'ndjson']);
  assert.equal(await linesIn('cat', file), blocks * 5000 + 1);
  rmSync(file);
  return result;
}

async function multipart(kit) {
  const part = ['--edge\r\nContent-Type: video/mp4\r\n\r\n', ...Array(500).fill(noise(1e6)), '\r\n'];
  const url = await serve(kit, (_request, response) =>
    pipeline(
      [...part, ...part, ...part, ...part, '--edge--'],
      response.setHeader('content-type', 'multipart/mixed; boundary=edge'),
    ),
  );
  const result = await timedSluice(['copy', url, kit.output, '--parts']);
  assert.deepEqual(
    filesIn(kit.output).map((name) => statSync(join(kit.output, name)).size),
    Array(4).fill(5e8),
  );
  return result;
}

export default async function* (kit) {
  yield memoryRow('10 million rows to a zip in Ceph at 2 MiB/s', await sql(kit));
  yield memoryRow('A 2 GB JSON array to NDJSON', await jsonArray(kit));
  yield memoryRow('A 2 GB multipart reply', await multipart(kit));
}
