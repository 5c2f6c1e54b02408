import type { Options, Values } from '../describe/option';
import type { Part } from '../describe/part';
import type { Problem } from '../errors';
import { formatCount, formatSize } from '../units';

export const SYNC_OPTIONS = {
  delete: {
    type: 'toggle',
    identity: false,
    flag: '--delete',
    help: 'remove what the source does not have, once everything else has succeeded',
    label: 'Delete extra files',
  },
  compare: {
    type: 'choice',
    choices: { 'size-time': 'Size and time', checksum: 'Content (slower)' },
    default: 'size-time',
    identity: false,
    flag: '--compare',
    argument: 'by',
    help: 'what tells that a file is the same',
    label: 'Compare by',
  },
  everyMs: {
    type: 'duration',
    min: 1000,
    flag: '--every',
    help: 'keep running, and sync again after this long',
    label: 'Repeat every',
    example: '1h',
    unset: 'never',
  },
  onChange: {
    type: 'toggle',
    flag: '--on-change',
    help: 'keep running, and sync again when the source has changed',
    label: 'Repeat at each change',
  },
} as const satisfies Options;

/** A job that has this part makes the content of its destination match that of its one source. */
export const syncing: Part = { kind: 'sync', label: 'Sync', section: { heading: 'Sync' }, options: SYNC_OPTIONS };

export type SyncOptions = Values<typeof SYNC_OPTIONS>;

export const repeats = (sync: SyncOptions | undefined) => sync?.everyMs !== undefined || sync?.onChange === true;

/** One line of a plan. A folder's name ends in a slash. */
export interface SyncChange {
  action: 'new' | 'changed' | 'delete' | 'fail';
  name: string;
  size?: number;
  error?: Problem;
}

export interface SyncCounts {
  new: number;
  changed: number;
  delete: number;
  fail: number;
  unchanged: number;
  /** Of the new and the changed files. */
  bytes: number;
}

export interface SyncPlan {
  counts: SyncCounts;
  /** The first few of each action. */
  changes: SyncChange[];
  warnings: string[];
}

export function planSummary(counts: SyncCounts): string {
  const figure = (count: number, what: string) => `${count.toLocaleString('en-US')} ${what}`;
  if (counts.new + counts.changed + counts.delete + counts.fail === 0)
    return `Nothing to do: ${formatCount(counts.unchanged, 'file')} unchanged.`;
  const parts = [
    figure(counts.new, 'new'),
    figure(counts.changed, 'changed'),
    figure(counts.delete, 'to delete'),
    figure(counts.unchanged, 'unchanged'),
    ...(counts.fail > 0 ? [figure(counts.fail, 'that cannot be synced')] : []),
  ];
  return `${parts.join(', ')}; ${formatSize(counts.bytes)} to send.`;
}
