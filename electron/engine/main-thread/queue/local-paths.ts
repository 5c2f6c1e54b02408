/** What a job's paths are on this disk, which its description alone cannot say. */
import { fstatSync } from 'node:fs';
import { homedir } from 'node:os';
import { resolve, sep } from 'node:path';
import { SluiceError } from '../../../../shared/errors';
import { dataPathsOf, mapValues } from '../../../../shared/job/parts';
import type { Plan } from '../../../../shared/job/plan';
import type { JobSpec } from '../../../../shared/job/spec';
import { placeOf } from '../../../../shared/places';
import { stepOf } from '../../../../shared/steps';
import { descriptorAt, isSameNode, isStateFile, liesIn, realPath, statsOf } from '../../common/system/real-paths';

export function absolute(path: string, base = process.cwd()): string {
  const full = resolve(
    base,
    path.replace(/^~(?=$|[\\/])/, () => homedir()),
  );
  return /[\\/]$/.test(path) && !full.endsWith(sep) ? full + sep : full;
}

/** A stored job must mean the same files from any folder. */
export function withAbsolutePaths(spec: JobSpec, base = process.cwd()): JobSpec {
  return mapValues(spec, (value, { type }) => (type === 'localPath' ? absolute(value as string, base) : value));
}

function passesOnce(path: string): boolean {
  if (path === '/dev/null') return false;
  const stats = statsOf(path);
  return descriptorAt(path) !== undefined || (stats !== undefined && !stats.isFile() && !stats.isDirectory());
}

/** Marks pipes and devices, however they are named: their bytes cannot be read again or taken back. */
export function withPipesMarked(spec: JobSpec): JobSpec {
  const mark = <T extends { kind: string; path?: string }>(end: T): T =>
    end.kind === 'file' && end.path ? { ...end, once: passesOnce(end.path) || undefined } : end;
  const { destination } = spec;
  const isStdout = destination.kind === 'file' && descriptorAt(destination.path) === 1;
  return { ...spec, sources: spec.sources.map(mark), destination: isStdout ? { kind: 'stdout' } : mark(destination) };
}

function refuse(reason: string): never {
  throw new SluiceError('unsupported-combination', reason);
}

function refuseSharedPipe({ sources }: JobSpec): void {
  const pipes = sources.flatMap((source) => {
    if (source.kind === 'stdin') return [{ place: 'Standard input', node: fstatSync(0, { bigint: true }) }];
    return source.kind === 'file' && source.once ? [{ place: source.path, node: statsOf(source.path) }] : [];
  });
  const twice = pipes.find(({ node }, index) => pipes.slice(0, index).some((other) => isSameNode(node, other.node)));
  if (twice) refuse(`${twice.place} can be read only once, and this job names it twice.`);
}

/** Node reads a name that is not UTF-8 with U+FFFD in it, and writing there would make another file or folder. */
function refuseGarbled(path: string): void {
  const garbled = /^.*\ufffd[^\\/]*/s.exec(path)?.[0];
  if (garbled && !statsOf(garbled)) refuse(`The name of ${garbled} is not UTF-8. Rename it, or choose another.`);
}

const sourcePaths = ({ sources }: JobSpec) =>
  sources.flatMap((source) => dataPathsOf(placeOf('source', source), source).map(([, path]) => path));

/** Only for a job that is about to run: one that is printed will have another standard output. */
export function refuseOutputInSources(spec: JobSpec): void {
  const output = spec.destination.kind === 'stdout' ? fstatSync(1, { bigint: true }) : undefined;
  for (const source of output?.isFile() ? sourcePaths(spec) : []) {
    if (isSameNode(statsOf(source), output) || liesIn('/dev/stdout', source))
      refuse(`Standard output goes to ${source}, or into it, so the job would read its own output.`);
  }
}

/** Refuses a job that would read what it writes, or write over what it reads. Links are followed, as they are now. */
export function refuseOverlaps(spec: JobSpec, plan: Plan, home: string): void {
  const { destination } = spec;
  const sources = sourcePaths(spec);
  const asides = spec.stages.flatMap((stage) => dataPathsOf(stepOf(stage), stage));
  const target = dataPathsOf(placeOf('destination', destination), destination)[0]?.[1];
  if (spec.sources.length > 1) refuseSharedPipe(spec);
  for (const path of [...sources, ...asides.map(([, aside]) => aside), ...(target ? [target] : [])]) {
    refuseGarbled(path);
    if (isStateFile(home, realPath(path))) refuse(`${path} is part of Sluice's own state, which is in use.`);
  }
  for (const source of sources) {
    const stats = statsOf(source);
    if (target && plan.flow.many !== 'no' && stats?.isDirectory() && liesIn(target, source))
      refuse(`${target} is inside ${source}, and a folder cannot be copied into itself.`);
    if (target && spec.sync && liesIn(source, target))
      refuse(`${source} is inside ${target}, so a sync would replace or delete its own source.`);
  }
  for (const [name, path] of asides) {
    if (sources.some((source) => liesIn(path, source)))
      refuse(`The ${name} file ${path} is the source, or lies in it. Choose another name for it.`);
    if (target && path !== '/dev/null' && !passesOnce(path) && realPath(path) === realPath(target))
      refuse(`The ${name} file ${path} is also the result. Choose another name for it.`);
  }
}
