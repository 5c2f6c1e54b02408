import { memoryRow, race, timed } from '../measure';
import { plant, SYNC_LIMIT_MB, timedSync } from '../trees';

/** Filling the one-node Ceph takes most of the time. */
const FILES = Number(process.env.SLUICE_BENCH_FILES ?? 100_000);
const COUNT = FILES.toLocaleString('en-US');

export default async function* (kit) {
  const bucket = await kit.bucket();
  const top = plant(kit.output, FILES, 100);
  const sync = (expected) => timedSync([top, bucket.url()], expected, { env: bucket.env });
  yield memoryRow(`First sync of ${COUNT} files to Ceph`, await sync({ sent: FILES }), SYNC_LIMIT_MB);
  // By default rclone asks for each object's time. The dry run keeps it from writing those that Sluice's objects lack.
  for (const [peer, flag] of [
    ['rclone', '--dry-run'],
    ['rclone --checksum', '--checksum'],
  ]) {
    yield await race({
      work: `Sync of ${COUNT} unchanged files to Ceph`,
      peer,
      most: 2,
      limitMb: SYNC_LIMIT_MB,
      rounds: 1,
      ours: () => sync({ unchanged: FILES }),
      theirs: () =>
        timed('rclone', ['--config', '/dev/null', '-q', 'sync', flag, top, bucket.path()], { env: bucket.rcloneEnv }),
    });
  }
}
