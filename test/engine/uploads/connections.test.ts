import { execFileSync } from 'node:child_process';
import { statSync } from 'node:fs';
import { join } from 'node:path';
import {
  AccountSASPermissions,
  generateAccountSASQueryParameters,
  StorageSharedKeyCredential,
} from '@azure/storage-blob';
import { describe, expect, test } from 'vitest';
import { filesIn, noise, sha256 } from '../../support/data';
import { until } from '../../support/processes';
import { hasCeph } from '../../support/servers/ceph';
import { relay } from '../../support/servers/relay';
import { bucket, container } from '../../support/stores';
import { workspace } from '../../support/workspace';

const data = noise(20 * 2 ** 20);
// Read by another process, since opening the database in this one would drop its locks.
const storedText = (w) => String(execFileSync('cat', filesIn(w.home), { cwd: w.home, maxBuffer: 2 ** 26 }));

describe.each([...(hasCeph() ? [['S3', bucket]] : []), ['Azure', container]])(
  'a saved %s connection',
  (_kind, open) => {
    test('is tested, browsed a page at a time, and signs a link that works', async () => {
      const [store, { api, run }, w] = [await open(), workspace().engine(), workspace()];
      await api['connections.test'](store.connection);
      await api['connections.save'](store.connection);
      w.write({
        'in/deep/a b.txt': 'deep',
        ...Object.fromEntries(Array.from({ length: 205 }, (_, index) => [`in/f${index}`, 'x'])),
      });
      await run({
        sources: [{ kind: 'file', path: w.path('in') }],
        destination: { kind: store.connection.connection.kind, connection: 'store', bucket: store.name, key: '' },
      });
      const browse = (path, next) => api['connections.browse']({ connection: 'store', path, next });
      expect((await browse('')).entries).toContainEqual({ name: store.name, path: `${store.name}/`, folder: true });
      const first = await browse(`${store.name}/in/`);
      const second = await browse(`${store.name}/in/`, first.next);
      expect([first.entries.length + second.entries.length, second.next]).toEqual([206, undefined]);
      expect(first.entries[0]).toEqual({ name: 'deep', path: `${store.name}/in/deep/`, folder: true });
      const link = await api['connections.presign']({
        connection: 'store',
        path: `${store.name}/in/deep/a b.txt`,
        seconds: 60,
      });
      expect(await (await fetch(link)).text()).toBe('deep');
    });
  },
);

describe.runIf(hasCeph())('secrets', () => {
  test('a wrong one fails the test, and editing other fields keeps the saved one', async () => {
    const [store, { api }] = [await bucket(), workspace().engine()];
    const { connection } = store.connection;
    await expect(api['connections.test']({ connection, secrets: { secretAccessKey: 'wrong' } })).rejects.toMatchObject({
      code: 'bad-credentials',
    });
    await api['connections.save'](store.connection);
    await api['connections.save']({ connection: { ...connection, name: 'renamed' }, previousName: 'store' });
    await api['connections.browse']({ connection: 'renamed', path: '' });
    expect(JSON.stringify(await api.state({}))).not.toContain(store.ceph.secretAccessKey);
  });

  test('with no keychain last for this run, until the user agrees to an owner-only file', async () => {
    const [store, w] = [await bucket(), workspace()];
    const { secretAccessKey } = store.ceph;
    const { api } = w.engine();
    w.write({ a: 'a' });
    await api['connections.save'](store.connection);
    expect(storedText(w)).not.toContain(secretAccessKey);
    expect((await w.copy('a', `store:${store.name}/1`)).result.error.message).toMatch(
      /for one run only.*SLUICE_STORE_SECRET_ACCESS_KEY/,
    );
    expect(
      (
        await w.sluice(['copy', 'a', `store:${store.name}/2`], {
          env: { SLUICE_STORE_SECRET_ACCESS_KEY: secretAccessKey },
        })
      ).code,
    ).toBe(0);

    await api['settings.update']({ secretFallback: 'file' });
    expect((await w.copy('a', `store:${store.name}/3`)).result.outputs).toEqual([`store:${store.name}/3`]);
    expect(filesIn(w.home).filter((name) => name.startsWith('secrets/'))).toHaveLength(1);
    expect(filesIn(w.home).filter((name) => statSync(join(w.home, name)).mode & 0o077)).toEqual([]);
    await api['settings.update']({ secretFallback: 'memory' });
    expect(storedText(w)).not.toContain(secretAccessKey);
    expect(await store.keys()).toEqual(['2', '3']);
  });

  test('with a keychain are stored only as it encrypts them, and open again at the next start', async () => {
    const [store, w] = [await bucket(), workspace()];
    const keychain = {
      encrypt: async (text) => Buffer.from(text).reverse().toString('base64'),
      decrypt: async (text) => Buffer.from(text, 'base64').reverse().toString(),
    };
    const first = w.engine({ keychain });
    await first.api['connections.save'](store.connection);
    await first.instance.close();
    expect(storedText(w)).not.toContain(store.ceph.secretAccessKey);
    expect(
      (await w.engine({ keychain }).api['connections.browse']({ connection: 'store', path: '' })).entries,
    ).not.toEqual([]);
  });

  test('an upload that a job left open is listed, and cleared by cancelling the job', async () => {
    const [store, w] = [await bucket(), workspace()];
    const { api, add, job } = w.engine();
    w.write({ 'a.bin': data });
    const front = await relay(store.ceph.endpoint, ({ url }, _response, pass) => /partNumber=2/.test(url) || pass());
    const connection = { ...store.connection.connection, endpoint: front.origin };
    await api['connections.save']({ ...store.connection, connection });
    const destination = { kind: 's3', connection: 'store', bucket: store.name, key: 'a.bin' };
    const id = await add({
      sources: [{ kind: 'file', path: w.path('a.bin') }],
      destination,
      options: { connections: 1 },
    });
    await until(() => job(id).progress.bytes > 0);
    await api['jobs.pause']({ ids: [id] });
    expect(await api['connections.leftovers']({ connection: 'store' })).toMatchObject([
      { jobId: id, output: `store:${store.name}/a.bin` },
    ]);
    await api['jobs.cancel']({ ids: [id] });
    expect([await api['connections.leftovers']({ connection: 'store' }), await store.openUploads()]).toEqual([[], []]);
  });
});

