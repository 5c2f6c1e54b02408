import assert from 'node:assert/strict';
import { join } from 'node:path';
import { writeOrders } from '../../support/data';
import { run } from '../../support/processes';
import { sluiceCheck } from '../csv-readers';
import { flatRow, timedSluice } from '../measure';

export default async function* ({ folder, output }) {
  const small = await writeOrders(join(folder, 'small.csv'), 37e6);
  const large = await writeOrders(join(folder, 'large.csv'), 370e6);
  const checks = { 'Typed check': {}, 'Check with a key that spills': { primaryKey: 'id' } };
  for (const [work, rules] of Object.entries(checks)) {
    const [before, after] = [await sluiceCheck(small, rules), await sluiceCheck(large, rules)];
    yield flatRow(`${work}, 37 MB and 370 MB`, before, after);
  }
  const linesIn = async (file) => Number.parseInt((await run('wc', ['-l', file])).stdout, 10);
  const converted = [];
  for (const [index, file] of [small, large].entries()) {
    const lines = join(output, `${index}.ndjson`);
    converted.push(await timedSluice(['copy', file, lines, '--to', 'ndjson']));
    assert.equal(await linesIn(lines), (await linesIn(file)) - 1);
  }
  yield flatRow('CSV to NDJSON, 37 MB and 370 MB', ...converted);
}
