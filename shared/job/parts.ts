/** A job's parts, each with its description, for code that treats values by their type. */
import type { Option } from '../describe/option';
import { type Part, valuesOfType } from '../describe/part';
import { placeOf } from '../places';
import { stepOf } from '../steps';
import { wholeJob } from './options';
import type { JobSpec } from './spec';

type Parts = Pick<JobSpec, 'sources' | 'stages' | 'destination'> & Partial<Pick<JobSpec, 'options'>>;
type Change = (value: unknown, option: Option, key: string) => unknown;

/** A copy of the job in which `change` has seen every value. The ends come first, since secrets are numbered in this order. */
export function mapValues<Job extends Parts>(job: Job, change: Change): Job {
  const mapped = <Spec extends object>({ options }: Part, spec: Spec): Spec => {
    const copy = { ...spec } as Record<string, unknown>;
    for (const key in options) if (copy[key] !== undefined) copy[key] = change(copy[key], options[key] as Option, key);
    return copy as Spec;
  };
  return {
    ...job,
    sources: job.sources.map((source) => mapped(placeOf('source', source), source)),
    destination: mapped(placeOf('destination', job.destination), job.destination),
    stages: job.stages.map((stage) => mapped(stepOf(stage), stage)),
    ...(job.options && { options: mapped(wholeJob, job.options) }),
  };
}

/** The address of a place that is reached by one that may hold secrets. */
export const linkOf = (part: Part, spec: object): string | undefined => valuesOfType(part, spec, 'link')[0]?.[1];

/** The paths on this computer that a part reads or writes, each under its option's key. */
export const dataPathsOf = (part: Part, spec: object) =>
  valuesOfType(part, spec, 'localPath').filter(([key]) => part.options[key]?.holdsData);
