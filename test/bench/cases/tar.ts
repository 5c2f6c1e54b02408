import assert from 'node:assert/strict';
import { mkdirSync, readFileSync, rmSync, statSync, truncateSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { filesIn, sha256OfFile, writeOrders } from '../../support/data';
import { run } from '../../support/processes';
import { tarOfFiles } from '../../support/tars';
import { flatRow, MiB, memoryRow, timed, timedSluice } from '../measure';
import { slowReceiver } from '../servers';

const PACKERS = { gzip: 'gzip -6', xz: 'xz -1 -T2', zstd: 'zstd -3', bzip2: 'bzip2 -9' };

/** The larger archive repeats one packed body behind ten headers, which spares packing ten times as much. */
async function* formats({ folder, output, nginx }) {
  const [server, out] = [await nginx(), join(output, 'out')];
  const shell = (script) => run('sh', ['-ec', script], { cwd: folder });
  await writeOrders(join(folder, 'orders.csv'), 50e6);
  const expected = await sha256OfFile(join(folder, 'orders.csv'));
  await shell('for n in 0 1 2 3 4 5 6 7 8 9; do ln orders.csv $n.csv; tar -cf $n.tar $n.csv; done');
  const checked = async (count, running) => {
    const result = await running;
    const names = filesIn(out);
    assert.deepEqual([names.length, await sha256OfFile(join(out, names.at(-1)))], [count, expected]);
    rmSync(out, { recursive: true });
    return result;
  };
  for (const [format, packer] of Object.entries(PACKERS)) {
    await shell(`tail -c +513 0.tar | ${packer} > body; rm -f large`);
    await shell(
      `for n in 0 1 2 3 4 5 6 7 8 9; do head -c 512 $n.tar | ${packer} | cat - body | tee small >> large; done`,
    );
    const ours = (name, count) => checked(count, timedSluice(['copy', server.url(name), out, '--extract']));
    const [small, large] = [await ours('small', 1), await ours('large', 10)];
    mkdirSync(out);
    const peer = await checked(
      10,
      timed('sh', ['-c', `curl -s "$0" | tar -xi --${format} -C "$1"`, server.url('large'), out]),
    );
    const row = flatRow(`A tarball with ${format} from nginx, 50 MB and 500 MB`, small, large);
    yield { ...row, result: `${row.result}, ${(large.seconds / peer.seconds).toFixed(2)} x curl and tar` };
  }
  await shell('xz -9 -T1 < 0.tar > best');
  yield memoryRow(
    'A tarball with xz -9',
    await checked(1, timedSluice(['copy', server.url('best'), out, '--extract'])),
  );
}

async function manyFiles({ folder, output }) {
  const [archive, out] = [join(folder, 'many.tar'), join(output, 'many')];
  const files = Array.from({ length: 100_000 }, (_, n) => [
    `${Math.floor(n / 100)}/${n}.txt`,
    `file ${n}\n`.repeat(20),
  ]);
  writeFileSync(archive, tarOfFiles(files));
  const result = await timedSluice(['copy', archive, out, '--extract']);
  assert.deepEqual([filesIn(out).length, readFileSync(join(out, '999/99999.txt'), 'utf8')], [100_000, files.at(-1)[1]]);
  return result;
}

async function packed(kit, source, rate) {
  const archive = join(kit.output, 'back.tar.gz');
  const receiver = await slowReceiver(kit, rate, archive);
  const result = await timedSluice(['copy', source, `${receiver.url}a.tar.gz`, '--tar', '--gzip']);
  // Tar compares every member with its file.
  await run('tar', ['-dzf', archive, '-C', kit.output]);
  assert.equal(statSync(archive).size, receiver.bytes);
  return result;
}

export default async function* (kit) {
  yield* formats(kit);
  yield memoryRow('A tar of 100,000 files, extracted', await manyFiles(kit));
  yield memoryRow('Tar of 100,000 files to a slow receiver', await packed(kit, join(kit.output, 'many'), MiB));
  const huge = join(kit.output, 'huge.bin');
  writeFileSync(huge, '');
  truncateSync(huge, 10e9);
  yield memoryRow('Tar of one 10 GB file of zeros to a slow receiver', await packed(kit, huge, MiB / 2));
}
