import { z } from 'zod';
import { isTooDeep, parseKeepingDigits, TOO_DEEP } from '../../../../../shared/csv/json-text';
import { messageOf, SluiceError } from '../../../../../shared/errors';
import { MAX_NESTING } from '../../../../../shared/nesting';
import { parseOrThrow } from '../../../../../shared/validate';
import { type CellType, cellType, compareRanked } from './types';

const labelled = <T extends z.ZodType>(value: T) =>
  z.array(z.union([value, z.object({ value }).transform((entry) => (entry as { value: z.output<T> }).value)]));
const names = z.union([z.string().transform((name) => [name]), z.array(z.string()).min(1)]);

const constraints = z.strictObject(
  {
    required: z.boolean().optional(),
    unique: z.boolean().optional(),
    minLength: z.int().optional(),
    maxLength: z.int().optional(),
    minimum: z.unknown().optional(),
    maximum: z.unknown().optional(),
    exclusiveMinimum: z.unknown().optional(),
    exclusiveMaximum: z.unknown().optional(),
    pattern: z.string().optional(),
    enum: z.array(z.unknown()).optional(),
  },
  {
    error: (issue) =>
      issue.code === 'unrecognized_keys' ? `the constraint ${issue.keys.join(', ')} is not supported` : undefined,
  },
);

const itemShape = {
  type: z.string().default('any'),
  format: z.string().optional(),
  constraints: constraints.default({}),
  categories: labelled(z.union([z.string(), z.number()])).optional(),
  trueValues: z.array(z.string()).optional(),
  falseValues: z.array(z.string()).optional(),
  decimalChar: z.string().min(1).optional(),
  groupChar: z.string().optional(),
  bareNumber: z.boolean().optional(),
  delimiter: z.string().min(1).optional(),
  itemType: z.string().optional(),
};
/** A constraint written beside `constraints` would look like a rule and do nothing. */
const misplaced = Object.fromEntries(
  Object.keys(constraints.shape).map((name) => [name, z.never('it belongs inside "constraints"').optional()]),
) as Record<keyof typeof constraints.shape, z.ZodOptional<z.ZodNever>>;
const fieldShape = z.object({
  ...misplaced,
  ...itemShape,
  name: z.string(),
  missingValues: labelled(z.string()).optional(),
  arrayItem: z.object(itemShape).optional(),
});

const schemaShape = z.object({
  fields: z.array(fieldShape).min(1),
  // Some writers give the one value in a list.
  fieldsMatch: z.preprocess(
    (value) => [value].flat()[0],
    z.enum(['exact', 'equal', 'subset', 'superset', 'partial']).default('exact'),
  ),
  missingValues: labelled(z.string()).default(['']),
  primaryKey: z.union([names, z.tuple([])]).optional(),
  uniqueKeys: z.array(names).default([]),
  uniqueNulls: z.literal(true, 'only true is supported').optional(),
  foreignKeys: z
    .array(z.object({ fields: names, reference: z.object({ resource: z.string().optional(), fields: names }) }))
    .default([]),
});

type FieldDescription = z.infer<typeof fieldShape>;

export interface Field {
  name: string;
  description: FieldDescription;
  type: CellType;
  missing: string[];
  required: boolean;
  /** Each returns what is wrong with a value, as the end of a sentence. */
  rules: ((value: string) => string | undefined)[];
}

export interface Schema {
  fields: Field[];
  fieldsMatch: z.infer<typeof schemaShape>['fieldsMatch'];
  /** Fields by their index. */
  keys: { kind: 'unique' | 'primary' | 'group'; fields: number[] }[];
  foreignKeys: { fields: number[]; references: number[] }[];
}

function refuse(message: string): never {
  throw new SluiceError('invalid-schema', message);
}

function hasDeepGroups(pattern: string): boolean {
  let depth = 0;
  const marks = pattern.replace(/\\./gs, '').replace(/\[[^[\]]*\]/g, '');
  for (const mark of marks) {
    depth += Number(mark === '(') - Number(mark === ')');
    if (depth > MAX_NESTING) return true;
  }
  return false;
}

