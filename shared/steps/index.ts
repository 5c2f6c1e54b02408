import type { SpecOf, Step } from '../describe/part';
import type { StageTraits } from '../job/traits';
import { extract, gunzip, gzip, tar, unzip, zip } from './archives';
import { csv } from './csv';
import { range, rotate, split } from './cutting';
import { convert, parts } from './records';

/** In the order in which flags and the form apply them: unpack, convert and check, cut, pack. A tar needs sizes, so it is what gets cut. */
const DESCRIBED = [range, parts, extract, unzip, gunzip, convert, csv, tar, rotate, split, gzip, zip] as const;

export type StageSpec = SpecOf<(typeof DESCRIBED)[number]>;
export type StageOf<Kind> = Extract<StageSpec, { kind: Kind }>;

export const STEPS = DESCRIBED as readonly Step[];

export const stepOf = ({ kind }: { kind: string }) => STEPS.find((step) => step.kind === kind) as Step;

export function stageTraits(spec: StageSpec): StageTraits & { label: string } {
  const step = stepOf(spec);
  return { label: step.label, ...step.traits(spec) };
}

/** A name without the ending of a packed file. */
export function unpackedName(name: string): string {
  const packed = STEPS.flatMap(({ endings = [] }) => endings).filter((ending) => name.toLowerCase().endsWith(ending));
  return name.slice(0, name.length - Math.max(0, ...packed.map(({ length }) => length)));
}
