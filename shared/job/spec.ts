import { z } from 'zod';
import { parseOrThrow } from '../validate';
import { csvStage, csvTraits } from './csv';
import { destinationSpec, sourceSpec } from './endpoints';
import { convertStage, partsStage, recordStageTraits } from './records';
import { reshapingStages, reshapingTraits } from './reshaping';
import type { StageTraits } from './traits';

export const stageSpec = z.discriminatedUnion('kind', [csvStage, convertStage, partsStage, ...reshapingStages]);
export const conflictPolicy = z.enum(['fail', 'rename', 'overwrite', 'skip']);

const jobOptions = z.strictObject({
  /** By default `fail`. */
  onConflict: conflictPolicy.optional(),
  /** Bytes a second. */
  limitRate: z.int().positive().optional(),
  connections: z.int().min(1).max(64).optional(),
  retries: z.int().min(0).max(1000).optional(),
  /** How long a connection may be silent before it is given up and tried again. */
  stallMs: z.int().positive().optional(),
  /** The job waits in the queue until this time, in milliseconds since 1970. */
  startAt: z.int().positive().optional(),
  /** Of the source's bytes, before any stage. */
  sha256: z
    .string()
    .regex(/^[0-9a-f]{64}$/i, 'expected 64 hexadecimal digits')
    .optional(),
});

export const jobSpec = z.strictObject({
  version: z.literal(1).default(1),
  name: z.string().min(1).max(200).optional(),
  sources: z.array(sourceSpec).min(1),
  stages: z.array(stageSpec).max(16).default([]),
  destination: destinationSpec,
  options: jobOptions.default({}),
});

export type StageSpec = z.infer<typeof stageSpec>;
export type StageOf<Kind> = Extract<StageSpec, { kind: Kind }>;
export type ConflictPolicy = z.infer<typeof conflictPolicy>;
export type JobOptions = z.infer<typeof jobOptions>;
export type JobSpec = z.infer<typeof jobSpec>;

export function parseJob(value: unknown): JobSpec {
  return parseOrThrow(jobSpec, value, 'invalid-job', 'The job is not valid');
}

export function stageTraits(stage: StageSpec): StageTraits {
  if (stage.kind === 'convert' || stage.kind === 'parts') return recordStageTraits(stage);
  return stage.kind === 'csv' ? csvTraits(stage) : reshapingTraits(stage);
}

const STAGE_ORDER: StageSpec['kind'][] = [
  'range',
  'parts',
  'unzip',
  'gunzip',
  'convert',
  'csv',
  'rotate',
  'split',
  'gzip',
  'zip',
];

/** Puts stages in the order that makes sense: unpack, check and convert, cut, pack. */
export function inNaturalOrder(stages: StageSpec[]): StageSpec[] {
  return stages.toSorted((a, b) => STAGE_ORDER.indexOf(a.kind) - STAGE_ORDER.indexOf(b.kind));
}
