import { utimesSync } from 'node:fs';
import { describe, expect, test } from 'vitest';
import { noise } from '../../support/data';
import { hasCeph } from '../../support/servers/ceph';
import { relay } from '../../support/servers/relay';
import { bucket } from '../../support/stores';
import { workspace } from '../../support/workspace';

describe.runIf(hasCeph())('a sync to a store, which keeps no times', () => {
  async function arrange(intercept = (_request, _response, pass) => pass()) {
    const [w, store, requests] = [workspace(), await bucket(), []];
    const front = await relay(store.ceph.endpoint, (request, response, pass) => {
      requests.push(`${request.method} ${request.url}`);
      return intercept(request, response, pass);
    });
    const env = { ...store.env, AWS_ENDPOINT_URL: front.url('').replace(/\/$/, '') };
    const sync = async (args, more) =>
      (await w.sluice(['sync', '--json', ...args], { env: { ...env, ...more } })).result;
    return { w, store, requests, sync };
  }

  test('asks only for listings when nothing has changed, even with no state and a file that went in parts', async () => {
    const { w, store, requests, sync } = await arrange();
    w.write({ 'in/a': 'a', 'in/deep/b': 'b', 'in/parts.bin': noise(2 ** 24 + 5) });
    expect(await sync(['in', store.url('out')])).toMatchObject({ sent: 3 });
    utimesSync(w.path('in/a'), 1000, 1000);
    for (const env of [{}, { SLUICE_HOME: w.path('fresh') }]) {
      requests.length = 0;
      expect(await sync(['in', store.url('out')], env)).toMatchObject({ sent: 0, unchanged: 3 });
      expect(requests).toEqual(Array(2).fill(expect.stringMatching(/^GET .*list-type=2/)));
    }
  });

  test('deletes nothing when a folder of the source cannot be listed', async () => {
    const { w, store, sync } = await arrange((request, response, pass) =>
      request.url.includes('secret') ? response.writeHead(403).end('<Error><Code>AccessDenied</Code></Error>') : pass(),
    );
    for (const key of ['in/a', 'in/secret/b']) await store.write(key, key);
    w.write({ 'out/secret/b': 'b', 'out/extra': 'x' });
    expect(await sync([store.url('in'), 'out', '--delete'])).toMatchObject({ state: 'failed' });
    expect(w.files('out')).toEqual(expect.arrayContaining(['extra', 'secret/b']));
  });

  test('is refused into a folder of its own source', async () => {
    const { store, sync } = await arrange();
    await store.write('in/a', 'a');
    expect((await sync([store.url('in'), store.url(), '--delete'])).error.code).toBe('unsupported-combination');
    expect(await store.keys()).toEqual(['in/a']);
  });
});
