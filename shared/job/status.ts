import type { Message } from '../advice';
import type { CsvReport } from '../csv/report';
import type { Problem } from '../errors';
import type { JobSpec } from './spec';

/** A paused job has an `error` when something other than the user paused it, such as a full disk. */
export type JobState = 'queued' | 'running' | 'paused' | 'done' | 'failed' | 'cancelled';

export function isFinished(state: JobState): boolean {
  return state === 'done' || state === 'cancelled';
}

export interface StepStatus {
  label: string;
  /** What the step has passed on; for the destination, what the far end accepted. */
  bytes: number;
  /** Bytes a second. */
  rate: number;
  /** How full the queue after this step is, from 0 to 1. Always 0 for the destination. */
  fill: number;
  /** Buffer bytes that the step holds. */
  held: number;
}

export interface Progress {
  /** What the far end accepted. */
  bytes: number;
  /** The size of the source, once known. */
  total?: number;
  /** From 0 to 1. Absent when the size is unknown. */
  fraction?: number;
  /** Bytes a second at the destination. */
  rate: number;
  remainingMs?: number;
  /** Network bytes a second. */
  down: number;
  up: number;
  /** Buffer bytes that the job holds. */
  held: number;
  /** A sync counts its unchanged files as skipped, and only a sync has `deleted`. */
  items: { done: number; skipped: number; failed: number; deleted?: number };
  steps: StepStatus[];
  /** The index of the step that the others wait for, from measured waiting time, or the speed limit. */
  slow?: number | 'limit';
  /** What the job is waiting for, such as the network. */
  waiting?: string;
  /** A sync that repeats is between two rounds, and this is how the last one ended. */
  resting?: 'in-sync' | 'failed';
}

export function atRest(progress: Progress): Progress {
  const steps = progress.steps.map((step) => ({ ...step, rate: 0, fill: 0, held: 0 }));
  return {
    ...progress,
    steps,
    rate: 0,
    down: 0,
    up: 0,
    held: 0,
    remainingMs: undefined,
    slow: undefined,
    waiting: undefined,
    resting: undefined,
  };
}

export interface JobSummary {
  id: string;
  title: string;
  from: string;
  to: string;
  state: JobState;
  /** Lower runs first. */
  position: number;
  createdAt: number;
  endedAt?: number;
  limitRate?: number;
  startAt?: number;
  /** It is a share or an inbox. */
  serves: boolean;
  /** Offers Finish while it runs. */
  finishable: boolean;
  /** Another process is running it. */
  elsewhere: boolean;
  progress: Progress;
  error?: Problem;
}

/** What the window shows of a file that is being followed. */
export interface TailDetail {
  lines: string[];
  /** Bytes written to the file and not yet read. */
  behind: number;
}

export interface RangeMapDetail {
  /** How much of each equal slice of the file has arrived, from 0 to 1. */
  buckets: number[];
  connections: number;
}

/** What steps report beyond counters. The last value of each is kept with the job. */
export interface StepDetails {
  csv?: CsvReport;
  tail?: TailDetail;
  ranges?: RangeMapDetail;
  /** Where a share or an inbox can be reached. */
  link?: { url: string };
  /** What the server answered to an upload. */
  reply?: { status: number; body: string };
}

export interface LogLine extends Message {
  at: number;
  level: 'info' | 'warning';
}

export interface JobDetail {
  /** Secrets are replaced by references. */
  spec: JobSpec;
  notices: string[];
  details: StepDetails;
  /** The latest lines, oldest first. */
  log: LogLine[];
}

export type ItemState = 'active' | 'done' | 'skipped' | 'failed';

/** One file of a job. */
export interface ItemStatus {
  name: string;
  state: ItemState;
  bytes: number;
  /** Its path or address at the destination. */
  output?: string;
  error?: Problem;
}

/** One plain sentence about what holds a running job back. */
export function explainPace({ waiting, slow, steps }: Progress): string | undefined {
  if (waiting) return waiting;
  if (slow === 'limit') return 'The speed limit sets the pace.';
  const label = slow === undefined ? undefined : steps[slow]?.label;
  if (!label) return undefined;
  if (slow === 0) return `${label} is the slowest step. Everything after it waits for data.`;
  return `${label} is the slowest step. ${steps[0]?.label} waits for it, so memory stays flat.`;
}
