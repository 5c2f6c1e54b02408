import { jsonLines } from '../../support/command';
import { run } from '../../support/processes';

export default async function* () {
  yield* jsonLines(
    (await run(process.execPath, ['build/e2e.mjs'], { env: { ...process.env, SLUICE_E2E: 'window-bench.ts' } })).stdout,
  );
}
