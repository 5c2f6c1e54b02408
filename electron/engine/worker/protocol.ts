/** Messages between the main thread and a worker. Payload never travels here. */
import type { OpenConnection } from '../../../shared/connections';
import type { Problem } from '../../../shared/errors';
import type { Plan } from '../../../shared/job/plan';
import type { JobSpec } from '../../../shared/job/spec';
import type { ItemState, LogLine, Progress, StepDetails } from '../../../shared/job/status';
import type { Folding } from '../../../shared/names';

/** `validator` to `site` describe the last result under its name, whatever has been tried since. */
export interface ItemRecord {
  /** Its name under the destination. */
  name: string;
  state: ItemState;
  validator?: string;
  bytes: number;
  output?: string;
  identity?: string;
  origin?: string;
  site?: string;
  error?: Problem;
  /** It has a checkpoint. This is worked out, never stored. */
  unfinished?: boolean;
}

/** `predecessor`: what was recorded for this name under an older key, or by a job that differs only in hidden values. */
export type Claim = { outcome: 'claimed'; predecessor?: ItemRecord } | { outcome: 'taken' | 'depends-on-folding' };

/** A job's rows in the database. The main thread runs these for the worker. */
export interface Ledger {
  getState(scope: string, key: string): unknown;
  setState(scope: string, key: string, value: unknown, sealed?: boolean): void;
  hasState(scope: string): boolean;
  kinStates(scope: string, key: string): unknown[];
  hasItems(): boolean;
  findItem(key: string): ItemRecord | undefined;
  /** Records the item as active under this name, unless another item of the job has it. `folding` is asked for when it matters. */
  claimItem(key: string, name: string, folding: Folding | undefined): Claim;
  /** The item that has written under this name, or has begun to. */
  findOutput(name: string): (ItemRecord & { key: string }) | undefined;
  /** Drops the checkpoint too when the item is done. */
  settleItem(key: string, record: ItemRecord): void;
  forgetItem(key: string): void;
  /** All but the items that have a checkpoint. */
  forgetSettled(): void;
  clearCheckpoint(key: string): void;
  checkpointedItems(): string[];
}

export type RemoteLedger = {
  [Name in keyof Ledger]: (...args: Parameters<Ledger[Name]>) => Promise<ReturnType<Ledger[Name]>>;
};

export const checkpointScope = (itemKey: string) => `item ${itemKey}`;

/** The origin of what another job did, and the key that marks a checkpoint as still all that job's work. */
export const FROM_KIN = 'from kin';

export interface LedgerCall {
  taskId: string;
  method: keyof Ledger;
  args: unknown[];
}

export type Answer<T = unknown> = { value: T } | { problem: Problem };

/** What a worker needs to reach the places of a job or a query. */
export interface Access {
  /** A saved connection, or why it cannot be used. */
  connections: Record<string, Answer<OpenConnection>>;
  /** Values to strike from every message. */
  secrets: string[];
  /** Those of them that were found in a path by their look alone. */
  pathValues: Set<string>;
  home: string;
  scratchFolder: string;
  budget: BigInt64Array;
  account: BigInt64Array;
  limiters: BigInt64Array[];
}

export interface RunOrder {
  jobId: string;
  spec: JobSpec;
  /** For each source: see `Entry.origin`. */
  origins: (string | undefined)[];
  hasKin: boolean;
  /** See `StepContext.asked`. */
  asked: boolean;
  plan: Plan;
  access: Access;
}

export interface RunResult {
  /** Absent: the job is done. */
  problem?: Problem;
  /** Some item's bytes were kept for a later run. */
  keptProgress: boolean;
}

/** The kinds of the places that a worker should load before its first job names them. */
export type Preload = string[];

export type Task =
  ({ kind: 'run' } & RunOrder) | { kind: 'query'; jobId: string; name: string; input: unknown; access: Access };

/** Sent to each worker at its start, and again at every change. */
export interface NetworkState {
  /** An origin with any name and password in it, or `direct`. */
  proxy?: string;
  /** Each origin that has a sign-in, with a stamp that changes when the sign-in does. */
  signIns: [origin: string, stamp: string][];
  certificates: [server: string, fingerprint: string][];
  hasSystemProxy: boolean;
}

export interface SystemRoute {
  /** As a PAC file words it. */
  route?: string;
  /** Why the system's own choice could not be had. */
  warning?: string;
}

export type NetworkCall = { signIn: string } | { systemProxy: string };

export type ToWorker =
  | { type: 'start'; taskId: string; task: Task }
  | { type: 'stop'; taskId: string }
  | { type: 'finish'; taskId: string }
  | { type: 'network'; state: NetworkState }
  | { type: 'network-answer'; id: number; answer: Answer }
  | { type: 'ledger'; batch: number; answers: Answer[] };

export type TaskNews = { type: 'progress'; progress: Progress; details: StepDetails } | { type: 'log'; line: LogLine };

export type FromWorker =
  | (TaskNews & { taskId: string })
  | { type: 'network-call'; id: number; call: NetworkCall }
  | { type: 'refused'; origin: string; stamp: string }
  | { type: 'ended'; taskId: string; answer: Answer }
  | { type: 'ledger'; batch: number; calls: LedgerCall[] };
