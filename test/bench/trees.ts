import assert from 'node:assert/strict';
import { mkdirSync, utimesSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { jsonLines } from '../support/command';
import { timedSluice } from './measure';

export const SYNC_LIMIT_MB = 160;

/** Small files of many sizes, `each` to a folder, with times that are the same in every such tree. */
export function plant(top, count, each) {
  for (let index = 0; index < count; index++) {
    const number = Math.floor(index / each);
    const folder = join(top, `year ${Math.floor(number / 30)}`, `day ${number}`);
    if (index % each === 0) mkdirSync(folder, { recursive: true });
    const path = join(folder, `Photo ${index} été.jpg`);
    // A million files with content would take 4 GB for each tree.
    writeFileSync(path, count > 100_000 && index % 100 > 0 ? '' : String(index).repeat(1 + (index % 20)));
    utimesSync(path, 1_600_000_000 + index, 1_600_000_000.5 + index);
  }
  return top;
}

/** From a fresh state folder, as every timed command is. */
export async function timedSync(args, expected, options) {
  const measured = await timedSluice(['sync', '--json', '--delete', ...args], options);
  const { state, sent, unchanged, deleted } = jsonLines(measured.stdout).at(-1);
  assert.deepEqual(
    { state, sent, unchanged, deleted },
    { state: 'done', sent: 0, unchanged: 0, deleted: 0, ...expected },
  );
  return measured;
}
