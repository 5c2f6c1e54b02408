import { beforeEach, describe, expect, onTestFinished, test, vi } from 'vitest';
import { openDestination, openSource } from '../../../electron/engine/places/registry';
import { collect, stepContext } from '../../support/context';
import { noise } from '../../support/data';
import { hasCeph } from '../../support/servers/ceph';
import { md5, memoryS3 } from '../../support/servers/memory-s3';
import { relay } from '../../support/servers/relay';
import { bucket, container } from '../../support/stores';

const SIZES = [5, 9 * 2 ** 20];

/** A destination in this thread, sent to as the courier would. */
async function arrange(kind, { name, env }) {
  const offline = { AWS_CONFIG_FILE: '/dev/null', AWS_SHARED_CREDENTIALS_FILE: '/dev/null', AWS_PROFILE: undefined };
  for (const [variable, value] of Object.entries({ ...offline, no_proxy: '*', ...env })) vi.stubEnv(variable, value);
  onTestFinished(() => void vi.unstubAllEnvs());
  const { context, budget } = stepContext({ options: { retries: 1 } });
  const place = { kind, bucket: name, key: 'out/' };
  const destination = await openDestination(place, context);

  async function sent(data, { checkpoint = newCheckpoint(), validator = md5(data), ...more } = {}) {
    const item = {
      name: 'a',
      size: data.length,
      validator,
      async *read() {
        yield Buffer.from(data);
      },
    };
    const delivery = { item, name: 'a', replayable: true, replace: false, checkpoint, accepted() {}, ...more };
    const writer = await destination.open(delivery);
    onTestFinished(async () => void (await writer.close()));
    await writer.send();
    return writer;
  }
  return { context, budget, place, destination, sent, deliver: async (...args) => (await sent(...args)).commit() };
}

function newCheckpoint() {
  const values = new Map();
  const set = async (key, value) => void values.set(key, structuredClone(value));
  return { get: async (key) => values.get(key), set, setSealed: set };
}

describe.each([...(hasCeph() ? [['s3', bucket]] : []), ['azure', container]])('%s', (kind, open) => {
  describe.each(SIZES)('an object of %i bytes', (size) => {
    const [first, second] = [noise(size, 'first'), noise(size, 'second')];

    test('has the identity that its commit gave, can be read back, and can be removed', async () => {
      const { destination, deliver } = await arrange(kind, await open());
      expect(await destination.look('a')).toBeUndefined();
      const { identity } = await deliver(first);
      const found = await destination.look('a');
      expect([found.identity, found.size, md5(await collect(found.read()))]).toEqual([identity, size, md5(first)]);
      await destination.remove('a');
      expect(await destination.look('a')).toBeUndefined();
    });

    test('is replaced while it has that identity or is gone, and not once it is edited', async () => {
      const store = await open();
      const { destination, deliver, sent } = await arrange(kind, store);
      const replaced = await deliver(second, { replace: await deliver(first) });
      expect(md5(await store.read('out/a'))).toBe(md5(second));
      await destination.remove('a');
      const writer = await sent(second, { replace: await deliver(first, { replace: replaced }) });
      await store.write('out/a', 'edited');
      await expect(writer.commit()).rejects.toMatchObject({ code: 'already-exists' });
      expect(String(await store.read('out/a'))).toBe('edited');
    });

    test('is known as landed, with the version that was sent, until another takes the name', async () => {
      const store = await open();
      const { destination, sent } = await arrange(kind, store);
      const checkpoint = newCheckpoint();
      const writer = await sent(first, { checkpoint, validator: 'v1' });
      expect(await destination.landed('a', checkpoint)).toBeUndefined();
      const result = await writer.commit();
      expect(await destination.landed('a', checkpoint)).toEqual({ ...result, size, validator: 'v1' });
      await store.write('out/a', 'theirs');
      expect(await destination.landed('a', checkpoint)).toBeUndefined();
    });
  });

  test.each([0, ...SIZES])(
    'a held item of %i bytes shows nothing and holds no memory until its commit',
    async (size) => {
      const store = await open();
      const { sent, budget } = await arrange(kind, store);
      const writer = await sent(noise(size), { held: true });
      expect([await store.keys(), writer.pending, budget.used]).toEqual([[], 0, 0]);
      await writer.commit();
      expect(md5(await store.read('out/a'))).toBe(md5(noise(size)));
    },
  );

  test("a source's entries are known by the names that they have within the destination", async () => {
    const store = await open();
    const { context, place, destination } = await arrange(kind, store);
    for (const key of ['out/deep/a', 'outer']) await store.write(key, 'x');
    const names = [];
    for await (const { location } of (await openSource({ ...place, key: '' }, context)).list())
      names.push(destination.nameAt(location));
    expect(names).toEqual(['deep/a', undefined]);
  });
});

