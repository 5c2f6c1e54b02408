import type { SourceOf } from '../../../../shared/places';
import type { Bytes, Source, StepContext } from '../../common/contracts';
import { distinctNames, placesOf } from '../../common/formats/records/column-names';
import { csvLines } from '../../common/formats/records/csv-text';
import { RecordWriter } from '../../common/formats/records/writer';
import { entryOf, singleSource } from '../../common/stream/entries';
import { type Row, SqlSession } from './session';

const number = (text: string) => (/^-?\d/.test(text) ? text : JSON.stringify(text));
const json = (text: string) => text.replace(/[\r\n]+/g, ' ');

/** By type id. Every other type is a string: bigint and numeric too, since many readers of JSON would round them. */
const JSON_FORMS: Record<number, (text: string) => string> = {
  16: (text) => String(text === 't'),
  21: number,
  23: number,
  700: number,
  701: number,
  114: json,
  3802: json,
};

function objectMaker(fields: SqlSession['fields']): (row: Row) => string {
  const keys = distinctNames(fields.map(({ name }) => name)).map(
    (name, index) => `${index > 0 ? ',' : ''}${JSON.stringify(name)}:`,
  );
  const forms = fields.map(({ dataTypeID }) => JSON_FORMS[dataTypeID] ?? JSON.stringify);
  return (row) =>
    `{${row.reduce<string>((text, value, index) => text + keys[index] + (value === null ? 'null' : forms[index]?.(value)), '')}}`;
}

/** Takes the chosen columns of a row, or of the fields. */
function picker(columns: string[] | undefined, fields: SqlSession['fields']): <T>(row: T[]) => T[] {
  const places = columns && placesOf(columns, distinctNames(fields.map(({ name }) => name)), 'The query');
  return <T>(row: T[]) => places?.map((place) => row[place] as T) ?? row;
}

export function sqlSource(spec: SourceOf<'sql'>, context: StepContext): Source {
  const { url, query, to, columns } = spec;
  const csvLine = csvLines(spec, context);
  const writer = new RecordWriter(to, undefined, context.state, csvLine);
  const warn = (message: string) => context.log(message, 'warning');
  if (context.options.proxy && context.options.proxy.toLowerCase() !== 'direct')
    warn("PostgreSQL is reached without the job's proxy. Forward a local port to the database.");

  async function* read(): Bytes {
    const session = context.shared(`sql ${url} ${query}`, () => new SqlSession(url, context.signal, warn));
    let pick: ReturnType<typeof picker> | undefined;
    let objectOf: ((row: Row) => string) | undefined;
    try {
      for await (const whole of session.batches(query)) {
        if (session.fields.length === 0) continue;
        pick ??= picker(columns, session.fields);
        const [fields, rows] = [pick(session.fields), whole.map(pick)];
        if (!objectOf && to === 'csv') writer.rows.add(Buffer.from(csvLine(fields.map(({ name }) => name))), true);
        objectOf ??= objectMaker(fields);
        if (to === 'csv') writer.rows.addLines(rows.map(csvLine));
        const chunk = to === 'csv' ? writer.rows.take() : writer.write(rows.map(objectOf));
        await context.pace(chunk.length);
        yield chunk;
      }
      yield await writer.end();
    } finally {
      await session.close();
    }
  }

  return singleSource(entryOf({ name: `query.${to}`, records: writer.rows, read }));
}
