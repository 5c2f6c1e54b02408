import assert from 'node:assert/strict';
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { sampleJob } from '../../../shared/job/sample';
import { sha256OfFile, writeOrders } from '../../support/data';
import { run } from '../../support/processes';
import { flatRow, MiB, timedSluice } from '../measure';

export default async function* (kit) {
  const [nginx, bucket, schema] = [await kit.nginx(), await kit.bucket(), join(kit.folder, 'schema.json')];
  writeFileSync(schema, JSON.stringify(sampleJob().stages[0].schema));
  const results = [];
  for (const megabytes of [200, 2000]) {
    const [name, back] = [`${megabytes}.csv`, join(kit.output, 'back.zip')];
    const csv = await writeOrders(join(kit.folder, name), megabytes * MiB);
    results.push(
      await timedSluice(['copy', nginx.url(name), bucket.url('a.zip'), '--schema', schema, '--zip'], {
        env: bucket.env,
      }),
    );
    await bucket.download('a.zip', back);
    assert.equal(
      (await run('sh', ['-c', 'unzip -p "$0" | sha256sum', back])).stdout.slice(0, 64),
      await sha256OfFile(csv),
    );
    await bucket.clear();
  }
  yield flatRow('The main job, 200 MiB and 2,000 MiB', ...results);
}
