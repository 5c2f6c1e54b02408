import assert from 'node:assert/strict';
import { mkdirSync, rmSync, utimesSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { jsonLines } from '../../support/command';
import { memoryRow, race, timed, timedSluice } from '../measure';

const LIMIT_MB = 160;

/** Small files of many sizes, `each` to a folder, with times that are the same in every such tree. */
function plant(top, count, each) {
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
async function sync(args, expected, options) {
  const measured = await timedSluice(['sync', '--json', '--delete', ...args], options);
  const { state, sent, unchanged, deleted } = jsonLines(measured.stdout).at(-1);
  assert.deepEqual({ state, sent, unchanged, deleted }, { state: 'done', sent: 0, unchanged: 0, deleted: 0, ...expected });
  return measured;
}

export default async function* (kit) {
  const trees = (count, each) => ['a', 'b'].map((name) => plant(join(kit.output, name), count, each));
  const fell = (tops) => tops.map((top) => rmSync(top, { recursive: true }));

  for (const [each, shape] of [[100, 'in 1,000 folders'], [100_000, 'in one folder']]) {
    const tops = trees(100_000, each);
    yield await race({
      work: `Sync of 100,000 unchanged files ${shape}`,
      peer: 'rclone',
      most: 2,
      limitMb: LIMIT_MB,
      ours: () => sync(tops, { unchanged: 100_000 }),
      theirs: () => timed('rclone', ['--config', '/dev/null', 'sync', ...tops]),
    });
    fell(tops);
  }

  for (const [each, shape] of [[100, 'in 10,000 folders'], [1_000_000, 'in one folder']]) {
    const tops = trees(1_000_000, each);
    yield memoryRow(`Sync of a million unchanged files ${shape}`, await sync(tops, { unchanged: 1_000_000 }), LIMIT_MB);
    fell(tops);
  }
}
