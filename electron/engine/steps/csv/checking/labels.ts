import type { OpenedTable } from '../reading/open';
import { isCurrency } from '../schema/affixes';
import type { Schema } from '../schema/compile';
import { type Findings, quoted } from './findings';

/** Checks the header. Returns, for each column that a row should have, the index of its field in the schema, if any. */
export function matchLabels(
  { labels, dialect, sampleRows }: OpenedTable,
  schema: Schema | undefined,
  findings: Findings,
): (number | undefined)[] {
  const names = schema?.fields.map(({ name }) => name) ?? [];
  if (dialect.headerRow === 0) return schema ? [...names.keys()] : labels.map(() => undefined);
  const report = (type: string, index: number, message: string, onlyIfStrict = false) =>
    findings.fileError({ type, field: index + 1, cell: labels[index], message }, onlyIfStrict);
  const byPosition = schema?.fieldsMatch === 'exact';
  // Statements put a column "Currency" after each amount.
  const holdsCurrencies = (index: number) => {
    const cells = sampleRows.map((row) => row[index]?.trim() ?? '').filter(Boolean);
    return cells.length > 0 && cells.every((cell) => cell.length === 3 && isCurrency(cell));
  };
  const firstAt = new Map<string, number>();
  for (const [index, label] of labels.entries()) {
    const [earlier, name] = [firstAt.get(label), names[index]];
    const unknown = byPosition
      ? name === undefined
      : schema && ['equal', 'superset'].includes(schema.fieldsMatch) && !names.includes(label);
    if (earlier === undefined) firstAt.set(label, index);
    if (unknown && label !== '')
      report('extra-label', index, `Column ${index + 1}, ${quoted(label)}, is not in the schema.`);
    else if (label === '') report('blank-label', index, `Column ${index + 1} has no label.`, true);
    else if (earlier !== undefined)
      report(
        'duplicate-label',
        index,
        `Column ${index + 1} has the label ${quoted(label)}, as column ${earlier + 1} has.`,
        !schema && holdsCurrencies(index),
      );
    else if (byPosition && name !== label)
      report(
        'incorrect-label',
        index,
        `Column ${index + 1} is labelled ${quoted(label)}, where the schema has ${quoted(name ?? '')}.`,
      );
  }
  if (!schema) return labels.map(() => undefined);
  for (const [index, { name, required }] of schema.fields.entries()) {
    const needed = required || ['equal', 'subset'].includes(schema.fieldsMatch);
    const absent = byPosition ? index >= labels.length : needed && !labels.includes(name);
    if (absent)
      findings.fileError({
        type: 'missing-label',
        field: index + 1,
        message: `The schema's column ${quoted(name)} is not in the file.`,
      });
  }
  if (byPosition) return [...names.keys()];
  const matched = labels.map((label) => (names.includes(label) ? names.indexOf(label) : undefined));
  if (matched.every((index) => index === undefined))
    findings.fileError({ type: 'unmatched-header', message: "None of the file's columns is in the schema." });
  return matched;
}
