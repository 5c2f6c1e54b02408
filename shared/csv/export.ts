import type { Message } from '../advice';
import type { CsvIssue, CsvReport } from './report';

/** A spreadsheet runs a cell that starts like a formula, even a quoted one. An apostrophe makes it text. */
function inert(value: string | number | undefined): string {
  const text = String(value ?? '');
  return `"${(/^\s*[=+\-@＝＋－＠]|^[\t\r\n]/.test(text) ? `'${text}` : text).replaceAll('"', '""')}"`;
}

/** The errors and warnings that were kept, as CSV that Excel opens as UTF-8. */
export function reportAsCsv({ errors, warnings, fields }: CsvReport, worded: (message: Message) => string): string {
  const lineOf =
    (severity: string) =>
    ({ type, row, line, field, cell, message, advice }: CsvIssue) => [
      severity,
      type,
      row,
      line,
      field,
      fields[(field ?? 0) - 1]?.name,
      cell,
      worded({ message, advice }),
    ];
  const rows = [
    ['severity', 'type', 'row', 'line', 'column', 'name', 'value', 'message'],
    ...errors.map(lineOf('error')),
    ...warnings.map(lineOf('warning')),
  ];
  return `\ufeff${rows.map((row) => `${row.map(inert).join(',')}\r\n`).join('')}`;
}
