import { z } from 'zod';
import { MiB, parseSize } from '../units';
import type { Flow, StageTraits } from './traits';

const level = z.int().min(0).max(9).optional();

const zipStage = z.strictObject({ kind: z.literal('zip'), level });
const gzipStage = z.strictObject({ kind: z.literal('gzip'), level });
const gunzipStage = z.strictObject({ kind: z.literal('gunzip') });
const unzipStage = z.strictObject({
  kind: z.literal('unzip'),
  /** The most that the archive may expand to. */
  maxBytes: z.int().positive().optional(),
  /** For names that are not UTF-8. */
  nameEncoding: z.string().min(1).optional(),
});
const rotateStage = z.strictObject({
  kind: z.literal('rotate'),
  bytes: z.int().positive().optional(),
  everyMs: z.int().positive().optional(),
});
const splitStage = z.strictObject({ kind: z.literal('split'), pieces: z.int().positive().max(100_000) });
/** `first` and `last` are both included. With no `last` the range runs to the end. */
export const rangeStage = z.strictObject({
  kind: z.literal('range'),
  first: z.int().nonnegative(),
  last: z.int().nonnegative().optional(),
});

export const reshapingStages = [
  zipStage,
  gzipStage,
  gunzipStage,
  unzipStage,
  rotateStage,
  splitStage,
  rangeStage,
] as const;
export type ReshapingStage = z.infer<(typeof reshapingStages)[number]>;

/** Reads `0-999`, `1M-2M` or `1000-`. */
export function parseRange(text: string): z.infer<typeof rangeStage> | undefined {
  const [from = '', to, ...more] = text.split('-');
  const [first, last] = [parseSize(from), parseSize(to ?? '')];
  const valid = first !== undefined && to !== undefined && more.length === 0 && (to === '' || (last ?? -1) >= first);
  return valid ? { kind: 'range', first, last } : undefined;
}

const streamed = (input: Flow): Flow => ({ ...input, sized: false, seekable: false });

export function reshapingTraits(stage: ReshapingStage): StageTraits {
  switch (stage.kind) {
    case 'zip':
      return {
        label: 'Zip',
        memory: 4 * MiB,
        oneToOne: false,
        output: (input) => ({ ...streamed(input), many: input.endless ? 'yes' : 'no' }),
      };
    case 'gzip':
      return { label: 'Gzip', memory: 4 * MiB, oneToOne: true, output: streamed };
    case 'gunzip':
      return { label: 'Gunzip', memory: MiB, oneToOne: true, output: streamed };
    case 'unzip':
      return {
        label: 'Unzip',
        memory: MiB,
        oneToOne: false,
        refuses: (input) =>
          input.seekable
            ? undefined
            : 'Unzip reads an archive from its end, so it needs a file or a remote object, not a stream.',
        output: (input) => ({ ...input, many: 'yes', sized: true, seekable: false }),
      };
    case 'rotate':
      return {
        label: 'Cut',
        memory: MiB,
        oneToOne: false,
        refuses: () => ((stage.bytes ?? stage.everyMs) ? undefined : 'Cutting needs a size or a time for each piece.'),
        output: (input) => ({ ...streamed(input), many: 'yes' }),
      };
    case 'split':
      return {
        label: 'Split',
        memory: MiB,
        oneToOne: false,
        refuses: (input) =>
          input.sized ? undefined : 'Even pieces need a size that is known beforehand. Cut by size instead.',
        output: (input) => ({ ...streamed(input), many: 'yes' }),
      };
    case 'range':
      return {
        label: 'Range',
        memory: 0,
        oneToOne: true,
        refuses: () => ((stage.last ?? stage.first) < stage.first ? 'The range ends before it starts.' : undefined),
        output: (input) => input,
      };
  }
}
