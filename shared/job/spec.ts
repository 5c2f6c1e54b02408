import { z } from 'zod';
import type { Part } from '../describe/part';
import { schemaOf, shapeOf, unionOf } from '../describe/schema';
import { type DestinationSpec, placesAs, type SourceSpec } from '../places';
import { STEPS, type StageSpec } from '../steps';
import { parseOrThrow } from '../validate';
import { JOB_OPTIONS } from './options';
import { SYNC_OPTIONS } from './sync';

const oneOf = <Spec>(parts: readonly Part[]) =>
  unionOf<Spec>(parts.map(({ kind, options }) => [kind, shapeOf(options)]));

export const sourceSpec = oneOf<SourceSpec>(placesAs('source'));

export const jobSpec = z.strictObject({
  version: z.literal(1).default(1),
  name: z.string().min(1).max(200).optional(),
  sources: z.array(sourceSpec).min(1),
  stages: z.array(oneOf<StageSpec>(STEPS)).max(16).default([]),
  destination: oneOf<DestinationSpec>(placesAs('destination')),
  sync: schemaOf(SYNC_OPTIONS).optional(),
  options: schemaOf(JOB_OPTIONS).default({}),
});

export type JobSpec = z.infer<typeof jobSpec>;

export function parseJob(value: unknown): JobSpec {
  return parseOrThrow(jobSpec, value, 'invalid-job', 'The job is not valid');
}
