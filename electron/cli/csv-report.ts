import type { CsvIssue, CsvReport } from '../../shared/csv/report';
import { formatCount } from '../../shared/units';
import { worded } from './advice';

const ISSUES_SHOWN = 20;

function listed(lead: string, issues: CsvIssue[], total: number): string[] {
  const lines = issues
    .slice(0, ISSUES_SHOWN)
    .map((issue) => `${lead}: ${worded(issue)}${issue.line === issue.row ? '' : ` (line ${issue.line})`}`);
  return total > lines.length ? [...lines, `... and ${formatCount(total - lines.length, `more ${lead}`)}.`] : lines;
}

export function issueLines({ errors, errorCount, warnings }: CsvReport): string[] {
  return [...listed('warning', warnings, warnings.length), ...listed('error', errors, errorCount)];
}

export function verdict({ name, valid, rows, errorCount, rejected, complete }: CsvReport): string {
  const read = `${complete ? '' : 'the first '}${formatCount(rows, 'row')}`;
  if (!complete && rows === 0) return `${name} is not valid.`;
  if (valid) return `${name} is valid: ${read}.`;
  return `${name} is not valid: ${formatCount(errorCount, 'error')} in ${read}${rejected > 0 ? `; ${formatCount(rejected, 'row')} set aside` : ''}.`;
}

export function profileLines({ dialect, fields }: CsvReport): string[] {
  const header = dialect.headerRow === 0 ? 'no header' : `header in row ${dialect.headerRow}`;
  const width = Math.min(30, Math.max(0, ...fields.map(({ name }) => name.length)));
  const columns = fields.map(({ name, type, empties, min, max }) =>
    `  ${name.padEnd(width)}  ${type.padEnd(8)}  ${[min !== undefined && `${min} to ${max}`, empties && `${empties} empty`].filter(Boolean).join(', ')}`.trimEnd(),
  );
  return [
    `Delimiter ${JSON.stringify(dialect.delimiter)}, ${dialect.encoding}${dialect.gzip ? ', gzipped' : ''}, ${header}.`,
    ...columns,
  ];
}
