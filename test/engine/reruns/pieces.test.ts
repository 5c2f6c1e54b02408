import { rmSync } from 'node:fs';
import { buffer } from 'node:stream/consumers';
import { describe, expect, test } from 'vitest';
import { sha256, textsIn } from '../../support/data';
import { connectionString } from '../../support/servers/azurite';
import { hasCeph } from '../../support/servers/ceph';
import { scripted } from '../../support/servers/scripted';
import { bucket, container } from '../../support/stores';
import { workspace } from '../../support/workspace';

const lines = (word, count) => `${word.padEnd(1023, '.')}\n`.repeat(count);
const joined = (w) => Object.values(textsIn(w.path('out'))).join('');
const WRONG = '0'.repeat(64);

describe('a rerun', () => {
  const command = ['a.txt', 'out/', '--rotate-size', '1K'];

  async function stoppedAtFifthPiece() {
    const w = workspace();
    w.write({ 'a.txt': lines('one', 6), 'out/a.00000005.txt': 'mine' });
    expect((await w.copy(...command)).code).toBe(1);
    rmSync(w.path('out/a.00000005.txt'));
    return w;
  }

  test('makes again an earlier piece that is gone', async () => {
    const w = await stoppedAtFifthPiece();
    rmSync(w.path('out/a.00000002.txt'));
    expect([(await w.copy(...command)).code, joined(w)]).toEqual([0, lines('one', 6)]);
  });

  test('leaves no piece of a source that was longer', async () => {
    const w = await stoppedAtFifthPiece();
    w.write({ 'a.txt': lines('two', 2) });
    expect([(await w.copy(...command)).code, joined(w)]).toEqual([0, lines('two', 2)]);
  });

  test.each(['fail', 'overwrite'])(
    'fails in place of removing such a piece that was edited, under %s',
    async (policy) => {
      const w = await stoppedAtFifthPiece();
      w.write({ 'a.txt': lines('two', 2), 'out/a.00000003.txt': 'notes' });
      expect((await w.copy(...command, '--on-conflict', policy)).result.error.message).toMatch(
        /a\.00000003\.txt is no piece of the source as it is now/,
      );
      expect(String(w.read('out/a.00000003.txt'))).toBe('notes');
    },
  );
});

test('a watch removes the surplus pieces of a file that has shrunk, also after it had ended', async () => {
  const w = workspace();
  for (const text of [lines('one', 5), lines('two', 2)]) {
    w.write({ 'in/a.txt': text });
    const { code } = await w.copy(
      'in',
      'out/',
      '--watch',
      '--settle',
      '100ms',
      '--until-idle',
      '100ms',
      '--rotate-size',
      '1K',
    );
    expect([code, joined(w)]).toEqual([0, text]);
  }
});

test("another job's surplus piece stays, and is named", async () => {
  const w = workspace();
  w.write({ 'a.txt': lines('two', 2), 'out/a.00000003.txt.gz': 'older' });
  const { code, stderr } = await w.copy('a.txt', 'out/', '--rotate-size', '1K', '--gzip', '--on-conflict', 'overwrite');
  expect([code, w.files('out').length]).toEqual([0, 3]);
  expect(stderr).toContain('a.00000003.txt.gz is no piece of the source as it is now');
});

describe('a checksum', () => {
  const text = lines('new', 40);
  const cut = ['--rotate-size', '10K', '--on-conflict', 'overwrite'];

  test.each([
    ['a file', 'a.txt', 'a'],
    ['a pipe', '-', 'stdin'],
  ])('guards every piece of %s', async (_what, source, stem) => {
    const w = workspace();
    const before = { [source === '-' ? `${stem}.00000001` : `${stem}.00000001.txt`]: 'old' };
    w.write({ 'a.txt': text, [`out/${Object.keys(before)[0]}`]: 'old' });
    const copy = async (hex) =>
      (await w.sluice(['copy', source, 'out/', ...cut, '--sha256', hex], { input: text })).code;
    expect([await copy(WRONG), textsIn(w.path('out'))]).toEqual([3, before]);
    expect([await copy(sha256(text)), w.files('out').length, joined(w)]).toEqual([0, 4, text]);
  });

  test('that the server gave guards them too', async () => {
    const w = workspace();
    const digest = `sha-256=:${Buffer.alloc(32).toString('base64')}:`;
    const server = await scripted((_request, response) => response.writeHead(200, { 'repr-digest': digest }).end(text));
    expect([(await w.copy(server.url('a.txt'), 'out/', ...cut)).code, w.files()]).toEqual([3, []]);
  });

  test.runIf(hasCeph())('guards them in a bucket', async () => {
    const store = await bucket();
    const w = workspace(store.env);
    w.write({ 'a.txt': text });
    const copy = async (hex) => (await w.copy('a.txt', store.url(), ...cut, '--sha256', hex)).code;
    expect([await copy(WRONG), await store.keys(), await store.openUploads()]).toEqual([3, [], []]);
    expect(await copy(sha256(text))).toBe(0);
    expect((await Promise.all((await store.keys()).map(store.read))).join('')).toBe(text);
  });

  test('that was wrong leaves nothing on Azure that passes for a file', async () => {
    const store = await container();
    const w = workspace({ AZURE_STORAGE_CONNECTION_STRING: connectionString(store.azurite) });
    w.write({ 'a.txt': text });
    const copy = async (...flags) =>
      (await w.copy('a.txt', store.url(), '--split', '3', '--on-conflict', 'skip', ...flags)).code;
    expect([await copy('--sha256', WRONG), await store.keys(), await copy()]).toEqual([3, [], 0]);
    expect((await Promise.all((await store.keys()).map(store.read))).join('')).toBe(text);
  });

  test('is verified first where pieces cannot be held back, and a pipe is then refused', async () => {
    const [w, received] = [workspace(), []];
    const server = await scripted(async (request, response) => {
      received.push(await buffer(request));
      response.end();
    });
    w.write({ 'a.txt': text });
    const copy = async (source, hex) =>
      (await w.sluice(['copy', source, server.url(), ...cut, '--sha256', hex], { input: text })).code;
    expect([await copy('a.txt', WRONG), await copy('-', sha256(text)), received]).toEqual([3, 2, []]);
    expect([await copy('a.txt', sha256(text)), received.join('')]).toEqual([0, text]);
  });
});
