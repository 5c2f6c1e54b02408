import { appendFileSync, statSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, onTestFinished, test } from 'vitest';
import { sampleJob } from '../../shared/job/sample';
import { explainPace } from '../../shared/job/status';
import { sha256, sha256OfFile, writeNoise, writeOrders } from '../support/data';
import { run, until } from '../support/processes';
import { hasCeph } from '../support/servers/ceph';
import { hasNginx, startNginx } from '../support/servers/nginx';
import { relay } from '../support/servers/relay';
import { bucket } from '../support/stores';
import { workspace } from '../support/workspace';

const MiB = 2 ** 20;
const schema = JSON.stringify(sampleJob().stages[0].schema);

describe.runIf(hasCeph() && hasNginx())('the main job', () => {
  async function arrange() {
    const [store, nginx] = [await bucket(), await startNginx()];
    onTestFinished(nginx.stop);
    const w = workspace(store.env);
    w.write({ 'schema.json': schema });
    const csv = await writeOrders(join(nginx.root, 'orders.csv'), 40 * MiB);
    return {
      store,
      w,
      csv,
      copy: () => w.copy(nginx.url('orders.csv'), store.url('orders.zip'), '--schema', 'schema.json', '--zip'),
    };
  }

  test('checks a CSV from a URL, zips it and uploads it in parts', async () => {
    const { store, w, csv, copy } = await arrange();
    expect((await copy()).result).toMatchObject({ state: 'done', outputs: [store.url('orders.zip')] });
    await store.download('orders.zip', w.path('back.zip'));
    expect(statSync(w.path('back.zip')).size).toBeGreaterThan(8 * MiB);
    expect(sha256((await run('unzip', ['-p', w.path('back.zip'), 'orders.csv'])).bytes)).toBe(await sha256OfFile(csv));
  });

  test('with a bad last row names the row and leaves nothing in the bucket', async () => {
    const { store, csv, copy } = await arrange();
    const row = Number.parseInt((await run('wc', ['-l', csv])).stdout, 10) + 1;
    appendFileSync(csv, '1,2024-01-01,Bo,Oslo,many,1.50,true\n');
    const { code, result } = await copy();
    expect([code, result.error.code]).toEqual([3, 'invalid-csv']);
    expect(result.error.message.replaceAll(',', '')).toMatch(new RegExp(`row ${row}\\b`, 'i'));
    expect([await store.keys(), await store.openUploads()]).toEqual([[], []]);
  });

  test.each([
    ['the disk', (nginx) => ({ kind: 'file', path: join(nginx.root, 'a.bin') })],
    ['a URL', (nginx) => ({ kind: 'http', url: nginx.url('a.bin') })],
  ])('a stalled destination stops the reading of %s, at most the budget ahead', async (_from, sourceOf) => {
    const [store, nginx, w] = [await bucket(), await startNginx(), workspace()];
    onTestFinished(nginx.stop);
    const [budget, size] = [32 * MiB, 128 * MiB];
    await writeNoise(join(nginx.root, 'a.bin'), size);
    let reopen = () => {};
    const reopened = new Promise((resolve) => (reopen = resolve));
    const front = await relay(store.ceph.endpoint, async (request, _response, pass) => {
      if (request.url.includes('partNumber')) await reopened;
      return pass();
    });
    const { api, add, job, rested, instance } = w.engine({ overrides: { memoryBudget: budget } });
    await api['connections.save']({
      ...store.connection,
      connection: { ...store.connection.connection, endpoint: front.origin },
    });
    const id = await add({
      sources: [sourceOf(nginx)],
      stages: [{ kind: 'zip' }],
      destination: { kind: 's3', connection: 'store', bucket: store.name, key: '' },
    });

    // A rate of zero means that the source has not been read for the meter's whole window.
    // A busy machine can cause that too, but not with every queue full.
    const progress = await until(() => {
      const { progress } = job(id);
      const [read, zip] = progress.steps;
      return read.bytes > 0 && read.rate === 0 && read.fill === 1 && zip.fill === 1 && progress;
    });
    expect(progress.steps[0].bytes).toBeLessThanOrEqual(budget);
    expect(Math.max(progress.held, instance.dispatcher.budget.used)).toBeLessThanOrEqual(budget);
    // The slow step is judged over the meter's window, in which the zip may still have been filling its queue.
    await expect.poll(() => job(id).progress).toMatchObject({ bytes: 0, fraction: 0, slow: 2 });
    expect(explainPace(job(id).progress)).toMatch(/^Upload is the slowest step/);

    reopen();
    expect((await rested(id)).progress.bytes).toBeGreaterThan(size);
    await store.clear();
  });
});

test('the sample job runs with no account or network', async () => {
  const w = workspace();
  const { code, result } = await w.sluice(['demo', '--size', '5M', '--json']);
  expect([code, result.state, w.files()]).toEqual([0, 'done', []]);
  expect(result.bytes).toBeGreaterThan(MiB);
});
