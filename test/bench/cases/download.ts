import assert from 'node:assert/strict';
import { mkdirSync, readdirSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { noise, sha256OfFile, writeNoise } from '../../support/data';
import { MiB, race, timed, timedSluice } from '../measure';

const ARIA2 = ['--no-conf', '--quiet', '--file-allocation=none'];

/** Sluice against aria2 on one link, each into an empty folder, with the result's hash checked. */
function contest({ output }, url, hash, ariaFlags, certificate) {
  const checked = async (running) => {
    const result = await running;
    assert.equal(await sha256OfFile(join(output, 'big.bin')), hash);
    rmSync(join(output, 'big.bin'));
    return result;
  };
  return {
    ours: () =>
      checked(timedSluice(['copy', url, output], { env: certificate && { NODE_EXTRA_CA_CERTS: certificate } })),
    theirs: () =>
      checked(
        timed('aria2c', [
          ...ARIA2,
          ...ariaFlags,
          ...(certificate ? [`--ca-certificate=${certificate}`] : []),
          '-d',
          output,
          url,
        ]),
      ),
  };
}

async function* capped(kit, nginx) {
  const hash = await sha256OfFile(await writeNoise(join(kit.folder, 'big.bin'), 256 * MiB));
  const sides = contest(kit, nginx.url('capped/big.bin'), hash, ['-x16', '-s16', '-k1M']);
  yield race({ work: '256 MiB at 4 MiB/s a connection', peer: 'aria2c -x16', most: 1.25, ...sides });
}

async function* uncapped(kit, nginx) {
  const hash = await sha256OfFile(await writeNoise(join(kit.folder, 'big.bin'), 2048 * MiB));
  const common = { peer: 'aria2c -x4', most: 1 };
  yield race({ work: '2 GiB from nginx, HTTP', ...common, ...contest(kit, nginx.url('big.bin'), hash, ['-x4']) });
  yield race({
    work: '2 GiB from nginx, HTTPS',
    ...common,
    ...contest(kit, nginx.secureUrl('big.bin'), hash, ['-x4'], nginx.certificate),
  });
}

async function* small({ folder, output }, nginx) {
  const names = Array.from({ length: 5000 }, (_, index) => `${index}.bin`);
  for (const name of names) writeFileSync(join(folder, name), noise(16 * 1024, name));
  const [list, target] = [join(folder, 'links.txt'), join(output, 'small')];
  writeFileSync(list, names.map(nginx.url).join('\n'));
  const checked = async (start) => {
    mkdirSync(target);
    const result = await start();
    assert.equal(readdirSync(target).length, names.length);
    for (const name of names) assert.ok(readFileSync(join(target, name)).equals(readFileSync(join(folder, name))));
    rmSync(target, { recursive: true });
    return result;
  };
  yield race({
    work: '5,000 files of 16 KiB',
    peer: 'aria2c -j16',
    most: 2.5,
    ours: () => checked(() => timedSluice(['copy', '--input-list', list, target])),
    theirs: () => checked(() => timed('aria2c', [...ARIA2, '-j16', '-d', target, '-i', list])),
  });
}

export default async function* (kit) {
  const nginx = await kit.nginx();
  for (const part of [capped, uncapped, small]) yield* part(kit, nginx);
}
