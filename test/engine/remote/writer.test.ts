import { expect, test } from 'vitest';
import { remoteDestination } from '../../../electron/engine/common/remote/destination';
import { CannotReplace, nameIn } from '../../../electron/engine/common/remote/server';
import { RemoteTree } from '../../../electron/engine/common/remote/tree';
import { Replay, TransientError } from '../../../electron/engine/common/stream/retry';
import { SluiceError } from '../../../shared/errors';
import { serverAddress } from '../../../shared/places/servers';
import { sftp } from '../../../shared/places/sftp';
import { stepContext } from '../../support/context';
import { noise, sha256 } from '../../support/data';

const MiB = 2 ** 20;

/** A server of one folder in memory. `faults` may stand in for any of its calls. */
async function arrange(faults = {}) {
  const files = new Map();
  const plain = {
    host: '127.0.0.1:1',
    id: 'memory',
    resolve: async (path) => path,
    stat: async (path) =>
      path === '/'
        ? { name: '', kind: 'folder' }
        : files.has(path)
          ? { name: nameIn(path), kind: 'file', size: files.get(path).length, modified: 1000 }
          : undefined,
    abilities: async () => ({ resumes: 'at-end', renames: true }),
    async write({ path, offset, bytes }) {
      const chunks = [files.get(path)?.subarray(0, offset) ?? Buffer.alloc(0)];
      for await (const chunk of bytes) chunks.push(chunk);
      files.set(path, Buffer.concat(chunks));
    },
    async read(path, _file, { start, end }) {
      const chunks = [Buffer.from(files.get(path).subarray(start, end))];
      return { start, take: async () => (chunks.length > 0 ? chunks.splice(0) : undefined), close() {} };
    },
    async rename(from, to) {
      files.set(to, files.get(from));
      files.delete(from);
    },
    removeFile: async (path) => void files.delete(path),
  };
  const server = { ...plain };
  for (const [name, fault] of Object.entries(faults)) server[name] = (...args) => fault(plain[name], files, ...args);
  const { context } = stepContext({ options: { retries: 1 } });
  const destination = await remoteDestination(new RemoteTree(server, context, (path) => `memory:${path}`), '/');
  const counted = { earlier: 0 };
  async function deliver(data) {
    async function* read() {
      for (let start = 0; start < data.length; start += MiB) yield data.subarray(start, start + MiB);
    }
    const accepted = (bytes, earlier) => (counted.earlier += earlier ? bytes : 0);
    const delivery = { item: { name: 'a', read }, name: 'a', replayable: true, replace: true, accepted };
    const writer = await destination.open({ ...delivery, checkpoint: context.state });
    await writer.send();
    return writer.commit();
  }
  return { files, deliver, counted, discard: () => destination.discard(context.state) };
}

test('a server that answers looks and refuses every write is not tried for ever', async () => {
  const { deliver } = await arrange({ write: () => Promise.reject(new TransientError('server-busy', 'Busy.')) });
  await expect(deliver(noise(10))).rejects.toMatchObject({ code: 'server-busy' });
});

test('a stream that broke further back than is kept is made again, and goes on from what the server has', async () => {
  let tries = 0;
  const { files, deliver, counted } = await arrange({
    async write(write, all, request) {
      await write(request);
      if (tries++ > 0) return;
      all.set(request.path, all.get(request.path).subarray(0, MiB));
      throw new TransientError('connection-lost', 'Lost.');
    },
  });
  const data = noise(20 * MiB);
  await expect(deliver(data)).rejects.toBeInstanceOf(Replay);
  await deliver(data);
  expect([[...files.keys()], sha256(files.get('/a')), counted.earlier]).toEqual([['/a'], sha256(data), MiB]);
});

test('a server that keeps less than it was sent gets no commit', async () => {
  const { files, deliver } = await arrange({
    write: (write, all, request) => write(request).then(() => all.set(request.path, Buffer.from('short'))),
  });
  await expect(deliver(noise(100))).rejects.toMatchObject({ code: 'bad-reply' });
  expect(files.has('/a')).toBe(false);
});

test.each([false, true])('where a rename cannot replace, the old file is never lost (failing: %s)', async (fails) => {
  const { files, deliver, discard } = await arrange({
    async rename(rename, all, from, to) {
      if (all.has(to)) throw new CannotReplace(to);
      if (fails && String(all.get(from)) === 'new') throw new SluiceError('permission-denied', 'No.');
      return rename(from, to);
    },
  });
  files.set('/a', Buffer.from('old'));
  await deliver(Buffer.from('new')).catch(discard);
  expect([...files].map(([path, data]) => [path, String(data)])).toEqual([['/a', fails ? 'old' : 'new']]);
});

test.each([
  ['sftp://host', { host: 'host', path: '' }],
  ['SFTP://ann@host:2222/~/a b/', { user: 'ann', host: 'host', port: 2222, path: '/~/a b/' }],
  ['sftp://host/icon@2x.png', { host: 'host', path: '/icon@2x.png' }],
  ['sftp://a@b.c:p@ss@[::1]:22/x', { user: 'a@b.c', password: 'p@ss', host: '::1', port: 22, path: '/x' }],
  ['sftp://ann:p/w#?@host/a@b', { user: 'ann', password: 'p/w#?', host: 'host', path: '/a@b' }],
  ['sftp://ann:p%2Fw@host/100% a%20b#?%2541', { user: 'ann', password: 'p/w', host: 'host', path: '/100% a b#?%41' }],
])('the address %s is read, written again, and shown with no password', (text, parts) => {
  const place = sftp.address.read(text);
  expect(place).toEqual({ scheme: 'sftp', ...parts });
  expect(sftp.address.read(sftp.address.write(place))).toEqual(place);
  expect(sftp.address.read(serverAddress(place))).toEqual({ ...place, password: undefined });
});
