import { USUAL_FORMATS } from './dates';
import { groupedDigits } from './numbers';
import { type CellType, cellType, type TypeOptions } from './types';

/** One way to read a column, as a Table Schema field would state it. */
export interface Candidate {
  description: TypeOptions & { type: string };
  type: CellType;
}

function candidate(description: Candidate['description'], shape?: RegExp): Candidate {
  const type = cellType(description.type, description);
  return {
    description,
    type: shape ? { ...type, read: (text) => (shape.test(text.trim()) ? type.read(text) : undefined) } : type,
  };
}

/** No leading zero, since 007 and postal codes are text; and so is a number with anything around it. */
function number(type: 'integer' | 'number', decimalChar: string, groupChar?: string): Candidate {
  const whole = `(0|[1-9]\\d*${groupChar ? `|${groupedDigits(groupChar)}` : ''})`;
  const rest =
    type === 'number' ? `(${whole}([${decimalChar}]\\d+)?|[${decimalChar}]\\d+)(e[+\u2212-]?\\d+)?|nan|-?inf` : whole;
  return candidate(
    { type, ...(decimalChar !== '.' && type === 'number' && { decimalChar }), ...(groupChar && { groupChar }) },
    new RegExp(`^[+\u2212-]?(${rest})$`, 'i'),
  );
}

const temporal = (type: keyof typeof USUAL_FORMATS) =>
  USUAL_FORMATS[type]
    .filter((format) => format !== '%Y%m%d')
    .map((format) => candidate({ type, ...(format !== 'default' && { format }) }));

const SHAPES_KEPT = 32;

let all: Candidate[] | undefined;

/** The most specific first. */
function allCandidates(): Candidate[] {
  const spaces = [' ', '\u00a0', '\u202f', "'"];
  all ??= [
    candidate({ type: 'date', format: '%Y%m%d' }, /^(19|20)\d{6}$/),
    number('integer', '.'),
    number('number', '.'),
    ...[',', ...spaces].flatMap((group) => [number('integer', '.', group), number('number', '.', group)]),
    ...[undefined, '.', ...spaces].map((group) => number('number', ',', group)),
    candidate({ type: 'boolean' }, /^(true|false)$/i),
    ...temporal('date'),
    ...temporal('datetime'),
    ...temporal('time'),
  ];
  return all;
}

/** The ways to read a column that no cell has ruled out yet. */
export class Inference {
  #candidates = allCandidates();
  #seen = false;
  #onlyNumbers = false;
  readonly #shapes = new Set<string>();

  /** `pointMayGroup`: the file is of the kind in which 1.234 can be a thousand and more. */
  constructor(private readonly pointMayGroup: boolean) {}

  /** Undefined: the column is text, or nothing has been seen of it. */
  get best(): Candidate | undefined {
    return this.#seen ? this.#candidates[0] : undefined;
  }

  get isText(): boolean {
    return this.#candidates.length === 0;
  }

  /** What the cells so far cannot settle. */
  get doubt(): string | undefined {
    const [first, ...others] = this.#candidates.map(({ description }) => description);
    if (!this.#seen || !first) return undefined;
    const swapped = first.format?.replace(/%d(.)%m/, '%m$1%d');
    if (swapped !== first.format && others.some(({ format }) => format === swapped)) {
      return `Day and month cannot be told apart, and were read as ${first.format}. If it is ${swapped}, say so in a schema.`;
    }
    const hasPoints = first.type === 'number' && !first.decimalChar && !first.groupChar;
    if (this.pointMayGroup && hasPoints && others.some(({ groupChar }) => groupChar === '.'))
      return 'The point may mark decimals or group thousands, and was read as marking decimals. If it groups, say so in a schema.';
    const commaIsDecimal = first.groupChar === ',' && others.some(({ decimalChar }) => decimalChar === ',');
    return commaIsDecimal
      ? 'The comma may group thousands or mark decimals, and was read as grouping. If it marks decimals, say so in a schema.'
      : undefined;
  }

  see(text: string): void {
    this.#seen = true;
    if (this.isText) return;
    // A dozen readings of a number stay possible for good. Whether they fit depends only on its shape.
    const shape = this.#onlyNumbers ? text.replace(/(?<=\d)0|[2-9]/g, '1') : undefined;
    if (shape !== undefined && this.#shapes.has(shape)) return;
    if (shape !== undefined && this.#shapes.size < SHAPES_KEPT && shape.length < 40) this.#shapes.add(shape);
    this.#candidates = this.#candidates.filter(({ type }) => type.read(text) !== undefined);
    this.#onlyNumbers ||= this.#candidates.every(({ description }) => /^(integer|number)$/.test(description.type));
  }

  /** Forgets all but the plain readings, which are the only ones that the byte path keeps true. */
  keepPlain(): void {
    this.#candidates = this.#candidates.filter(
      ({ description }) =>
        Object.keys(description).length === 1 || (description.type !== 'date' && !description.decimalChar),
    );
  }
}
