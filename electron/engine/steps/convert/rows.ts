/** A table that was written as lists, as spreadsheets and statistics offices give them. */
import { elementsOf, objectOf } from '../../common/formats/records/json-values';

const isRow = (record: string | undefined): record is string => record?.startsWith('[') ?? false;

function areLabels(row: unknown[]): row is string[] {
  const isLabel = (cell: unknown) => typeof cell === 'string' && /\p{L}/u.test(cell) && !/^field\d+$/.test(cell);
  return new Set(row).size === row.length && row.every(isLabel);
}

/** Gives each row's values keys, if the first two records, which the first batch must hold, are lists of plain values. */
export async function* withKeyedRows(batches: AsyncIterable<string[]>): AsyncIterable<string[]> {
  let labels: string[] | undefined;
  let isFirst = true;
  const keyed = (row: string) =>
    objectOf(elementsOf(row).map((json, index) => [labels?.[index] ?? `field${index + 1}`, json]));
  for await (const records of batches) {
    const [first, second] = records;
    if (isFirst && isRow(first) && isRow(second)) {
      const row: unknown[] = JSON.parse(first);
      if (row.length > 0 && !row.some((cell) => cell instanceof Object)) labels = areLabels(row) ? row : [];
      // Each label is a column, also one with nothing below it.
      if (labels?.length) records.splice(0, 2, padded(second, labels.length));
    }
    isFirst = false;
    yield labels ? records.map((record) => (isRow(record) ? keyed(record) : record)) : records;
  }
}

function padded(row: string, width: number): string {
  const elements = elementsOf(row);
  return `[${elements.concat(Array(Math.max(0, width - elements.length)).fill('null'))}]`;
}
