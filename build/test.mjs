// Installs what the named suites need, builds, and runs them. Further arguments go to the last suite's runner.
import './install.mjs';
import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { existsSync, mkdtempSync, readFileSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { ensureSystemPackages, SYSTEM_PACKAGES } from './system-packages.mjs';

const vitest = (config) => ['node_modules/vitest/vitest.mjs', 'run', '--config', config];
const RUNNERS = {
  quick: vitest('build/vitest.quick.config.ts'),
  engine: vitest('build/vitest.config.ts'),
  nodes: ['build/newer-nodes.mjs'],
  e2e: ['build/e2e.mjs'],
  bench: ['--import', 'tsx', 'test/bench/run.ts'],
};

/** Whether it passed. With `held`, its output goes there. */
async function node(args, held) {
  const cwd = fileURLToPath(new URL('..', import.meta.url));
  const child = spawn(process.execPath, args, { cwd, stdio: held ? ['ignore', 'pipe', 'pipe'] : 'inherit' });
  for (const output of [child.stdout, child.stderr]) output?.on('data', (chunk) => held.push(chunk));
  return (await once(child, 'close'))[0] === 0;
}

const suites = process.argv.slice(2);
const firstExtra = suites.findIndex((word) => !(word in RUNNERS));
const extra = firstExtra < 0 ? [] : suites.splice(firstExtra);

ensureSystemPackages(suites.flatMap((suite) => SYSTEM_PACKAGES[suite]));
if (!(await node(['build/bundle.mjs']))) process.exit(1);

const scratch = mkdtempSync(join(tmpdir(), 'sluice-failures-'));
process.on('exit', () => rmSync(scratch, { recursive: true, force: true }));
const failureList = join(scratch, 'list');
process.env.TEST_FAILURE_LIST = failureList;

const failed = [];
async function runInTurn(names, held) {
  for (const suite of names)
    if (!(await node([...RUNNERS[suite], ...(suite === suites.at(-1) ? extra : [])], held))) failed.push(suite);
}

// The shorter suites leave cores idle, so they run beside the first. Their output comes after its own.
const held = [];
await Promise.all([runInTurn(suites.slice(0, 1)), runInTurn(suites.slice(1), held)]);
process.stdout.write(Buffer.concat(held));
if (failed.length > 0) {
  if (existsSync(failureList)) process.stdout.write(readFileSync(failureList));
  console.log(`FAILED: ${failed.join(', ')}`);
  process.exitCode = 1;
}
