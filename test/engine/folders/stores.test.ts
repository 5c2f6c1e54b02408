// A rename by copying: what the copy keeps, and what goes wrong between its requests.
import { GetObjectTaggingCommand, HeadObjectCommand, PutObjectCommand } from '@aws-sdk/client-s3';
import { describe, expect, test } from 'vitest';
import { storeFolders } from '../../../electron/engine/common/objects/folders';
import { s3Store } from '../../../electron/engine/places/s3/store';
import { noise, sha256 } from '../../support/data';
import { foldersOf, outcome, s3Client } from '../../support/folders';
import { REACHED } from '../../support/places';
import { connectionString } from '../../support/servers/azurite';
import { hasCeph } from '../../support/servers/ceph';
import { relay } from '../../support/servers/relay';

const SMALLEST_PART = 5 * 2 ** 20;
const sourceOf = ({ headers }) => headers['x-amz-copy-source'] ?? headers['x-ms-copy-source'];
const keyOf = ({ url }) => /\/[bc]-[\w-]+\/([^?]*)/.exec(url)?.[1];
const refuse = (response) => response.writeHead(403).end();

/** The store's folders behind a relay. `intercept` also gets the store itself. */
async function behind(kind, intercept = (_request, _response, pass) => pass()) {
  const far = await REACHED[kind].open();
  const { origin, requests } = await relay(far.ceph?.endpoint ?? far.azurite.origin, (...call) =>
    intercept(...call, far),
  );
  const connection = far.ceph
    ? { ...far.connection, connection: { ...far.connection.connection, endpoint: origin } }
    : { ...far.connection, secrets: { connectionString: connectionString({ ...far.azurite, origin }) } };
  const arranged = await foldersOf(kind, far, { connection, options: { retries: 1 } });
  const { folders, at, context } = arranged;
  return {
    ...arranged,
    requests,
    rename: (from, to, options) => outcome(folders.rename(at(from), at(to), options)),
    inParts: () => storeFolders(s3Store(connection, context, SMALLEST_PART), context),
  };
}

/** Does something once, before the first request that matches goes on. */
function before(matches, act) {
  let acting = null;
  return async (request, _response, pass, far) => {
    if (matches(request)) acting ??= act(far);
    await acting;
    return pass();
  };
}

for (const kind of ['s3', 'azure'])
  describe.runIf(REACHED[kind].available?.() ?? true)(kind, () => {
    test('a source that is rewritten after its copy is kept', async () => {
      let copied = false;
      const afterCopy = (request) => {
        copied ||= sourceOf(request) !== undefined;
        return copied && !sourceOf(request);
      };
      const { fill, rename, contents } = await behind(
        kind,
        before(afterCopy, (far) => far.write('a', 'newer')),
      );
      await fill('a');
      expect([await rename('a', 'b'), await contents()]).toEqual(['source-changed', { a: 'newer', b: 'a' }]);
    });

    test('a source that is rewritten just before its copy is kept', async () => {
      const { fill, rename, contents } = await behind(
        kind,
        before(sourceOf, (far) => far.write('a', 'newer')),
      );
      await fill('a');
      expect([await rename('a', 'b'), await contents()]).toEqual(['source-changed', { a: 'newer' }]);
    });

    test('a copy whose reply is lost is recognised', async () => {
      const { fill, rename, contents } = await behind(kind, (request, response, pass) =>
        sourceOf(request) ? pass({ reply: false }).then(() => response.destroy()) : pass(),
      );
      await fill('a');
      expect([await rename('a', 'b'), await contents()]).toEqual(['done', { b: 'a' }]);
    });

    test("another's file of the same size is not taken for a copy whose reply was lost", async () => {
      const { fill, rename, contents } = await behind(kind, (request, response, pass, far) =>
        sourceOf(request) ? far.write('b', 'x').then(() => response.destroy()) : pass(),
      );
      await fill('a');
      expect([await rename('a', 'b'), await contents()]).toEqual(['already-exists', { a: 'a', b: 'x' }]);
    });

    test('a removal whose reply is lost is done', async () => {
      let lost = 0;
      const { fill, rename, contents } = await behind(kind, (request, response, pass) =>
        request.method === 'DELETE' && lost++ === 0 ? pass({ reply: false }).then(() => response.destroy()) : pass(),
      );
      await fill('a');
      expect([await rename('a', 'b'), await contents()]).toEqual(['done', { b: 'a' }]);
    });

    test('a folder of which one file cannot be copied stays whole, and the message says so', async () => {
      const { fill, folders, at, far } = await behind(kind, (request, response, pass) =>
        sourceOf(request)?.endsWith('3') ? refuse(response) : pass(),
      );
      await fill('a/1', 'a/2', 'a/3');
      await expect(folders.rename(at('a/'), at('b/'))).rejects.toThrow(`${at('a/')} is still whole`);
      expect(await far.keys()).toEqual(['a/1', 'a/2', 'a/3', 'b/1', 'b/2']);
    });

    test.each([
      ['during the copying', sourceOf],
      ['during the removal', ({ method }) => method === 'DELETE'],
    ])('a file that comes into a folder %s is kept', async (_when, moment) => {
      const { fill, rename, contents } = await behind(
        kind,
        before(moment, (far) => far.write('a/late', 'late')),
      );
      await fill('a/1');
      expect(await rename('a/', 'b/')).toBe('source-changed');
      expect(await contents()).toMatchObject({ 'a/late': 'late', 'b/1': 'a/1' });
    });
  });

