import type { z } from 'zod';
import { type ErrorCode, SluiceError } from './errors';

const ISSUES_SHOWN = 3;

/** Checks a value from outside. The error names the fields at fault and never repeats their values. */
export function parseOrThrow<T>(schema: z.ZodType<T>, value: unknown, code: ErrorCode, lead: string): T {
  const result = schema.safeParse(value);
  if (result.success) return result.data;
  const issues = result.error.issues
    .slice(0, ISSUES_SHOWN)
    .map(({ path, message }) => (path.length > 0 ? `${path.map(String).join('.')}: ${message}` : message));
  throw new SluiceError(code, `${lead}. ${issues.join('; ')}.`);
}
