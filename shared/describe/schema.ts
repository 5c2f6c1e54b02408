/** The schemas of descriptions. They are made apart from them, so that a worker can read a description without zod. */
import { z } from 'zod';
import { CHECKSUM_FORM, readChecksum } from '../checksums';
import { isTooDeep, TOO_DEEP } from '../csv/json-text';
import type { Option, Options, Values } from './option';

const ESCAPES = '. In a name or password, write # as %23, ? as %3F and / as %2F';

const webAddress = () =>
  z.url({
    protocol: /^https?$/,
    error: ({ input }) => `expected an http:// or https:// address${String(input).includes('@') ? ESCAPES : ''}`,
  });

function textSchema(text: z.ZodString, { min = 1, max, pattern }: Option): z.ZodType {
  if (pattern) return text.regex(...pattern);
  return max === undefined ? text.min(min) : text.min(min).max(max);
}

function valueSchema(option: Option, trimmed: boolean): z.ZodType {
  switch (option.type) {
    case 'toggle':
      return z.boolean();
    case 'text':
    case 'localPath':
    case 'secret':
      return textSchema(trimmed ? z.string().trim() : z.string(), option);
    case 'longText':
      return textSchema(z.string().trim(), option);
    case 'choice':
      return z.enum(Object.keys(option.choices ?? {}));
    case 'names':
      return z.array(z.string()).min(1);
    case 'patterns':
      return z.array(z.string().min(1).max(1000)).min(1);
    case 'count':
    case 'size':
    case 'rate':
    case 'duration':
    case 'moment': {
      const number = z.int().min(option.min ?? 1);
      return option.max === undefined ? number : number.max(option.max);
    }
    case 'byteRange':
      return z.strictObject({ first: z.int().min(0), last: z.int().min(0).optional() });
    case 'tableSchema':
      return z.record(z.string(), z.unknown()).refine((schema) => !isTooDeep(schema), `the schema ${TOO_DEEP}`);
    case 'server':
      return webAddress().regex(/^[^?@]*$/, 'leave keys and tokens out of the address');
    case 'link':
      return option.pattern ? textSchema(z.string(), option) : webAddress();
    case 'links':
      return z.array(webAddress()).min(1);
    case 'checksum':
      return z.string().refine(readChecksum, `expected ${CHECKSUM_FORM}`);
    case 'headers':
      return z.record(
        z.string().regex(/^[\w!#$%&'*+.^`|~-]+$/, 'not a valid header name'),
        z.string().regex(/^[^\r\n\0]*$/, 'a header value cannot hold a line break'),
      );
    case 'fields':
      return z.record(z.string(), z.string());
  }
}

/** `trimmed`: spaces around a text are dropped. */
export function shapeOf(options: Options, trimmed = false): Record<string, z.ZodType> {
  return Object.fromEntries(
    Object.entries(options).map(([key, option]) => {
      const schema = valueSchema(option, trimmed);
      return [key, option.required ? schema : schema.optional()];
    }),
  );
}

export function schemaOf<O extends Options>(options: O): z.ZodType<Values<O>> {
  return z.strictObject(shapeOf(options)) as z.ZodType as z.ZodType<Values<O>>;
}

/** One of these, told by its `kind`. `Spec` is the type that was worked out from the same descriptions. */
export function unionOf<Spec>(members: (readonly [kind: string, shape: Record<string, z.ZodType>])[]): z.ZodType<Spec> {
  const objects = members.map(([kind, shape]) => z.strictObject({ kind: z.literal(kind), ...shape }));
  return z.discriminatedUnion('kind', objects as [(typeof objects)[number]]) as z.ZodType as z.ZodType<Spec>;
}
