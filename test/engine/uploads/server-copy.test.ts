import { createHash } from 'node:crypto';
import { gunzipSync } from 'node:zlib';
import { S3 } from '@aws-sdk/client-s3';
import { describe, expect, test } from 'vitest';
import { objectDestination } from '../../../electron/engine/common/objects/destination';
import { objectSource } from '../../../electron/engine/common/objects/source';
import { s3Store } from '../../../electron/engine/places/s3/store';
import { MiB } from '../../../shared/units';
import { stepContext } from '../../support/context';
import { noise } from '../../support/data';
import { connectionString } from '../../support/servers/azurite';
import { hasCeph } from '../../support/servers/ceph';
import { relay } from '../../support/servers/relay';
import { bucket, container } from '../../support/stores';
import { workspace } from '../../support/workspace';

const DATA = noise(300_000, 'first');
const sourceOf = ({ headers }) => headers['x-amz-copy-source'] ?? headers['x-ms-copy-source'];
const refuse = (response, status, code) =>
  response.writeHead(status, { 'x-ms-error-code': code }).end(`<Error><Code>${code}</Code></Error>`);

/** A store behind a relay that counts the bytes of bodies both ways. `onCopy` stands in for the first copy. */
async function arrange(open) {
  const store = await open();
  const seen = { copies: 0, received: 0, onCopy: undefined, onEachCopy: undefined };
  const front = await relay(store.ceph?.endpoint ?? store.azurite.origin, (request, response, pass) => {
    response.on('pipe', (answer) => answer.on('data', (chunk) => (seen.received += chunk.length)));
    if (!sourceOf(request)) return pass();
    seen.copies++;
    const act = seen.onCopy ?? seen.onEachCopy;
    seen.onCopy = undefined;
    return act ? act(response, pass) : pass();
  });
  const azure = store.azurite && connectionString({ ...store.azurite, origin: front.origin });
  const w = workspace(
    azure ? { AZURE_STORAGE_CONNECTION_STRING: azure } : { ...store.env, AWS_ENDPOINT_URL: front.origin },
  );
  const connection = (name) => ({
    connection: { ...store.connection.connection, name, ...(azure ? {} : { endpoint: front.origin }) },
    secrets: azure ? { connectionString: azure } : store.connection.secrets,
  });
  await store.write('in/a', DATA);
  return {
    store,
    seen,
    w,
    connection,
    copy: (...flags) => w.copy(store.url('in/a'), store.url('b'), ...flags),
    passed: () => front.counts.sent + seen.received,
    holds: async (key, data) => expect((await store.read(key)).equals(Buffer.from(data))).toBe(true),
  };
}

describe.each([...(hasCeph() ? [['s3', bucket]] : []), ['azure', container]])('%s', (kind, open) => {
  test('a prefix goes to another bucket with no payload through Sluice', async () => {
    const { store, seen, w, passed } = await arrange(open);
    const other = await open();
    await store.write('in/ü +%41?.txt', DATA);
    const copy = (...flags) => w.copy(store.url('in/'), other.url(), ...flags);
    expect((await copy()).result).toMatchObject({ state: 'done', bytes: 2 * DATA.length });
    expect(await other.keys()).toEqual(['in/a', 'in/ü +%41?.txt']);
    for (const key of await other.keys()) expect((await other.read(key)).equals(DATA)).toBe(true);
    expect([seen.copies, passed() < 20_000]).toEqual([2, true]);
  });

  test('a sync has the store copy what is new or changed, and nothing else', async () => {
    const { store, seen, w, passed, holds } = await arrange(open);
    const sync = async () => (await w.sluice(['sync', store.url('in/'), store.url('out/')])).code;
    await store.write('in/b', DATA);
    expect([await sync(), await sync(), seen.copies]).toEqual([0, 0, 2]);
    const changed = noise(DATA.length + 1, 'second');
    await store.write('in/b', changed);
    expect([await sync(), seen.copies, passed() < 50_000]).toEqual([0, 3, true]);
    await holds('out/a', DATA);
    await holds('out/b', changed);
  });

  test('two saved connections to one account are one store', async () => {
    const { store, seen, w, connection, passed, holds } = await arrange(open);
    const { api, run } = w.engine();
    for (const name of ['one', 'two']) await api['connections.save'](connection(name));
    const place = (connection, key) => ({ kind, connection, bucket: store.name, key });
    expect((await run({ sources: [place('one', 'in/a')], destination: place('two', 'b') })).state).toBe('done');
    await holds('b', DATA);
    expect([seen.copies, passed() < 20_000]).toEqual([1, true]);
  });

  test('a step or a checksum gets the bytes', async () => {
    const { store, seen, w, copy, holds } = await arrange(open);
    expect((await copy('--sha256', '0'.repeat(64))).result.error.code).toBe('checksum-mismatch');
    expect((await copy('--sha256', createHash('sha256').update(DATA).digest('hex'))).code).toBe(0);
    await holds('b', DATA);
    expect((await w.copy(store.url('in/a'), store.url('c.gz'), '--gzip')).code).toBe(0);
    expect([gunzipSync(await store.read('c.gz')).equals(DATA), seen.copies]).toEqual([true, 0]);
  });

  test('the conflict policies hold', async () => {
    const { store, seen, copy, holds } = await arrange(open);
    await store.write('b', 'theirs');
    expect((await copy()).result.error.code).toBe('already-exists');
    for (const policy of ['skip', 'rename']) expect((await copy('--on-conflict', policy)).code).toBe(0);
    await holds('b', 'theirs');
    await holds('b (2)', DATA);
    expect((await copy('--on-conflict', 'overwrite')).code).toBe(0);
    await holds('b', DATA);
    expect(seen.copies).toBe(2);
  });

  test.each([
    [403, 'AccessDenied'],
    [501, 'NotImplemented'],
  ])('after a %i the bytes pass through Sluice', async (status, code) => {
    const { seen, copy, holds } = await arrange(open);
    seen.onEachCopy = (response) => refuse(response, status, code);
    const { result, stderr, stdout } = await copy();
    expect(result).toMatchObject({ state: 'done', bytes: DATA.length });
    expect(stdout + stderr).not.toContain('Trying again');
    await holds('b', DATA);
  });

  test('a source that changes just before the copy replaces nothing', async () => {
    const { store, seen, copy, holds } = await arrange(open);
    await store.write('b', 'earlier');
    seen.onCopy = (_response, pass) => store.write('in/a', noise(DATA.length, 'second')).then(() => pass());
    expect((await copy('--on-conflict', 'overwrite')).result.error.code).toBe('source-changed');
    await holds('b', 'earlier');
  });

  test('a copy whose reply is lost is known as its own', async () => {
    const { seen, copy, holds } = await arrange(open);
    seen.onCopy = (response, pass) => pass({ reply: false }).then(() => response.destroy());
    expect([(await copy()).code, seen.copies]).toEqual([0, 1]);
    await holds('b', DATA);
  });

  test.each(['the same', 'another'])('a run killed after its copy goes on, with %s source', async (which) => {
    const { store, seen, w, copy, passed, holds } = await arrange(open);
    seen.onCopy = (_response, pass) => pass({ reply: false }).then(() => running.child.kill('SIGKILL'));
    const running = w.launch(['copy', store.url('in/a'), store.url('b')]);
    await running.ended;
    const data = which === 'another' ? noise(200_000, 'second') : DATA;
    if (data !== DATA) await store.write('in/a', data);
    expect([(await copy()).code, seen.copies, passed() < 20_000]).toEqual([0, data === DATA ? 1 : 2, true]);
    await holds('b', data);
  });
});

