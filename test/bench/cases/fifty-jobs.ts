import assert from 'node:assert/strict';
import { join } from 'node:path';
import { Engine } from '../../../electron/engine/main-thread/engine';
import { parseJob } from '../../../shared/job/spec';
import { WORKER } from '../../support/command';
import { sha256, sha256OfFile, writeOrders } from '../../support/data';
import { run } from '../../support/processes';
import { MiB } from '../measure';

const JOBS = 50;

export default async function* (kit) {
  const [nginx, bucket] = [await kit.nginx(), await kit.bucket()];
  const hash = await sha256OfFile(await writeOrders(join(kit.folder, 'a.csv'), 40 * MiB));
  const overrides = { concurrency: JOBS };
  const engine = new Engine({ role: 'app', home: join(kit.folder, 'state'), workerScript: WORKER, overrides });
  kit.after(() => engine.close());
  await engine.connections.save(bucket.connection);
  const { budget } = engine.dispatcher;
  let [used, running] = [0, 0];
  const timer = setInterval(() => {
    [used, running] = [Math.max(used, budget.used), Math.max(running, engine.queue.active.size)];
  }, 5);
  const states = await Promise.all(
    Array.from({ length: JOBS }, async (_, index) => {
      const { id } = await engine.add(
        parseJob({
          sources: [{ kind: 'http', url: nginx.url('a.csv') }],
          stages: [{ kind: 'csv' }, { kind: 'zip' }],
          destination: { kind: 's3', connection: 'store', bucket: bucket.name, key: `${index}.zip` },
        }),
      );
      await engine.queue.rested(id);
      return engine.summary(id).state;
    }),
  );
  clearInterval(timer);
  for (let index = 0; index < JOBS; index++) {
    await bucket.download(`${index}.zip`, join(kit.output, 'back.zip'));
    assert.equal(sha256((await run('unzip', ['-p', join(kit.output, 'back.zip')])).bytes), hash);
  }
  yield {
    work: `${JOBS} main jobs started at once`,
    result: `buffers peak at ${Math.ceil(used / MiB)} of ${budget.limit / MiB} MiB, with ${running} running`,
    target: 'within the budget, all done',
    met: used <= budget.limit && states.every((state) => state === 'done'),
  };
}
