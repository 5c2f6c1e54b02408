// Runs the cases in cases/, or those named as arguments. A case is an async generator of rows.
import { existsSync, mkdtempSync, readdirSync, rmSync } from 'node:fs';
import { cpus, tmpdir } from 'node:os';
import { join } from 'node:path';
import { newBucket, startCeph } from '../support/servers/ceph';
import { startNginx } from '../support/servers/nginx';

const cases = new URL('cases/', import.meta.url);
const all = readdirSync(cases).map((file) => file.replace(/\.ts$/, ''));
const chosen = process.argv.length > 2 ? process.argv.slice(2) : all;
const unknown = chosen.filter((name) => !all.includes(name));
if (unknown.length > 0) throw new Error(`No case named ${unknown.join(', ')}. There are: ${all.join(', ')}`);

let ceph = null;
let missed = 0;
console.log(
  `${cpus().length} cores, Node ${process.versions.node}\n\n| Work | Result | Target | |\n| --- | --- | --- | --- |`,
);
for (const name of chosen) {
  const cleanups = [];
  const scratch = (parent) => {
    const folder = mkdtempSync(join(parent, 'sluice-bench-'));
    cleanups.push(() => rmSync(folder, { recursive: true, force: true }));
    return folder;
  };
  const kit = {
    /** On the disk, for inputs. */
    folder: scratch(tmpdir()),
    /** In memory where the system has such a place, so that the disk's speed is not what is measured. */
    output: scratch(existsSync('/dev/shm') ? '/dev/shm' : tmpdir()),
    async nginx() {
      const nginx = await startNginx(kit.folder);
      cleanups.push(nginx.stop);
      return nginx;
    },
    async bucket() {
      ceph ??= await startCeph();
      const bucket = await newBucket(ceph.ceph);
      cleanups.push(bucket.clear);
      return bucket;
    },
    after: (cleanup) => cleanups.push(cleanup),
  };
  try {
    for await (const { work, result, target, met } of (await import(new URL(`${name}.ts`, cases).href)).default(kit)) {
      console.log(`| ${work} | ${result} | ${target} | ${met ? 'met' : 'MISSED'} |`);
      if (!met) missed++;
    }
  } finally {
    for (const cleanup of cleanups.reverse()) await cleanup();
  }
}
await ceph?.stop();
process.exitCode = missed > 0 ? 1 : 0;
