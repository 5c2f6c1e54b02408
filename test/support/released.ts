import { spawnSync } from 'node:child_process';
import { mkdtempSync, rmSync, symlinkSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { needs, run } from './processes';

const RELEASED_COMMIT = '4850a18';
const ROOT = fileURLToPath(new URL('../..', import.meta.url));

/** A shallow clone or an unpacked archive lacks it. */
export const hasReleasedCommit = () =>
  needs(
    `the released commit ${RELEASED_COMMIT}`,
    () => spawnSync('git', ['cat-file', '-e', `${RELEASED_COMMIT}^{commit}`], { cwd: ROOT }).status === 0,
  );

/** Builds the released command with today's packages, among which chardet and yauzl stay only for this. */
export async function buildReleased() {
  const folder = mkdtempSync(join(tmpdir(), 'sluice-released-'));
  await run('tar', ['-xC', folder], { input: (await run('git', ['archive', RELEASED_COMMIT], { cwd: ROOT })).bytes });
  symlinkSync(join(ROOT, 'node_modules'), join(folder, 'node_modules'));
  await run(process.execPath, ['build/bundle.mjs', 'node'], { cwd: folder });
  return { cli: join(folder, 'dist/node/cli.js'), remove: () => rmSync(folder, { recursive: true, force: true }) };
}
