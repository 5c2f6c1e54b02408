// Streams that cannot be replayed go to S3 through lib-storage.
import { createHash } from 'node:crypto';
import { connect } from 'node:net';
import { buffer } from 'node:stream/consumers';
import { S3Client } from '@aws-sdk/client-s3';
import { Upload } from '@aws-sdk/lib-storage';
import { describe, expect, onTestFinished, test, vi } from 'vitest';
import { bytesOf } from '../../../electron/engine/common/stream/chunks';
import { destination } from '../../../electron/engine/places/s3';
import { jsonLines } from '../../support/command';
import { stepContext } from '../../support/context';
import { noise, sha256 } from '../../support/data';
import { until } from '../../support/processes';
import { hasCeph } from '../../support/servers/ceph';
import { element, md5, memoryS3 } from '../../support/servers/memory-s3';
import { relay } from '../../support/servers/relay';
import { curl, listening } from '../../support/serving';
import { bucket } from '../../support/stores';
import { workspace } from '../../support/workspace';

const MiB = 2 ** 20;
const HOUR = 3_600_000;
const PART = 8 * MiB;
const [small, large] = [Buffer.from('small'), noise(2 * PART + MiB)];
const STREAMS = [
  ['put', small],
  ['complete', large],
];
const never = () => new Promise(() => {});

/** The budget makes the parts 8 MiB. */
const piping = (url, ...flags) => ['copy', '--json', '-', url, '--memory', '64M', ...flags];

async function arrange(quirk, env = {}, objects = {}) {
  const store = await memoryS3(quirk, objects);
  const w = workspace({ ...store.env, ...env });
  return {
    store,
    w,
    pipe: (input, ...flags) => w.sluice(piping('s3://b/a', ...flags), { input }),
    launch: (...flags) => w.launch(piping('s3://b/a', ...flags)),
  };
}

describe('in this process', () => {
  async function open(data, more = {}) {
    const store = await memoryS3(more.quirk);
    const { context, stop } = stepContext();
    context.connection = () => ({
      connection: { kind: 's3', name: 'store', preset: 'other', endpoint: store.origin, accessKeyId: 'KEY' },
      secrets: { secretAccessKey: 'not-a-real-secret' },
    });
    const clients = [];
    const { done } = Upload.prototype;
    // Marks on the wire whatever passes through the whole stack of the library's client.
    const spy = vi.spyOn(Upload.prototype, 'done').mockImplementation(function () {
      clients.push(this.client);
      const mark = (next) => (args) => {
        args.request.headers['x-from'] = 'Upload';
        return next(args);
      };
      this.client.middlewareStack.add(mark, { step: 'build' });
      return done.call(this);
    });
    onTestFinished(() => spy.mockRestore());
    const saved = new Map();
    const set = async (key, value) => void saved.set(key, value);
    const checkpoint = { get: async (key) => saved.get(key), set, setSealed: set };
    const counted = { accepted: 0 };
    const place = await destination({ kind: 's3', connection: 'store', bucket: 'b', key: 'a' }, context);
    const writer = await place.open({
      item: { name: 'a', size: more.size, read: () => bytesOf(data) },
      ...{ name: '', replayable: false, replace: false, held: more.held },
      checkpoint,
      accepted: (bytes) => (counted.accepted += bytes),
    });
    onTestFinished(() => writer.close());
    const writes = () => store.calls().filter(({ operation }) => operation !== 'head');
    return { store, writer, clients, counted, writes, stop, saved };
  }

  test.each([
    [0, undefined, ['put']],
    [16 * MiB, undefined, ['put']],
    [16 * MiB + 1, undefined, ['create', 'part', 'part', 'complete']],
    [32 * MiB, undefined, ['create', 'part', 'part', 'complete']],
    [5, 5, ['put']],
    [17 * MiB, 17 * MiB, ['create', 'part', 'part', 'part', 'complete']],
  ])('%i bytes, said to be %s, go out from Upload as %j, the last only at the commit', async (length, size, all) => {
    const data = noise(length);
    const { store, writer, clients, counted, writes } = await open(data, { size });
    await writer.send();
    expect([writes().map(({ operation }) => operation), store.objects.size]).toEqual([all.slice(0, -1), 0]);
    await writer.commit();
    expect(clients).toEqual([expect.any(S3Client)]);
    expect(writes().map(({ operation, headers }) => [operation, headers['x-from']])).toEqual(
      all.map((operation) => [operation, 'Upload']),
    );
    expect([store.digest('a'), counted.accepted]).toEqual([md5(data), length]);
    expect(writes().at(-1).headers['if-none-match']).toBe('*');
    for (const { headers, body } of [...store.calls('part'), ...store.calls('put')])
      expect(headers['content-md5']).toBe(createHash('md5').update(body).digest('base64'));
  });

  test('a small stream whose commit is held waits in the store, not in memory', async () => {
    const { store, writer } = await open(small, { held: true });
    await writer.send();
    expect([writer.pending, store.calls('part').length, store.objects.size]).toEqual([0, 1, 0]);
    await writer.commit();
    expect(store.digest('a')).toBe(md5(small));
  });

  test('an upload that is cancelled while it is opened is on record to be cleared, and gets no part', async () => {
    const quirk = (call) => call.operation === 'create' && stop.abort(new Error('Cancelled.'));
    const { store, writer, stop, saved } = await open(large, { quirk });
    await expect(writer.send()).rejects.toThrow('Cancelled.');
    expect([[saved.get('upload').session], store.calls('part')]).toEqual([[...store.uploads.keys()], []]);
  });
});

