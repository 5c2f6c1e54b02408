import { z } from 'zod';
import { MiB } from '../units';
import type { StageTraits } from './traits';

/** Whatever is left out is detected. */
export const csvReading = z.strictObject({
  delimiter: z.string().min(1).optional(),
  /** Empty: cells are never quoted. */
  quote: z.string().max(1).optional(),
  escape: z.enum(['double', 'backslash']).optional(),
  encoding: z.string().min(1).optional(),
  /** The row that holds the labels, from 1. 0: the file has no header. */
  headerRow: z.int().nonnegative().optional(),
});

export const csvStage = csvReading.extend({
  kind: z.literal('csv'),
  /** A Frictionless Table Schema, kept in the job so that a resumed job checks by the same rules. */
  schema: z.record(z.string(), z.unknown()).optional(),
  strict: z.boolean().optional(),
  /** By default `stop`, or `set-aside` when `rejects` is given. `count` fails as `stop` does, but only at the end. */
  onBadRows: z.enum(['stop', 'count', 'set-aside', 'report']).optional(),
  /** The local file that takes the rows set aside. */
  rejects: z.string().min(1).optional(),
  to: z.enum(['csv', 'json', 'ndjson']).optional(),
});

export type CsvReading = z.infer<typeof csvReading>;
export type CsvStage = z.infer<typeof csvStage>;

export function csvTraits(stage: CsvStage): StageTraits {
  const keepsBytes = !stage.to && !stage.rejects;
  return {
    label: 'Check CSV',
    memory: 4 * MiB,
    oneToOne: true,
    refuses(input) {
      if (stage.onBadRows === 'set-aside' && !stage.rejects)
        return 'Setting bad rows aside needs a file to put them in.';
      return stage.rejects && input.many === 'yes'
        ? 'One rejects file cannot take the rows of several files. Check them one at a time.'
        : undefined;
    },
    output: (input) => ({ ...input, sized: input.sized && keepsBytes, seekable: false }),
  };
}
