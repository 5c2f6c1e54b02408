// What differs between versions of Node. `npm run test:nodes` runs this on the newer ones.
import { once } from 'node:events';
import { connect } from 'node:net';
import { gunzipSync } from 'node:zlib';
import { describe, expect, test } from 'vitest';
import { free } from '../../electron/engine/common/stream/free';
import { noise } from '../support/data';
import { has, run } from '../support/processes';
import { scripted } from '../support/servers/scripted';
import { workspace } from '../support/workspace';

describe('freeing by hand', () => {
  test("frees a socket's full chunks", async () => {
    const server = await scripted((_request, response) => response.end(noise(4_000_000)));
    const socket = connect(server.port, '127.0.0.1');
    const chunks = [];
    socket.on('data', (chunk) => chunks.push(chunk)).write('GET / HTTP/1.0\r\n\r\n');
    await once(socket, 'close');
    const full = chunks.filter(({ length }) => length === 65_536);
    free(full);
    expect(new Set(full.map(({ buffer }) => buffer.byteLength))).toEqual(new Set([0]));
  });

  test('leaves the pool, shared memory and a chunk with neighbours alone', () => {
    const pooled = Buffer.from('in the pool');
    const shared = Buffer.from(new SharedArrayBuffer(100_000));
    const large = Buffer.allocUnsafeSlow(100_000);
    const alone = Buffer.allocUnsafeSlow(100_000);
    free([pooled, Buffer.from(pooled.buffer), shared, large.subarray(1), alone, alone]);
    expect([String(pooled), shared.length, large.length, alone.length]).toEqual(['in the pool', 100_000, 100_000, 0]);
  });
});

describe('the command', () => {
  test('runs its demo', async () => {
    expect(await workspace().sluice(['demo', '--size', '5M'])).toMatchObject({ code: 0 });
  });

  test.runIf(has('unzip'))('packs files of the sizes around those of the pool and of a block', async () => {
    const sizes = [0, 1, 100, 4096, 8192, 8193, 32_767, 32_768, 65_536, 65_600, 524_288, 524_300];
    const files = Object.fromEntries(sizes.map((size) => [`in/${size}`, Buffer.alloc(size, 'some text ')]));
    const w = workspace();
    w.write(files);
    expect([(await w.copy('in', 'out/', '--gzip')).code, (await w.copy('in', 'a.zip', '--zip')).code]).toEqual([0, 0]);
    await run('unzip', ['-q', w.path('a.zip'), '-d', w.path('unzipped')]);
    for (const [name, content] of Object.entries(files)) {
      expect(gunzipSync(w.read(`out/${name}.gz`)).equals(content), name).toBe(true);
      expect(w.read(`unzipped/${name}`).equals(content), name).toBe(true);
    }
  });
});