describe.runIf(hasCeph())('S3', () => {
  const isPart = ({ url }) => url.includes('partNumber');
  const data = noise(2 * SMALLEST_PART + 1);

  test.each([
    ['in one request', 0],
    ['in parts', 3],
  ])('a copy %s keeps headers, metadata and tags', async (_how, parts) => {
    const { far, folders, inParts, at, requests } = await behind('s3');
    const [client, Bucket] = [s3Client(far), far.name];
    const described = {
      ContentType: 'text/csv',
      ContentEncoding: 'br',
      ContentLanguage: 'de',
      ContentDisposition: 'attachment',
      CacheControl: 'no-store',
      Metadata: { owner: 'zoe' },
    };
    await client.send(new PutObjectCommand({ Bucket, Key: 'a +%', Body: data, Tagging: 'team=a%20b', ...described }));
    await (parts ? inParts() : folders).rename(at('a +%'), at('b'));
    expect(await client.send(new HeadObjectCommand({ Bucket, Key: 'b' }))).toMatchObject(described);
    const { TagSet } = await client.send(new GetObjectTaggingCommand({ Bucket, Key: 'b' }));
    expect(TagSet).toEqual([{ Key: 'team', Value: 'a b' }]);
    expect([await far.keys(), sha256(await far.read('b'))]).toEqual([['b'], sha256(data)]);
    expect(new Set(requests.filter(isPart).map(({ url }) => url)).size).toBe(parts);
  });

  test.each([
    ['%41', 'A'],
    ['q?a+b', 'q?a b'],
    ['a+b', 'a b'],
  ])('a copy in parts of %s does not take the bytes of %s', async (key, lookalike) => {
    const { far, inParts, at } = await behind('s3');
    await Promise.all([far.write(key, data), far.write(lookalike, noise(data.length, 'other'))]);
    await inParts().rename(at(key), at('b'));
    expect(sha256(await far.read('b'))).toBe(sha256(data));
  });

  test('a public object stays public, and a private one private', async () => {
    const { far, folders, at } = await behind('s3');
    for (const ACL of ['public-read', 'private'])
      await s3Client(far).send(new PutObjectCommand({ Bucket: far.name, Key: `in/${ACL}`, Body: 'a', ACL }));
    await folders.rename(at('in/'), at('out/'));
    const asAnyone = async (key) => (await fetch(`${far.ceph.endpoint}/${at(key)}`)).status;
    expect([await asAnyone('out/public-read'), await asAnyone('out/private')]).toEqual([200, 403]);
  });

  test('a store that decodes a source once is given the plain spelling', async () => {
    const { far, inParts, at, requests } = await behind('s3', (request, response, pass) =>
      sourceOf(request)?.includes('%25') ? response.writeHead(404).end() : pass(),
    );
    await far.write('a?', data);
    await inParts().rename(at('a?'), at('b'));
    expect(sourceOf(requests.findLast(isPart))).toBe(`${far.name}/a%3F`);
    expect(sha256(await far.read('b'))).toBe(sha256(data));
  });

  test.each([
    ['the name is taken', 'b', 'already-exists', ['a', 'b']],
    ['the source changes', 'a', 'source-changed', ['a']],
  ])('a copy in parts commits nothing if %s meanwhile', async (_what, key, code, keys) => {
    const theirs = noise(data.length, 'theirs');
    const { far, inParts, at } = await behind(
      's3',
      before(isPart, (far) => far.write(key, theirs)),
    );
    await far.write('a', data);
    expect(await outcome(inParts().rename(at('a'), at('b')))).toBe(code);
    expect([await far.keys(), sha256(await far.read(key)), await far.openUploads()]).toEqual([
      keys,
      sha256(theirs),
      [],
    ]);
  });

  test('a copy in parts that is stopped leaves no parts', async () => {
    const { far, inParts, at, stop } = await behind('s3', (request, _response, pass) =>
      isPart(request) ? stop.abort(new Error('stopped')) : pass(),
    );
    await far.write('a', data);
    await expect(inParts().rename(at('a'), at('b'))).rejects.toThrow('stopped');
    expect([await far.keys(), await far.openUploads()]).toEqual([['a'], []]);
  });

  test.each([
    ['an error', '<Error><Code>InternalError</Code></Error>', 'server-error'],
    ['a receipt, and no copy', '<CopyObjectResult><ETag>"1"</ETag></CopyObjectResult>', 'source-changed'],
    ['a page that is no receipt', '<html><p>Sign in</p></html>', 'bad-reply'],
  ])('the source stays after a 200 with %s', async (_what, body, code) => {
    const { fill, rename, contents } = await behind('s3', (request, response, pass) =>
      sourceOf(request) ? response.end(body) : pass(),
    );
    await fill('a');
    expect([await rename('a', 'b'), await contents()]).toEqual([code, { a: 'a' }]);
  });

  test('a copy with other bytes is removed, and the source stays', async () => {
    const { fill, rename, contents } = await behind('s3', async (request, response, pass, far) => {
      if (!sourceOf(request)) return pass();
      const { ETag } = await s3Client(far).send(new PutObjectCommand({ Bucket: far.name, Key: 'b', Body: 'x' }));
      response.end(`<CopyObjectResult><ETag>${ETag}</ETag></CopyObjectResult>`);
    });
    await fill('a');
    expect([await rename('a', 'b'), await contents()]).toEqual(['bad-reply', { a: 'a' }]);
  });

  test('conditions are sent, and a store that knows none still renames', async () => {
    const conditional = ({ method, headers }) => method !== 'GET' && (headers['if-none-match'] ?? headers['if-match']);
    const { fill, rename, contents, requests } = await behind('s3', (request, response, pass) =>
      conditional(request) ? response.writeHead(501).end() : pass(),
    );
    await fill('a');
    expect([await rename('a', 'b'), await contents()]).toEqual(['done', { b: 'a' }]);
    expect(requests.filter(conditional).map(({ method }) => method)).toEqual(['PUT', 'DELETE']);
  });

  test('a store that ignores case does not lose a file that is given a new spelling', async () => {
    const { fill, rename, contents, requests } = await behind('s3', async (request, response, pass, far) => {
      if (keyOf(request) !== 'A') return pass();
      const { ETag } = await s3Client(far).send(new HeadObjectCommand({ Bucket: far.name, Key: 'a' }));
      response.writeHead(200, { etag: ETag, 'content-length': 1 }).end();
    });
    await fill('a');
    expect([await rename('a', 'A', { replace: true }), await contents()]).toEqual(['already-exists', { a: 'a' }]);
    expect(requests.filter(sourceOf)).toEqual([]);
  });

  test('a file and a folder of one name, and a folder with no name, are each their own', async () => {
    const { far, folders, at, names, rename } = await behind('s3');
    for (const Key of ['a', 'a/1', 'a//2', '/3'])
      await s3Client(far).send(new PutObjectCommand({ Bucket: far.name, Key, Body: Key }));
    expect(await rename('a/', 'b/')).toBe('done');
    await folders.remove(at('/'), { recursive: true });
    expect([await names(), await names('b/'), await names('b//')]).toEqual([['a', 'b/'], ['/', '1'], ['2']]);
  });
});

