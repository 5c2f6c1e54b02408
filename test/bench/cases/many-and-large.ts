import assert from 'node:assert/strict';
import { mkdirSync, readFileSync, truncateSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { filesIn } from '../../support/data';
import { run } from '../../support/processes';
import { MiB, memoryRow, timedSluice } from '../measure';
import { slowReceiver } from '../servers';

export default async function* (kit) {
  const [many, huge, archive] = ['many', 'huge.bin', 'a.zip'].map((name) => join(kit.output, name));
  for (let index = 0; index < 100_000; index++) {
    const folder = join(many, String(Math.floor(index / 1000)));
    if (index % 1000 === 0) mkdirSync(folder, { recursive: true });
    writeFileSync(join(folder, `${index}.txt`), `file ${index}\n`.repeat(20));
  }
  const copied = await timedSluice(['copy', many, join(kit.output, 'copy')]);
  assert.equal(filesIn(join(kit.output, 'copy')).length, 100_000);
  assert.equal(readFileSync(join(kit.output, 'copy/99/99999.txt'), 'utf8'), 'file 99999\n'.repeat(20));
  yield memoryRow('A folder of 100,000 files', copied);

  writeFileSync(huge, '');
  truncateSync(huge, 10e9);
  for (const [work, source, rate] of [
    ['100,000 entries', many, MiB],
    ['one 10 GB entry of zeros', huge, MiB / 2],
  ]) {
    const receiver = await slowReceiver(kit, rate, archive);
    const result = await timedSluice(['copy', source, `${receiver.url}a.zip`, '--zip']);
    await run('python3', ['-m', 'zipfile', '-t', archive]);
    yield memoryRow(`Zip of ${work} to a slow receiver`, result);
  }
}
