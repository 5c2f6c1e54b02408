import type { CsvField } from '../../../../../shared/csv/report';
import type { Field } from '../schema/compile';
import type { Inference } from '../schema/inference';
import { type CellType, compareRanked, type Ranked } from '../schema/types';

/** What the byte path can check without making a string. Of a `Slow` column it only finds the cell. */
export const Quick = { Text: 0, Integer: 1, Number: 2, Date: 3, Boolean: 4, Slow: 5 } as const;

const PLAIN_KINDS: Record<string, number> = {
  integer: Quick.Integer,
  number: Quick.Number,
  date: Quick.Date,
  boolean: Quick.Boolean,
};

/** One column of the file: its rules if there is a schema, and its profile either way. */
export class Column {
  empties = 0;
  readonly #inference: Inference | undefined;
  #least: Ranked | undefined;
  #most: Ranked | undefined;
  #rangeLost = false;

  /** `needsValue`: a key or a conversion needs every cell as text. */
  constructor(
    readonly name: string,
    readonly field: Field | undefined,
    private readonly needsValue: boolean,
    inference: Inference | undefined,
    sample: string[],
  ) {
    this.#inference = inference;
    for (const cell of sample) if (cell.trim() !== '') this.#inference?.see(cell);
  }

  /** How the byte path may check this column. */
  get quickKind(): number {
    const { field } = this;
    if (this.needsValue) return Quick.Slow;
    if (this.#inference) {
      const best = this.#inference.best?.description;
      if (!best) return this.#inference.isText ? Quick.Text : Quick.Slow;
      const kind = Object.keys(best).length === 1 && !this.#inference.doubt ? PLAIN_KINDS[best.type] : undefined;
      if (kind !== undefined) this.#inference.keepPlain();
      return kind ?? Quick.Slow;
    }
    if (!field) return Quick.Text;
    const { type, format = 'default', decimalChar = '.', groupChar, trueValues, falseValues } = field.description;
    const plain =
      field.rules.length === 0 &&
      field.missing.length === 1 &&
      field.missing[0] === '' &&
      format === 'default' &&
      decimalChar === '.' &&
      groupChar !== '.' &&
      !trueValues &&
      !falseValues;
    return plain ? (type === 'string' || type === 'any' ? Quick.Text : (PLAIN_KINDS[type] ?? Quick.Slow)) : Quick.Slow;
  }

  get #type(): CellType | undefined {
    return this.field?.type ?? this.#inference?.best?.type;
  }

  /** Takes in a cell of a file that has no schema. True if that changed the column's type. */
  profile(text: string): boolean {
    const inference = this.#inference;
    if (text.trim() === '') this.empties++;
    if (!inference || inference.isText || text.trim() === '') return false;
    const before = inference.best;
    inference.see(text);
    const now = inference.best;
    // A range read in another way would be of other values.
    const sameValues =
      before === now ||
      (before?.description.type === 'integer' && now?.description.type !== 'date' && !before.description.groupChar);
    if (before && !sameValues) this.#rangeLost = true;
    const value = now?.type.read(text);
    if (value !== undefined) this.noteValue(value);
    return before !== now;
  }

  noteValue(value: string): void {
    const type = this.#type;
    if (!type?.order || value === 'NaN' || this.#rangeLost) return;
    const ranked = { value, rank: type.order(value) };
    if (!this.#least || compareRanked(type, ranked, this.#least) < 0) this.#least = ranked;
    if (!this.#most || compareRanked(type, ranked, this.#most) > 0) this.#most = ranked;
  }

  /** 1.50 and 1.5 are one number, whichever path read it. */
  #shown(value: string | undefined): string | undefined {
    return value !== undefined && /^-?\d+\.\d+(e|$)|\de/i.test(value) ? this.#type?.key?.(value) : value;
  }

  /** As a Table Schema field. */
  get description(): Record<string, unknown> {
    return { name: this.name, type: 'string', ...this.#inference?.best?.description };
  }

  get summary(): CsvField {
    const type = this.field?.description.type ?? this.#inference?.best?.description.type ?? 'string';
    const ranged = this.#type?.order !== undefined && !this.#rangeLost;
    return {
      name: this.name,
      type,
      empties: this.empties,
      ...(ranged && { min: this.#shown(this.#least?.value), max: this.#shown(this.#most?.value) }),
      note: this.#inference?.doubt,
    };
  }
}
