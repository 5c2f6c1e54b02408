import { mkdirSync, readFileSync, rmSync, statSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { filesIn, writeNoise, writeOrders } from '../../support/data';
import { run } from '../../support/processes';
import { MiB, race, timed, timedSluice } from '../measure';

/** A CSV, 256 MiB of noise, and 5,000 source files, for which the project's own packages serve. */
async function writeMixed(folder) {
  const packages = fileURLToPath(new URL('../../../node_modules/', import.meta.url));
  const sources = filesIn(packages)
    .filter((name) => name.endsWith('.js') && statSync(join(packages, name)).size < 30_000)
    .slice(0, 5000);
  mkdirSync(join(folder, 'source'), { recursive: true });
  for (const [index, name] of sources.entries())
    writeFileSync(join(folder, 'source', `${index}.js`), readFileSync(join(packages, name)));
  await writeOrders(join(folder, 'orders.csv'), 360e6);
  await writeNoise(join(folder, 'noise.bin'), 256 * MiB);
}

export default async function* ({ folder, output }) {
  await writeMixed(join(folder, 'mixed'));
  const archive = join(output, 'mixed.zip');
  const sizes = {};
  const checked = async (side, running) => {
    const result = await running;
    if (!sizes[side]) await run('unzip', ['-tq', archive]);
    sizes[side] = statSync(archive).size;
    rmSync(archive);
    return result;
  };
  yield await race({
    work: 'Zip of a mixed 650 MB folder',
    peer: 'zip -6',
    most: 0.4,
    ours: () => checked('ours', timedSluice(['copy', '--zip', 'mixed', archive], { cwd: folder })),
    theirs: () => checked('theirs', timed('zip', ['-6qr', archive, 'mixed'], { cwd: folder })),
  });
  const ratio = sizes.ours / sizes.theirs;
  yield { work: 'The size of that zip', result: `${ratio.toFixed(3)} x zip -6`, target: '1.02 x', met: ratio <= 1.02 };
}
