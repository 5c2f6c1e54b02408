import assert from 'node:assert/strict';
import { once } from 'node:events';
import { readFileSync } from 'node:fs';
import { request } from 'node:http';
import { join } from 'node:path';
import { setTimeout } from 'node:timers/promises';
import { CLI, cleanEnv, jsonLines } from '../../support/command';
import { noise, sha256, writeNoise } from '../../support/data';
import { run, start, until } from '../../support/processes';
import { MiB, memoryRow } from '../measure';
import { slowReceiver } from '../servers';

/** The peak memory of `sluice receive` while `send` works. */
async function whileReceiving(kit, destination, send) {
  const inbox = start(process.execPath, [CLI, 'receive', destination, '--json'], {
    env: cleanEnv(join(kit.folder, 'home')),
  });
  kit.after(() => inbox.child.kill());
  const { url } = await until(() => jsonLines(inbox.stdout())[0]);
  const started = performance.now();
  await send(url);
  const peakKiB = Number(/VmHWM:\s*(\d+)/.exec(readFileSync(`/proc/${inbox.child.pid}/status`, 'utf8'))[1]);
  return { seconds: (performance.now() - started) / 1000, peakMb: (peakKiB * 1024) / 1e6 };
}

export default async function* (kit) {
  const data = noise(8 * MiB);
  async function sendSlowly(url) {
    const upload = request(url, { method: 'PUT', agent: false });
    for (let at = 0; at < data.length; at += MiB / 16)
      await setTimeout(50, upload.write(data.subarray(at, at + MiB / 16)));
    assert.equal((await once(upload.end(), 'response'))[0].statusCode, 201);
  }
  const names = Array.from({ length: 100 }, (_, index) => `${index}.bin`);
  const crowd = await whileReceiving(kit, `${kit.output}/`, (url) =>
    Promise.all(names.map((name) => sendSlowly(url + name))),
  );
  for (const name of names) assert.equal(sha256(readFileSync(join(kit.output, name))), sha256(data));
  yield memoryRow('Receive 100 slow uploads of 8 MiB at once', crowd);

  const [receiver, file] = [
    await slowReceiver(kit, 64 * MiB),
    await writeNoise(join(kit.folder, 'big.bin'), 512 * MiB),
  ];
  const held = await whileReceiving(kit, receiver.url, (url) =>
    run('curl', ['-qsf', '--noproxy', '*', '-T', file, url]),
  );
  assert.equal(receiver.bytes, 512 * MiB);
  yield memoryRow('Receive 512 MiB from curl, on to a receiver at 64 MiB/s', held);
}
