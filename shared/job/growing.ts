import { z } from 'zod';
import { baseName } from '../names';
import { MiB } from '../units';
import type { SourceTraits } from './traits';

const endConditions = {
  untilPid: z.int().positive().optional(),
  untilIdleMs: z.int().positive().optional(),
  untilFile: z.string().min(1).optional(),
};

export const followSource = z.strictObject({ kind: z.literal('follow'), path: z.string().min(1), ...endConditions });

export const watchSource = z.strictObject({
  kind: z.literal('watch'),
  path: z.string().min(1),
  /** How long a file must stay unchanged before it is sent. */
  settleMs: z.int().positive().optional(),
  ...endConditions,
});

export type FollowSource = z.infer<typeof followSource>;
export type WatchSource = z.infer<typeof watchSource>;

/** What the window shows of a file that is being followed. */
export interface TailDetail {
  lines: string[];
  /** Bytes written to the file and not yet read. */
  behind: number;
}

export function growingTraits(source: FollowSource | WatchSource): SourceTraits {
  const watching = source.kind === 'watch';
  return {
    label: watching ? 'Watch' : 'Follow',
    memory: MiB / 2,
    remote: false,
    place: source.path,
    title: baseName(source.path),
    finishable: true,
    flow: { many: watching ? 'yes' : 'no', sized: watching, seekable: watching, replayable: true, endless: watching },
  };
}
