import { join } from 'node:path';
import { writeOrders } from '../../support/data';
import { sluiceCheck } from '../csv-readers';
import { flatRow } from '../measure';

export default async function* ({ folder }) {
  const small = await writeOrders(join(folder, 'small.csv'), 37e6);
  const large = await writeOrders(join(folder, 'large.csv'), 370e6);
  const checks = { 'Typed check': {}, 'Check with a key that spills': { primaryKey: 'id' } };
  for (const [work, rules] of Object.entries(checks)) {
    const [before, after] = [await sluiceCheck(small, rules), await sluiceCheck(large, rules)];
    yield flatRow(`${work}, 37 MB and 370 MB`, before, after);
  }
}
