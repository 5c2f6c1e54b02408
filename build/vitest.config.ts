import { availableParallelism } from 'node:os';
import { fileURLToPath } from 'node:url';
import { defineConfig } from 'vitest/config';
import { BaseSequencer } from 'vitest/node';
import { HANG_MS } from '../test/support/hang.ts';
import { listsFailures } from './failure-list.mjs';

/** Started first, so that the run does not end with one of them alone. */
const LONGEST = [
  'released-jobs',
  'package',
  'conformance',
  'downloads/faults',
  'uploads/resume',
  'uploads/streams',
  'archives/zip',
  'crashes/',
];

class LongestFirst extends BaseSequencer {
  async sort(files) {
    const isLong = ({ moduleId }) => Number(LONGEST.some((name) => moduleId.includes(`/test/engine/${name}`)));
    return (await super.sort(files)).sort((a, b) => isLong(b) - isLong(a));
  }
}

export default defineConfig({
  test: {
    root: fileURLToPath(new URL('..', import.meta.url)),
    include: ['test/engine/**/*.test.ts'],
    reporters: ['default', listsFailures],
    globalSetup: 'test/support/global-setup.ts',
    // Longer than one wait, whose failure says what it waited for.
    testTimeout: 2 * HANG_MS,
    hookTimeout: 2 * HANG_MS,
    expect: { poll: { timeout: HANG_MS, interval: 20 } },
    // One spare fills the pauses between retries. More only cost time: on two cores, five took a sixth longer than three.
    maxWorkers: Math.min(12, availableParallelism() + 1),
    sequence: { sequencer: LongestFirst },
    // A cap for the fuzzed parsers, which run in these processes.
    execArgv: ['--max-old-space-size=512'],
    // An engine inside a test reads this process's variables.
    env: { no_proxy: '127.0.0.1,localhost' },
  },
});
