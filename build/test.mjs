// Installs what the named suites need, builds, and runs them. Further arguments go to the last suite's runner.
import './install.mjs';
import { spawnSync } from 'node:child_process';
import { fileURLToPath } from 'node:url';
import { ensureSystemPackages, SYSTEM_PACKAGES } from './system-packages.mjs';

const RUNNERS = {
  engine: ['node_modules/vitest/vitest.mjs', 'run', '--config', 'build/vitest.config.ts'],
  nodes: ['build/newer-nodes.mjs'],
  e2e: ['build/e2e.mjs'],
  bench: ['--import', 'tsx', 'test/bench/run.ts'],
};

function node(args) {
  const { status } = spawnSync(process.execPath, args, {
    cwd: fileURLToPath(new URL('..', import.meta.url)),
    stdio: 'inherit',
  });
  if (status !== 0) process.exit(status ?? 1);
}

const words = process.argv.slice(2);
const firstExtra = words.findIndex((word) => !(word in RUNNERS));
const extra = firstExtra < 0 ? [] : words.splice(firstExtra);

ensureSystemPackages(words.flatMap((suite) => SYSTEM_PACKAGES[suite]));
node(['build/bundle.mjs']);
for (const suite of words) node([...RUNNERS[suite], ...(suite === words.at(-1) ? extra : [])]);