async function patternRule(pattern: string): Promise<Field['rules'][number]> {
  if (hasDeepGroups(pattern)) refuse(`The pattern ${TOO_DEEP}.`);
  if (/\\[icIC]|-\[/.test(pattern.replaceAll('\\\\', '').replace(/(?<!\[[^\]]*)-\[/g, '')))
    refuse(`The pattern ${pattern} uses XML Schema's \\i, \\c or class subtraction, which are not supported.`);
  // RE2 takes time in proportion to the text, so no pattern can hang a check.
  const { RE2JS } = await import('re2js');
  try {
    const expression = RE2JS.compile(pattern);
    return (value) => (expression.matches(value) ? undefined : `does not match the pattern ${pattern}`);
  } catch (error) {
    return refuse(
      `The pattern ${pattern} is not supported (${messageOf(error)}). Look-around and back-references are not available.`,
    );
  }
}

async function rulesOf(description: Omit<FieldDescription, 'name'>, type: CellType): Promise<Field['rules']> {
  const { constraints: given, categories, arrayItem } = description;
  const rules: Field['rules'] = [];
  const standard = cellType(description.type, {});
  const statedValue = (stated: unknown, what: string) => {
    const text = typeof stated === 'string' ? stated : JSON.stringify(stated);
    return (
      (typeof stated === 'string' ? type.read(text) : undefined) ??
      standard.read(text) ??
      refuse(`The ${what} ${text} is not of the type ${description.type}.`)
    );
  };
  const bounds = [
    ['minimum', 'is below the minimum', (side: number) => side >= 0],
    ['maximum', 'is above the maximum', (side: number) => side <= 0],
    ['exclusiveMinimum', 'is not above', (side: number) => side > 0],
    ['exclusiveMaximum', 'is not below', (side: number) => side < 0],
  ] as const;
  for (const [name, words, holds] of bounds) {
    if (given[name] === undefined) continue;
    const order = type.order ?? refuse(`The constraint ${name} is not supported on the type ${description.type}.`);
    const bound = statedValue(given[name], name);
    const limit = { value: bound, rank: order(bound) };
    rules.push((value) =>
      holds(compareRanked(type, { value, rank: order(value) }, limit)) ? undefined : `${words} ${bound}`,
    );
  }
  const { minLength = 0, maxLength = Number.POSITIVE_INFINITY } = given;
  if ((given.minLength ?? given.maxLength) !== undefined) {
    const length = type.length ?? refuse(`A length constraint is not supported on the type ${description.type}.`);
    rules.push((value) =>
      length(value) < minLength
        ? `is shorter than ${minLength}`
        : length(value) > maxLength
          ? `is longer than ${maxLength}`
          : undefined,
    );
  }
  if (given.pattern !== undefined) rules.push(await patternRule(given.pattern));
  for (const allowed of [given.enum, categories]) {
    if (!allowed) continue;
    const keyOf = type.key ?? String;
    const keys = new Set(allowed.map((each) => keyOf(statedValue(each, 'allowed value'))));
    rules.push((value) =>
      keys.has(keyOf(value))
        ? undefined
        : `is not one of ${allowed.slice(0, 8).join(', ')}${allowed.length > 8 ? ', ...' : ''}`,
    );
  }
  if (arrayItem) {
    const itemType = cellType(arrayItem.type, arrayItem);
    const itemRules = await rulesOf(arrayItem, itemType);
    const faultOf = (item: unknown) => {
      const value = itemType.read(typeof item === 'string' ? item : JSON.stringify(item));
      return value === undefined
        ? `is not of the type ${arrayItem.type}`
        : itemRules.map((rule) => rule(value)).find(Boolean);
    };
    rules.push((value) =>
      (parseKeepingDigits(value) as unknown[]).map(faultOf).find(Boolean)?.replace(/^/, 'has an item that '),
    );
  }
  return rules;
}

/** Reads a Table Schema, version 1 or 2. Throws `invalid-schema`, naming whatever is wrong or unsupported. */
export async function compileSchema(given: unknown): Promise<Schema> {
  if (isTooDeep(given)) refuse(`The schema ${TOO_DEEP}.`);
  const schema = parseOrThrow(schemaShape, given, 'invalid-schema', 'The schema cannot be used');
  const indexesOf = (wanted: string[]) =>
    wanted.map((name) => {
      const index = schema.fields.findIndex((field) => field.name === name);
      return index >= 0 ? index : refuse(`The schema has a key on "${name}", which is not one of its fields.`);
    });
  const primary = indexesOf(schema.primaryKey ?? []);
  const fields: Field[] = [];
  for (const [index, description] of schema.fields.entries()) {
    try {
      const type = cellType(description.type, description);
      const required = description.constraints.required === true;
      fields.push({
        name: description.name,
        description,
        type,
        required,
        missing: description.missingValues ?? schema.missingValues,
        rules: await rulesOf(description, type),
      });
    } catch (error) {
      refuse(`The schema's field ${index + 1}, "${description.name}", cannot be used. ${messageOf(error)}`);
    }
  }
  const foreignKeys = schema.foreignKeys.map(({ fields: own, reference }) => {
    if (reference.resource && reference.resource !== 'self')
      refuse(`A foreign key to another file ("${reference.resource}") is not supported, only keys within this one.`);
    if (own.length !== reference.fields.length) refuse('A foreign key must name as many fields as it refers to.');
    return { fields: indexesOf(own), references: indexesOf(reference.fields) };
  });
  const keys: Schema['keys'] = [
    ...fields.flatMap(({ description }, index) =>
      description.constraints.unique ? [{ kind: 'unique' as const, fields: [index] }] : [],
    ),
    ...(primary.length > 0 ? [{ kind: 'primary' as const, fields: primary }] : []),
    ...schema.uniqueKeys.map((group) => ({ kind: 'group' as const, fields: indexesOf(group) })),
  ];
  return { fields, fieldsMatch: schema.fieldsMatch, keys, foreignKeys };
}
