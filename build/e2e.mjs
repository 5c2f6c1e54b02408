// Runs Playwright against a real Electron window. Arguments go to Playwright.
import { spawnSync } from 'node:child_process';
import { dirname } from 'node:path';
import { fileURLToPath } from 'node:url';
import { testRuntimeFor } from './test-runtime.mjs';

const root = dirname(dirname(fileURLToPath(import.meta.url)));
const env = { ...process.env };
let runtime = null;

// Off Linux on x64, or when SLUICE_ELECTRON names one, the tests use the official Electron.
if (!env.SLUICE_ELECTRON && process.platform === 'linux' && process.arch === 'x64') {
  runtime = await testRuntimeFor(root);
  Object.assign(env, { SLUICE_ELECTRON: runtime.program, SLUICE_TEST_RUNTIME: '1' });
}

const playwright = [
  process.execPath,
  'node_modules/@playwright/test/cli.js',
  'test',
  '--config',
  'build/playwright.config.ts',
  ...process.argv.slice(2),
];
const headless = process.platform === 'linux' && !env.DISPLAY;
const [program, ...args] = headless ? ['xvfb-run', '-a', '-s', '-screen 0 1600x1000x24', ...playwright] : playwright;
const { status, error } = spawnSync(program, args, { cwd: root, env, stdio: 'inherit' });
runtime?.remove();
if (error) console.error(`SKIPPING the window's tests: there is no display, and ${program} is not installed.`);
process.exit(error && env.CI !== 'true' ? 0 : (status ?? 1));
