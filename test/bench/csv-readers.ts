// Each reads the sample orders in a process of its own, and says how many rows it found.
import { writeFileSync } from 'node:fs';
import { fileURLToPath } from 'node:url';
import { sampleJob } from '../../shared/job/sample';
import { timed, timedSluice } from './measure';

const ROOT = fileURLToPath(new URL('../..', import.meta.url));

export async function sluiceCheck(file, rules = {}) {
  writeFileSync(`${file}.json`, JSON.stringify({ ...sampleJob().stages[0].schema, ...rules }));
  const result = await timedSluice(['check', '--json', '--schema', `${file}.json`, file]);
  return { ...result, rows: JSON.parse(result.stdout).rows };
}

const script = (source) => async (file) => {
  const result = await timed(process.execPath, ['--input-type=module', '-e', source, file], { cwd: ROOT });
  return { ...result, rows: Number(result.stdout) };
};

/** Every column is counted, or DuckDB would not convert it. */
export const duckdb = script(`
  import { DuckDBInstance } from '@duckdb/node-api';
  const connection = await (await DuckDBInstance.create()).connect();
  const result = await connection.runAndReadAll(
    \`SELECT count(COLUMNS(*)) FROM read_csv($1, header = true, columns = {id: 'BIGINT', placed: 'DATE',
      customer: 'VARCHAR', city: 'VARCHAR', quantity: 'BIGINT', price: 'DOUBLE', paid: 'BOOLEAN'})\`,
    [process.argv[1]],
  );
  console.log(String(result.getRows()[0][0]));`);

export const papaparse = script(`
  import { createReadStream } from 'node:fs';
  import Papa from 'papaparse';
  let rows = -1;
  Papa.parse(createReadStream(process.argv[1], 'utf8'), {
    skipEmptyLines: true,
    chunk: ({ data }) => (rows += data.length),
    complete: () => console.log(String(rows)),
  });`);