describe('a scripted store', () => {
  test.each([
    ['create', large, 2],
    ['part', large, 4],
    ['complete', large, 2],
    ['put', small, 2],
  ])('is sent a failed %s again, and nothing else', async (operation, input, count) => {
    const { store, pipe } = await arrange(
      (call) => call === store.calls(operation)[0] && call.refuse(500, 'InternalError'),
    );
    expect((await pipe(input)).result).toMatchObject({ state: 'done', bytes: input.length });
    expect([store.digest('a'), store.calls(operation).length, store.uploads.size]).toEqual([md5(input), count, 0]);
  });

  test.each(STREAMS)('that loses the reply to the %s is not sent it twice', async (operation, input) => {
    const { store, pipe } = await arrange((call) => call.operation === operation && call.loseReply());
    expect([(await pipe(input)).code, store.digest('a'), store.calls(operation).length]).toEqual([0, md5(input), 1]);
  });

  test.each(STREAMS)('keeps a name that is taken just before the %s', async (operation, input) => {
    const { store, pipe } = await arrange((call) => {
      if (call.operation === operation) call.usual({ operation: 'put', body: 'theirs', ...unconditional });
    });
    const unconditional = { headers: {}, reply() {} };
    const { result } = await pipe(input, '--on-conflict', 'fail');
    expect([result.error.code, store.digest('a'), store.uploads.size]).toEqual(['already-exists', md5('theirs'), 0]);
  });

  test.each(STREAMS)('that knows no condition gets the %s without one', async (_operation, input) => {
    const { store, pipe } = await arrange(
      (call) => call.headers['if-none-match'] && call.refuse(501, 'NotImplemented'),
    );
    expect([(await pipe(input)).code, store.digest('a')]).toEqual([0, md5(input)]);
  });

  test('that may only be written, and knows no condition, gets no part unless it may overwrite', async () => {
    const { store, pipe } = await arrange((call) => {
      if (['head', 'get', 'list'].includes(call.operation)) call.refuse(403, 'AccessDenied');
      else if (call.headers['if-none-match']) call.refuse(501, 'NotImplemented');
    });
    const { result } = await pipe(large, '--on-conflict', 'fail');
    expect([result.error.code, store.calls('create')]).toEqual(['name-unchecked', []]);
    expect([(await pipe(large)).code, store.digest('a')]).toEqual([0, md5(large)]);
  });

  test('that stores other bytes than were sent is not asked to join them', async () => {
    const { store, pipe } = await arrange((call) => call.operation === 'part' && call.body.fill(0, 0, 9));
    const { result } = await pipe(large, '--retries', '0');
    expect([result.error.code, store.calls('complete'), store.uploads.size]).toEqual(['bad-reply', [], 0]);
  });

  describe.each([['create', large], ['part', large], ...STREAMS])('that from the %s on', (operation, input) => {
    /** With no retries, only a correction can get it through. */
    async function corrected(refuse, env, files = {}) {
      let strict = false;
      const { store, w, pipe } = await arrange((call) => {
        strict ||= call.operation === operation;
        if (strict) refuse(call, w);
      }, env);
      w.write(files);
      return [(await pipe(input, '--retries', '0')).code, store.digest('a')];
    }

    test('names another region is followed', async () => {
      const moved = { 'x-amz-bucket-region': 'eu-north-1' };
      const refuse = (call) => call.region !== 'eu-north-1' && call.refuse(301, 'PermanentRedirect', 'Moved.', moved);
      expect(await corrected(refuse)).toEqual([0, md5(input)]);
    });

    test('finds the keys expired is sent new ones', async () => {
      const keys = (id) => ({ keys: `[default]\naws_access_key_id=${id}\naws_secret_access_key=s\n` });
      const env = { AWS_ACCESS_KEY_ID: '', AWS_SECRET_ACCESS_KEY: '', AWS_SHARED_CREDENTIALS_FILE: 'keys' };
      const refuse = (call, w) => {
        if (call.accessKey !== 'OLD') return;
        w.write(keys('NEW'));
        call.refuse(400, 'ExpiredToken');
      };
      expect(await corrected(refuse, env, keys('OLD'))).toEqual([0, md5(input)]);
    });

    test('has another time sets the clock', async () => {
      const refuse = (call) => {
        const now = Date.now() + 5 * HOUR;
        const date = { date: new Date(now).toUTCString() };
        const signedAt = Date.parse(call.headers['x-amz-date'].replace(/(....)(..)(.....)(..)/, '$1-$2-$3:$4:'));
        if (Math.abs(signedAt - now) > HOUR) return call.refuse(403, 'RequestTimeTooSkewed', 'Late.', date);
        call.usual({ reply: (status, body, headers) => call.reply(status, body, { ...headers, ...date }) });
      };
      expect(await corrected(refuse)).toEqual([0, md5(input)]);
    });
  });

  test("that is a directory bucket gets each part's SHA-1, and again in the commit", async () => {
    const Expiration = new Date(Date.now() + HOUR).toISOString();
    const keys = element('Credentials', { AccessKeyId: 'S', SecretAccessKey: 's', SessionToken: 't', Expiration });
    const { store, w } = await arrange(
      (call) => call.operation === 'session' && call.reply(200, `<CreateSessionResult>${keys}</CreateSessionResult>`),
    );
    expect((await w.sluice(piping('s3://b--use1-az4--x-s3/a', '--connections', '1'), { input: large })).code).toBe(0);
    const sums = store.calls('part').map(({ body }) => createHash('sha1').update(body).digest('base64'));
    expect(store.calls('part').map(({ headers }) => headers['x-amz-checksum-sha1'])).toEqual(sums);
    expect(String(store.calls('complete')[0].body).match(/(?<=<ChecksumSHA1>)[^<]+/g)).toEqual(sums);
    expect([store.digest('a'), store.calls('session').length]).toEqual([md5(large), 1]);
  });

  test('that refuses a part ends the job while the pipe is silent', async () => {
    const { store, launch } = await arrange((call) => call.operation === 'part' && call.refuse(400, 'InvalidRequest'));
    const { child, ended } = launch();
    child.stdin.write(large.subarray(0, PART + MiB));
    expect([(await ended).result.error.code, store.uploads.size]).toEqual(['rejected', 0]);
  });

  test('that leaves a part unanswered holds up no interruption, and keeps no upload', async () => {
    const { store, launch } = await arrange((call) => call.operation === 'part' && never());
    const { child, ended } = launch('--stall-timeout', '1h');
    child.stdin.write(large);
    await until(() => store.calls('part').length > 0);
    child.kill('SIGINT');
    expect([(await ended).code, store.uploads.size, store.objects.size]).toEqual([130, 0, 0]);
  });
});

