import { fileURLToPath } from 'node:url';
import { defineConfig } from 'vitest/config';

export default defineConfig({
  test: {
    root: fileURLToPath(new URL('..', import.meta.url)),
    include: ['test/engine/**/*.test.ts'],
    globalSetup: 'test/support/global-setup.ts',
    // Limits for a hang, not for speed: the largest zip tests take over two minutes on a busy machine.
    testTimeout: 360_000,
    hookTimeout: 180_000,
    expect: { poll: { timeout: 60_000, interval: 20 } },
    maxWorkers: 3,
    // A cap for the fuzzed parsers, which run in these processes.
    execArgv: ['--max-old-space-size=512'],
    // An engine inside a test reads this process's variables.
    env: { no_proxy: '127.0.0.1,localhost' },
  },
});
