import { figureOf } from './figures';

/** No leading zero and no plus, which telephone numbers have. */
const isNumber = (cell = '') => /^-?(0|[1-9]\d*|(?=\.))(\.\d+)?(e[+-]?\d+)?$/i.test(cell) && /\d/.test(cell);

/** Words, dates and long numbers in one column have spaces too, so it takes more than an even split to make a table. */
export function isSpacedTable({ rows, quoted }: { rows: string[][]; quoted: number }, aligned: boolean): boolean {
  const [head = [], ...body] = rows.filter((row) => row.length > 1 && !row[0]?.startsWith('#'));
  if (body.length === 0) return false;
  if (quoted > 0) return true;
  const numbers = head.filter(
    (_, column) => body.filter((row) => isNumber(row[column])).length * 2 > body.length,
  ).length;
  if (aligned) return numbers > 0;
  if (body.every((row) => figureOf(row.join(' ')) === 'date')) return false;
  // As in 1 234 567, and in the numbers of cards and telephones.
  if (
    body.every((row) => /^[-+]?\d{1,5}( \d{3,})+([.,]\d\d)?$/.test(row.join(' '))) &&
    !head.every((cell) => /^\p{Ll}/u.test(cell))
  )
    return false;
  if (/^\p{Lu}\p{Ll}+( \p{Ll}+)+$/u.test(head.join(' '))) return false;
  const isUniform = head.every((cell) => cell === cell.toLowerCase());
  return numbers > 1 || (numbers === 1 && head.length > 2 && isUniform);
}
