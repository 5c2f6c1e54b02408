import { z } from 'zod';
import { GiB, MiB } from './units';

export const MIN_MEMORY_BUDGET = 16 * MiB;

export const settingsSchema = z.strictObject({
  /** How many jobs run at once. */
  concurrency: z.int().min(1).max(100),
  memoryBudget: z
    .int()
    .min(MIN_MEMORY_BUDGET)
    .max(64 * GiB),
  /** Bytes a second for all jobs together, in each direction. 0: no limit. */
  limitRate: z.int().nonnegative(),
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
  theme: 'system',
  secretFallback: 'ask',
};
