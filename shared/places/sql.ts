import { place } from '../describe/part';
import { COLUMNS, ESCAPE_FORMULAS, FORMAT, formatInName } from '../describe/records';
import { displayUrl, shownNameInUrl } from '../urls';
import { DOWNLOAD, STREAM } from './usual';

export const sql = place({
  kind: 'sql',
  label: 'PostgreSQL',
  address: {
    written: 'a postgres:// address',
    schemes: ['postgres', 'postgresql'],
    read: (url) => ({ url }),
    write: ({ url }) => url,
  },
  makesRecords: true,
  options: {
    url: { type: 'link', required: true, pattern: [/^postgres(ql)?:\/\//i, 'expected a postgres:// address'] },
    query: {
      type: 'longText',
      pattern: [/./, 'a database needs a query'],
      required: true,
      flag: '--query',
      argument: 'sql',
      help: 'what to read from a postgres:// source',
      label: 'Query',
      example: 'SELECT * FROM orders',
    },
    to: { ...FORMAT, required: true },
    columns: COLUMNS,
    escapeFormulas: ESCAPE_FORMULAS,
  },
  takes: (given, { target }) => ({ ...given, to: given.to ?? formatInName(target) ?? 'csv' }),
  source: ({ url }) => ({
    ...DOWNLOAD,
    label: 'Query',
    flow: STREAM,
    place: displayUrl(url),
    title: shownNameInUrl(url) ?? 'Query',
  }),
});
