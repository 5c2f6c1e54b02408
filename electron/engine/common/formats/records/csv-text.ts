const NEEDS_QUOTES = /[",\r\n]|^$/;

/** One RFC 4180 line. Null is nothing at all and empty text is `""`, as PostgreSQL keeps the two apart. */
export function csvLine(cells: (string | null)[]): string {
  let line = '';
  for (let index = 0; index < cells.length; index++) {
    const cell = cells[index] ?? null;
    if (index > 0) line += ',';
    if (cell !== null) line += NEEDS_QUOTES.test(cell) ? `"${cell.replaceAll('"', '""')}"` : cell;
  }
  return `${line}\n`;
}