describe('Azure', () => {
  test('a copy keeps headers, metadata, tags and tier', async () => {
    const { far, rename } = await behind('azure');
    await far.client.getBlockBlobClient('a').upload('a', 1, {
      blobHTTPHeaders: { blobContentType: 'text/csv', blobCacheControl: 'no-store' },
      metadata: { owner: 'zoe' },
      tags: { team: 'a b' },
    });
    await far.client.getBlobClient('a').setAccessTier('Cool');
    expect(await rename('a', 'b')).toBe('done');
    const copy = far.client.getBlobClient('b');
    expect(await copy.getProperties()).toMatchObject({
      contentType: 'text/csv',
      cacheControl: 'no-store',
      metadata: { owner: 'zoe' },
      accessTier: 'Cool',
    });
    expect((await copy.getTags()).tags).toEqual({ team: 'a b' });
  });

  test('a name that is taken at the last moment is kept', async () => {
    const { fill, rename, contents } = await behind(
      'azure',
      before(sourceOf, (far) => far.write('b', 'theirs')),
    );
    await fill('a');
    expect([await rename('a', 'b'), await contents()]).toEqual(['already-exists', { a: 'a', b: 'theirs' }]);
  });

  test.each([
    ['success', 'done', { b: 'a' }],
    ['failed', 'server-error', { a: 'a' }],
    ['aborted', 'server-error', { a: 'a' }],
  ])('a copy that is pending is waited for, and ends in %s', async (ending, code, left) => {
    // Azurite copies at once, so the states are played here. One look is cut off.
    const states = ['pending', 'pending', 'cut', 'pending', ending];
    let [started, removedEarly] = [false, false];
    const { fill, rename, contents } = await behind('azure', async (request, response, pass, far) => {
      removedEarly ||= request.method === 'DELETE' && states.length > 0;
      started ||= sourceOf(request) !== undefined;
      if (!started || keyOf(request) !== 'b' || states.length === 0) return pass();
      if (sourceOf(request)) await pass({ reply: false });
      const state = states.shift();
      if (state === 'cut') return response.destroy();
      const { etag, copyId } = await far.client.getBlobClient('b').getProperties();
      response
        .writeHead(sourceOf(request) ? 202 : 200, { etag, 'x-ms-copy-id': copyId, 'x-ms-copy-status': state })
        .end();
    });
    await fill('a');
    expect([await rename('a', 'b'), await contents(), removedEarly]).toEqual([code, left, false]);
  });

  test('folder blobs are made, not copied, and removed after what they hold, as a hierarchical namespace asks', async () => {
    const { folders, at, fill, rename, requests } = await behind('azure');
    for (const key of ['a/', 'a/deep/']) await folders.makeFolder(at(key));
    await fill('a/deep/1');
    expect(await rename('a/', 'b/')).toBe('done');
    expect(requests.filter(sourceOf).map(keyOf)).toEqual(['b/deep/1']);
    expect(requests.filter(({ method }) => method === 'DELETE').map(keyOf)).toEqual(['a/deep/1', 'a/deep', 'a']);
  });
});
