import { z } from 'zod';
import { PROXY_PATTERN } from './job/network-options';
import { splitSecrets } from './job/secrets';
import { jobSpec } from './job/spec';
import { proxyOrigin } from './proxy-setting';
import { GiB, MiB } from './units';

export const MIN_MEMORY_BUDGET = 16 * MiB;

const timeOfDay = z.string().regex(/^([01]\d|2[0-3]):[0-5]\d$/, 'expected a time such as 09:00');

/** A speed limit for part of each day. It may run past midnight. */
const timedLimit = z.strictObject({ from: timeOfDay, to: timeOfDay, limitRate: z.int().nonnegative() });

/** Steps and a destination that files can be dropped on. */
const recipe = jobSpec
  .omit({ sources: true, version: true })
  .required({ name: true })
  .refine(
    (saved) => Object.keys(splitSecrets({ ...saved, version: 1, sources: [] }).secrets).length === 0,
    'a recipe cannot hold a password or a token; use a saved connection',
  );

export const settingsSchema = z.strictObject({
  /** How many jobs run at once. */
  concurrency: z.int().min(1).max(100),
  memoryBudget: z
    .int()
    .min(MIN_MEMORY_BUDGET)
    .max(64 * GiB),
  /** Bytes a second for all jobs together, in each direction. 0: no limit. */
  limitRate: z.int().nonnegative(),
  timedLimits: z.array(timedLimit).max(24),
  recipes: z.array(recipe).max(100),
  /** Empty: the proxy variables apply, and then the system's choice. A name and password in it are moved to the vault. */
  proxy: z
    .string()
    .refine(
      (proxy) => /^(direct)?$/i.test(proxy) || (PROXY_PATTERN[0].test(proxy) && proxyOrigin(proxy)),
      PROXY_PATTERN[1],
    ),
  downloadFolder: z.string().min(1),
  theme: z.enum(['system', 'light', 'dark']),
  /** Where secrets go when the system has no keychain. Until the user chooses, they last for this run only. */
  secretFallback: z.enum(['ask', 'memory', 'file']),
});

export type Settings = z.infer<typeof settingsSchema>;

export const DEFAULT_SETTINGS: Omit<Settings, 'downloadFolder'> = {
  concurrency: 3,
  memoryBudget: 128 * MiB,
  limitRate: 0,
  timedLimits: [],
  recipes: [],
  proxy: '',
  theme: 'system',
  secretFallback: 'ask',
};

export type Recipe = Settings['recipes'][number];

/** The overall limit at this moment: that of the first period that covers it, or else the general one. */
export function limitAt({ timedLimits, limitRate }: Settings, date: Date): number {
  const now = date.toTimeString().slice(0, 5);
  return (
    timedLimits.find(({ from, to }) => (from < to ? now >= from && now < to : now >= from || now < to))?.limitRate ??
    limitRate
  );
}