describe.runIf(hasCeph())('Ceph', () => {
  const isPart = ({ url }) => url.includes('partNumber');
  const left = async (store) => [await store.keys(), await store.openUploads()];

  test('refuses a part that is damaged on its way, and is sent that one again', async () => {
    const store = await bucket();
    let parts = 0;
    const front = await relay(store.ceph.endpoint, async (request, _response, pass) =>
      isPart(request) && ++parts === 2 ? pass({ body: (await buffer(request)).fill(0, 0, 9) }) : pass(),
    );
    const w = workspace({ ...store.env, AWS_ENDPOINT_URL: front.origin });
    expect((await w.sluice(piping(store.url('a')), { input: large })).code).toBe(0);
    expect([parts, sha256(await store.read('a')), await left(store)]).toEqual([4, sha256(large), [['a'], []]]);
  });

  const WRONG = ['--sha256', '0'.repeat(64)];
  test.each([
    ['a wrong checksum of one part', small, WRONG],
    ['a wrong checksum of several parts', large, WRONG],
    ['a wrong checksum of pieces that were held', large, [...WRONG, '--rotate-size', '12M']],
    ['a bad last row', `a,b\n${`${'x'.repeat(1000)},1\n`.repeat(18_000)}short\n`, ['--check-csv']],
  ])('is left with nothing after %s', async (_what, input, flags) => {
    const store = await bucket();
    expect((await workspace(store.env).sluice(piping(store.url(), ...flags), { input })).code).toBe(3);
    expect(await left(store)).toEqual([[], []]);
  });

  test('shows pieces that were held once their checksum is right', async () => {
    const store = await bucket();
    const flags = ['--sha256', sha256(large), '--rotate-size', '12M'];
    expect((await workspace(store.env).sluice(piping(store.url(), ...flags), { input: large })).code).toBe(0);
    const pieces = await Promise.all((await store.keys()).map(store.read));
    expect([pieces.length, sha256(Buffer.concat(pieces))]).toEqual([2, sha256(large)]);
  });

  test('has the upload of a process that was killed at its first part cleared by cancel', async () => {
    const store = await bucket();
    const front = await relay(store.ceph.endpoint, (request, _response, pass) =>
      isPart(request) ? running.child.kill('SIGKILL') : pass(),
    );
    const w = workspace({ ...store.env, AWS_ENDPOINT_URL: front.origin });
    const running = w.launch(piping(store.url('a')), { input: large });
    await running.ended;
    expect(await store.openUploads()).toHaveLength(1);
    expect((await w.sluice(['cancel', (await w.jobs())[0].id])).code).toBe(0);
    expect(await left(store)).toEqual([[], []]);
  });

  test('takes a file of an inbox while six large ones have only begun', async () => {
    const store = await bucket();
    const w = workspace(store.env);
    const { url, stdout } = await listening(w, ['receive', store.url()]);
    const { port, pathname } = new URL(url);
    for (let index = 0; index < 6; index++) {
      const socket = connect(port, '127.0.0.1').on('error', () => {});
      onTestFinished(() => void socket.destroy());
      socket.write(`PUT ${pathname}${index} HTTP/1.1\r\nHost: 127.0.0.1\r\nContent-Length: ${5 * PART}\r\n\r\nabc`);
    }
    await until(() => jsonLines(stdout()).at(-1).held >= 6 * PART);
    expect((await fetch(`${url}small`, { method: 'PUT', body: small })).status).toBe(201);
  });

  test('takes several senders of an inbox at once, with a length and without', async () => {
    const store = await bucket();
    const w = workspace(store.env);
    const files = Array.from({ length: 4 }, (_, index) => noise(3 * PART + index, `sender ${index}`));
    w.write({ ...files });
    const { url } = await listening(w, ['receive', store.url(), '--memory', '64M']);
    const send = (index) => curl(w, url, '-T', `${index}`, ...(index % 2 ? ['-H', 'Transfer-Encoding: chunked'] : []));
    const replies = await Promise.all(files.map((_file, index) => send(index)));
    expect(replies.map(({ status }) => status)).toEqual([201, 201, 201, 201]);
    for (const [index, file] of files.entries()) expect(sha256(await store.read(`${index}`))).toBe(sha256(file));
  });
});
