import { memoryRow, race, timed } from '../measure';
import { plant, SYNC_LIMIT_MB, timedSync } from '../trees';

const FILES = 100_000;

export default async function* (kit) {
  const bucket = await kit.bucket();
  const top = plant(kit.output, FILES, 100);
  const sync = (expected) => timedSync([top, bucket.url()], expected, { env: bucket.env });
  yield memoryRow('First sync of 100,000 files to Ceph', await sync({ sent: FILES }), SYNC_LIMIT_MB);
  yield await race({
    work: 'Sync of 100,000 unchanged files to Ceph',
    // Without it, rclone would ask for each object's time, and write the times that Sluice's objects lack.
    peer: 'rclone --checksum',
    most: 2,
    limitMb: SYNC_LIMIT_MB,
    rounds: 1,
    ours: () => sync({ unchanged: FILES }),
    theirs: () =>
      timed('rclone', ['--config', '/dev/null', 'sync', '--checksum', top, bucket.path()], { env: bucket.rcloneEnv }),
  });
}
