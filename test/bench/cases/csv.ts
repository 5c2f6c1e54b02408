import assert from 'node:assert/strict';
import { join } from 'node:path';
import { writeOrders } from '../../support/data';
import { duckdb, papaparse, sluiceCheck } from '../csv-readers';
import { race } from '../measure';

export default async function* ({ folder }) {
  const file = await writeOrders(join(folder, 'orders.csv'), 370e6);
  const counts = new Set();
  const counted = (read) => async () => {
    const result = await read(file);
    assert.equal(counts.add(result.rows).size, 1, 'the readers count different numbers of rows');
    return result;
  };
  const [work, ours] = ['Typed check of a 370 MB CSV', counted(sluiceCheck)];
  yield await race({ work, peer: "DuckDB's typed read", most: 1.25, ours, theirs: counted(duckdb) });
  yield await race({ work, peer: "PapaParse's plain parse", most: 1, rounds: 1, ours, theirs: counted(papaparse) });
}
