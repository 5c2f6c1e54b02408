import { rmSync } from 'node:fs';
import { join } from 'node:path';
import { memoryRow, race, timed } from '../measure';
import { plant, SYNC_LIMIT_MB, timedSync } from '../trees';

export default async function* (kit) {
  const trees = (count, each) => ['a', 'b'].map((name) => plant(join(kit.output, name), count, each));
  const fell = (tops) => tops.map((top) => rmSync(top, { recursive: true }));

  for (const [each, shape] of [
    [100, 'in 1,000 folders'],
    [100_000, 'in one folder'],
  ]) {
    const tops = trees(100_000, each);
    yield await race({
      work: `Sync of 100,000 unchanged files ${shape}`,
      peer: 'rclone',
      most: 2,
      limitMb: SYNC_LIMIT_MB,
      ours: () => timedSync(tops, { unchanged: 100_000 }),
      theirs: () => timed('rclone', ['--config', '/dev/null', 'sync', ...tops]),
    });
    fell(tops);
  }

  for (const [each, shape] of [
    [100, 'in 10,000 folders'],
    [1_000_000, 'in one folder'],
  ]) {
    const tops = trees(1_000_000, each);
    yield memoryRow(
      `Sync of a million unchanged files ${shape}`,
      await timedSync(tops, { unchanged: 1_000_000 }),
      SYNC_LIMIT_MB,
    );
    fell(tops);
  }
}