describe('Azure', () => {
  test.each(['accountKey', 'sas'])('takes an upload with the secret %s', async (kind) => {
    const [store, w] = [await container(), workspace()];
    const { origin, account, key } = store.azurite;
    const terms = {
      expiresOn: new Date(Date.now() + 3_600_000),
      permissions: AccountSASPermissions.parse('rwlc'),
      services: 'b',
      resourceTypes: 'sco',
    };
    const secrets = {
      accountKey: key,
      sas: `?${generateAccountSASQueryParameters(terms, new StorageSharedKeyCredential(account, key))}`,
    };
    const { api, run } = w.engine();
    w.write({ 'a.mp4': data });
    await api['connections.save']({
      connection: { kind: 'azure', name: 'store', account, endpoint: `${origin}/${account}` },
      secrets: { [kind]: secrets[kind] },
    });
    const { error } = await run({
      sources: [{ kind: 'file', path: w.path('a.mp4') }],
      destination: { kind: 'azure', connection: 'store', bucket: store.name, key: '' },
    });
    expect([error, sha256(await store.read('a.mp4'))]).toEqual([undefined, sha256(data)]);
    expect((await store.client.getBlobClient('a.mp4').getProperties()).contentType).toBe('video/mp4');
  });

  test.each([4, 36])("copes with another tool's uncommitted blocks whose ids have %i bytes", async (length) => {
    const store = await container();
    const w = workspace(store.env);
    w.write({ 'a.bin': data });
    await store.client.getBlockBlobClient('a.bin').stageBlock(Buffer.alloc(length).toString('base64'), 'left', 4);
    expect((await w.copy('a.bin', store.url())).result.state).toBe('done');
    expect(sha256(await store.read('a.bin'))).toBe(sha256(data));
  });

  test('a wrong key and a missing container are named', async () => {
    const store = await container();
    const w = workspace(store.env);
    w.write({ a: 'a' });
    const env = {
      AZURE_STORAGE_CONNECTION_STRING: store.env.AZURE_STORAGE_CONNECTION_STRING.replace(
        store.azurite.key,
        btoa('wrong'),
      ),
    };
    expect((await w.sluice(['copy', 'a', store.url(), '--json'], { env })).result.error.code).toBe('bad-credentials');
    expect((await w.copy('a', 'az://absent/')).result.error.message).toMatch(
      /container of az:\/\/absent\/a does not exist/,
    );
  });
});
