import assert from 'node:assert/strict';
import { join } from 'node:path';
import { CLI } from '../../support/command';
import { sha256OfFile, writeNoise } from '../../support/data';
import { MiB, memoryRow, race, timed, timedSluice } from '../measure';

export default async function* (kit) {
  const [nginx, bucket] = [await kit.nginx(), await kit.bucket()];
  const file = await writeNoise(join(kit.folder, 'big.bin'), 1024 * MiB);
  const hash = await sha256OfFile(file);
  const options = { env: bucket.env };
  const checked = async (running) => {
    const result = await running;
    assert.equal(
      (await bucket.rclone(['hashsum', 'sha256', '--download', bucket.path('big.bin')])).stdout.slice(0, 64),
      hash,
    );
    await bucket.clear();
    return result;
  };
  yield await race({
    work: '1 GiB to Ceph',
    peer: 'aws s3 cp',
    most: 1,
    ours: () => checked(timedSluice(['copy', file, bucket.url()], options)),
    theirs: () =>
      checked(
        timed(
          '/usr/bin/aws',
          ['s3', 'cp', '--quiet', '--endpoint-url', bucket.ceph.endpoint, file, bucket.url()],
          options,
        ),
      ),
  });
  const fromUrl = (...flags) => checked(timedSluice(['copy', nginx.url('big.bin'), bucket.url(), ...flags], options));
  const usual = await fromUrl();
  yield memoryRow('1 GiB from nginx to Ceph, the slower of the two', usual);
  const small = await fromUrl('--memory', '32M');
  yield { ...memoryRow('The same with --memory 32M', small), target: 'lower', met: small.peakMb < usual.peakMb };
  yield memoryRow(
    '1 GiB from a pipe to Ceph',
    await checked(
      timed(
        'sh',
        ['-c', 'cat "$0" | "$1" "$2" copy - "$3"', file, process.execPath, CLI, bucket.url('big.bin')],
        options,
      ),
    ),
  );
}