test('an edit that kept the metadata is not taken for the upload that landed', async () => {
  const [store, checkpoint] = [await memoryS3(), newCheckpoint()];
  const { destination, deliver } = await arrange('s3', { name: 'b', env: store.env });
  await deliver('ours', { checkpoint });
  Object.assign(store.objects.get('out/a'), { data: Buffer.from('edit'), etag: md5('edit') });
  expect(await destination.landed('a', checkpoint)).toBeUndefined();
});

test.runIf(hasCeph())('Ceph replaces an earlier result only under a condition', async () => {
  const store = await bucket();
  const conditions = [];
  const front = await relay(store.ceph.endpoint, ({ method, headers }, _response, pass) => {
    if (method === 'PUT') conditions.push(headers['if-match'] ?? headers['if-none-match']);
    return pass();
  });
  const { deliver } = await arrange('s3', { ...store, env: { ...store.env, AWS_ENDPOINT_URL: front.origin } });
  await deliver('second', { replace: await deliver('first') });
  expect([String(await store.read('out/a')), conditions.includes(undefined)]).toEqual(['second', false]);
});

describe('a commit that lands after its run has ended', () => {
  /** The first commit is answered with an error and takes effect only just before the second, which does nothing. */
  async function landingLate(operation) {
    const store = await memoryS3((call) => {
      const commits = store.calls(operation);
      if (call.operation !== operation || commits.length > 2) return;
      if (commits.length === 1) return call.refuse(403, 'AccessDenied');
      commits[0].usual({ reply() {} });
      call.refuse(500, 'InternalError');
    });
    return { store, checkpoint: newCheckpoint(), ...(await arrange('s3', { name: 'b', env: store.env })) };
  }

  test('does not vouch for a newer version of the same size, which replaces it', async () => {
    const { store, checkpoint, deliver } = await landingLate('put');
    await expect(deliver('old', { checkpoint })).rejects.toThrow();
    await deliver('new', { checkpoint });
    expect(store.digest('out/a')).toBe(md5('new'));
  });

  test('does not vouch for other parts that were sent to the same upload', async () => {
    const { checkpoint, deliver, destination } = await landingLate('complete');
    await expect(deliver(noise(SIZES[1], 'old'), { checkpoint })).rejects.toThrow();
    await expect(deliver(noise(SIZES[1], 'new'), { checkpoint })).rejects.toThrow();
    expect(await destination.landed('a', checkpoint)).toMatchObject({ validator: undefined });
  });
});

describe('a name that is taken however soon after the first look', () => {
  const theirs = { data: Buffer.from('theirs'), metadata: {}, etag: md5('theirs') };

  beforeEach(() => {
    const clock = vi.spyOn(performance, 'now').mockReturnValue(performance.now());
    return () => clock.mockRestore();
  });

  async function expectKept(store, data, take) {
    const writer = await (await arrange('s3', store)).sent(data);
    await take?.();
    await expect(writer.commit()).rejects.toMatchObject({ code: 'already-exists' });
  }

  test.runIf(hasCeph()).each(SIZES)('is kept by an upload of %i bytes to Ceph', async (size) => {
    const store = await bucket();
    await expectKept(store, noise(size), () => store.write('out/a', 'theirs'));
    expect(md5(await store.read('out/a'))).toBe(md5('theirs'));
  });

  test.each(SIZES)('is kept by an upload of %i bytes whose condition the store turns down', async (size) => {
    const store = await memoryS3((call) => {
      if (!call.headers['if-none-match']) return;
      store.objects.set('out/a', theirs);
      call.refuse(501, 'NotImplemented');
    });
    await expectKept({ name: 'b', env: store.env }, noise(size));
    expect(store.digest('out/a')).toBe(md5('theirs'));
  });

  test('is kept by a small upload to a store that is known to have no conditions', async () => {
    const store = await memoryS3((call) => call.headers['if-none-match'] && call.refuse(501, 'NotImplemented'));
    const { destination, deliver, sent } = await arrange('s3', { name: 'b', env: store.env });
    await deliver('first');
    await destination.remove('a');
    const writer = await sent('second');
    store.objects.set('out/a', theirs);
    await expect(writer.commit()).rejects.toMatchObject({ code: 'already-exists' });
  });
});
