import { csvChecker } from '../../electron/engine/steps/csv/stage';
import { collect, stepContext } from './context';

/** The byte path is never taken with this setting, which changes nothing in a file with no backslash. */
export const GENERAL_PATH = { escape: 'backslash' };

/** Runs the real stage in this thread. `cuts` are the lengths of the first chunks. */
export async function checkCsv(content, options = {}, cuts = []) {
  const data = Buffer.from(content);
  let rejects = null;
  const { context, scope } = stepContext({
    async sendAside(_destination, item) {
      rejects = await collect(item.read());
    },
  });
  async function* read() {
    let at = 0;
    for (const length of [...cuts, data.length]) {
      if (at < data.length) yield data.subarray(at, at + length);
      at += length;
    }
  }
  const item = (
    await csvChecker({ kind: 'csv', onBadRows: options.rejects ? 'set-aside' : 'report', ...options }, context)
  )({ name: 'a.csv', size: data.length, read });
  const output = await collect(item.read()).catch((error) =>
    error.code === 'invalid-csv' ? undefined : Promise.reject(error),
  );
  const report = scope.freshDetails().csv;
  await scope.close();
  const brief = (issues) => issues.map(({ row, field, type }) => `${row ?? '-'} ${field ?? '-'} ${type}`);
  return { report, output, rejects, errors: brief(report.errors), warnings: brief(report.warnings) };
}

export async function csvAsJson(content, options = {}, cuts = []) {
  const { output, errors } = await checkCsv(content, { ...options, to: 'json' }, cuts);
  return errors.length > 0 ? errors : JSON.parse(output);
}
