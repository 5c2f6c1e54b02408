import { join } from 'node:path';
import { writeOrders } from '../../support/data';
import { sluiceCheck } from '../csv-readers';
import { PEAK_LIMIT_MB } from '../measure';

export default async function* ({ folder }) {
  const small = await writeOrders(join(folder, 'small.csv'), 37e6);
  const large = await writeOrders(join(folder, 'large.csv'), 370e6);
  const checks = { 'Typed check': {}, 'Check with a key that spills': { primaryKey: 'id' } };
  for (const [work, rules] of Object.entries(checks)) {
    const [before, after] = [await sluiceCheck(small, rules), await sluiceCheck(large, rules)];
    yield {
      work: `${work}, 37 MB and 370 MB`,
      result: `peak ${Math.round(before.peakMb)} MB and ${Math.round(after.peakMb)} MB (${after.seconds.toFixed(1)} s)`,
      target: `${PEAK_LIMIT_MB} MB, within 15%`,
      met: after.peakMb <= Math.min(PEAK_LIMIT_MB, before.peakMb * 1.15),
    };
  }
}
