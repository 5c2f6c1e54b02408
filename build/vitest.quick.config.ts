// `npm run test:quick`: the engine's tests that are fast and need nothing but Node.
import { readdirSync } from 'node:fs';
import { defineConfig } from 'vitest/config';
import whole from './vitest.config.ts';

/** Files, and folders with all that is in them, under test/engine. Their tests that ask for more by `has` are skipped. */
const QUICK = [
  'archives/unzip-names.test.ts',
  'archives/zip.test.ts',
  'csv/checking.test.ts',
  'csv/layouts.test.ts',
  'csv/mixed-content.test.ts',
  'csv/numbers.test.ts',
  'csv/reading.test.ts',
  'cutting/',
  'descriptions/',
  'downloads/names.test.ts',
  'downloads/ranges.test.ts',
  'failures.test.ts',
  'files.test.ts',
  'fuzz.test.ts',
  'growing/follow.test.ts',
  'messages.test.ts',
  'portable.test.ts',
  'progress.test.ts',
  'queue.test.ts',
  'records/formulas.test.ts',
  'records/json-shapes.test.ts',
  'records/multipart.test.ts',
  'records/page-',
  'remote/writer.test.ts',
  'reruns/partial-files.test.ts',
  'runtime.test.ts',
  'serving/receive.test.ts',
  'serving/share.test.ts',
  'sign-in/cookies.test.ts',
  'sign-in/passwords.test.ts',
  'sign-in/redirects.test.ts',
  'store.test.ts',
  'sync/choosing.test.ts',
  'uploads/object-destination.test.ts',
  'web/mending.test.ts',
];

const files = readdirSync(new URL('../test/engine', import.meta.url), { recursive: true })
  .map((path) => path.replaceAll('\\', '/'))
  .filter((path) => path.endsWith('.test.ts'));
const isQuick = (path) => QUICK.some((entry) => path.startsWith(entry));

const saysWhatIsLeftOut = {
  onTestRunEnd() {
    const others = files.filter((path) => !isQuick(path)).map((path) => path.replace('.test.ts', ''));
    console.log(`Left to "npm test": the window, newer Nodes, every test that needs root or another program (Ceph, nginx,
PostgreSQL, curl, zip, ...), and these files: ${others.sort().join(', ')}.\n`);
  },
};

export default defineConfig({
  test: {
    ...whole.test,
    include: files.filter(isQuick).map((path) => `test/engine/${path}`),
    // With no path, a test that runs a program without asking for it fails on its author's machine too.
    env: { ...whole.test.env, TEST_QUICK: '1', PATH: '' },
    reporters: [...whole.test.reporters, saysWhatIsLeftOut],
  },
});