test.skipIf(!hasCeph())('a copy of another version, by a store that ignores the ETag, is removed', async () => {
  const { store, seen, copy } = await arrange(bucket);
  const { name } = store;
  seen.onCopy = async (response) => {
    await store.write('in/a', 'changed');
    const Metadata = { sluiceupload: response.req.headers['x-amz-meta-sluiceupload'] };
    const { endpoint, ...credentials } = store.ceph;
    const client = new S3({ endpoint, region: 'us-east-1', forcePathStyle: true, credentials });
    const request = { Bucket: name, Key: 'b', CopySource: `${name}/in/a`, Metadata, MetadataDirective: 'REPLACE' };
    const { CopyObjectResult } = await client.copyObject(request).finally(() => client.destroy());
    response.end(`<CopyObjectResult><ETag>${CopyObjectResult.ETag}</ETag></CopyObjectResult>`);
  };
  expect((await copy()).result.error.code).toBe('source-changed');
  expect(await store.keys()).toEqual(['in/a']);
});

test('on Azure, a name that is taken after the last look is kept', async () => {
  const { store, seen, copy, holds } = await arrange(container);
  seen.onCopy = (_response, pass) => store.write('b', 'theirs').then(() => pass());
  expect((await copy()).result.error.code).toBe('already-exists');
  await holds('b', 'theirs');
});

describe.skipIf(!hasCeph())('a copy in parts that was left halfway', () => {
  test.each(['run again', 'cancelled'])('leaves no parts once it is %s', async (ending) => {
    const { store, seen, connection, passed, holds } = await arrange(bucket);
    const data = noise(11 * MiB);
    await store.write('in/a', data);
    const values = new Map();
    const set = async (key, value) => void values.set(key, value);
    const checkpoint = { get: async (key) => values.get(key), set, setSealed: set };
    const counts = [];
    async function open() {
      const { context } = stepContext();
      const s3 = s3Store(connection('store'), context, 5 * MiB);
      const place = (key) => ({ kind: 's3', bucket: store.name, key });
      const destination = objectDestination(place('b'), s3, context);
      const { value: entry } = await (await objectSource(place('in/a'), s3, context))
        .list()
        [Symbol.asyncIterator]()
        .next();
      const delivery = { item: await entry.load(), name: '', replayable: true, replace: false, checkpoint };
      const accepted = (bytes) => bytes && counts.push(bytes);
      return { destination, commit: async () => (await destination.open({ ...delivery, accepted })).commit() };
    }
    const first = await open();
    await new Promise((resolve) => {
      let waiting = 0;
      seen.onEachCopy = () => ++waiting === 3 && resolve();
      first.commit().catch(() => {});
    });
    seen.onEachCopy = undefined;
    expect(await store.openUploads()).toHaveLength(1);

    const { destination, commit } = await open();
    if (ending === 'cancelled') await destination.discard(checkpoint);
    else {
      expect((await commit()).identity).toBe((await destination.look('')).identity);
      expect(counts.sort((a, b) => a - b)).toEqual([MiB, 5 * MiB, 5 * MiB]);
      await holds('b', data);
    }
    expect([await store.openUploads(), passed() < 20_000]).toEqual([[], true]);
  });
});
