import { CHECKSUM_FORM, checksumsIn, oneFileOnly, readChecksum } from '../checksums';
import { SluiceError } from '../errors';
import { destinationTraits, hasFolders, type SourceSpec, sourceTraits } from '../places';
import { isMetalinkName, looksLikeMetalink } from '../places/metalink';
import { stageTraits } from '../steps';
import { formatCount, MiB } from '../units';
import { JOB_OPTIONS } from './options';
import type { JobSpec } from './spec';
import { repeats } from './sync';
import type { DestinationTraits, Flow, SourceTraits, StageTraits } from './traits';

/** The queue after each step holds about this much. */
const LINK_BYTES = MiB;

/** What follows from a job's description, before a byte moves. */
export interface Plan {
  title: string;
  from: string;
  to: string;
  /** One for the source, each stage, and the destination. */
  steps: { label: string; memory: number; takesLinks?: boolean }[];
  /** Bytes to reserve for each item in flight. */
  memory: number;
  linkBytes: number;
  /** The most items in flight. */
  lanes: number;
  /** Others connect to this job. */
  serves: boolean;
  remoteSource: boolean;
  destination: DestinationTraits;
  /** What reaches each stage. */
  inputs: Flow[];
  /** What reaches the destination. */
  flow: Flow;
  /** Items run side by side, and one may fail without the rest. */
  independentItems: boolean;
  /** All that is made of one source may fail without what is made of the rest. */
  independentSources: boolean;
  /** A stage writes a second output. */
  writesAside: boolean;
  finishable: boolean;
  /** Results are committed as they come and are meant to be taken away, so a later run goes on after them. */
  feed: boolean;
  terminalOnly: boolean;
  /** Limits to tell the user about before starting. */
  notices: string[];
}

function refuse(reason: string): never {
  throw new SluiceError('unsupported-combination', reason);
}

function checkLink(source: SourceSpec): void {
  if (source.kind !== 'http') return;
  if (source.checksum !== undefined && !readChecksum(source.checksum))
    throw new SluiceError('invalid-job', `The checksum of ${sourceTraits(source).place} must be ${CHECKSUM_FORM}.`);
  if (source.mirrors && (source.method || source.body !== undefined))
    refuse('A request with a method or a body of its own is sent once, so it cannot have mirrors.');
}

/** Where something else in the job can use the proxy, the query only warns. */
function checkProxy({ sources, options: { proxy = '' } }: JobSpec, destination: DestinationTraits): void {
  if (/^(direct)?$/i.test(proxy) || destination.remote || sources.some(({ kind }) => kind !== 'sql')) return;
  refuse('PostgreSQL cannot be reached through a proxy. Forward a local port to the database.');
}

function checkSync({ sources, stages, destination, options }: JobSpec, ends: { place: string }[]): void {
  if (sources.length > 1) refuse('A sync has one source.');
  if (stages.length > 0 || checksumsIn(options).length > 0) refuse('A sync sends files as they are, with no steps.');
  for (const [index, end] of [...sources, destination].entries()) {
    const place = ends[index]?.place;
    if (!hasFolders(end)) refuse(`A sync is between two folders, and ${place} has none that can be listed.`);
    if ('bucket' in end && !end.bucket) refuse(`Name a bucket to sync, and not all of ${place}.`);
  }
}

function mergedFlow(sources: SourceTraits[]): Flow {
  const all = (ability: keyof Flow) => sources.every(({ flow }) => flow[ability]);
  return {
    many: sources.length > 1 ? 'yes' : (sources[0]?.flow.many ?? 'no'),
    sized: all('sized'),
    seekable: all('seekable'),
    replayable: all('replayable'),
    endless: sources.some(({ flow }) => flow.endless),
  };
}

function tooManyFor(destination: DestinationTraits): SluiceError {
  return new SluiceError(
    'unsupported-combination',
    `This job makes several files, but ${destination.place} takes only one. Zip them, or choose a folder.`,
  );
}

function checkDestination(destination: DestinationTraits, flow: Flow): void {
  if (flow.many === 'yes' && !destination.takesMany) throw tooManyFor(destination);
  if (destination.needsLength && !flow.sized) {
    refuse(`${destination.place} must be told the size first, and this job's size is known only at its end.`);
  }
  if (destination.needsRanges && !flow.seekable) {
    refuse(
      `${destination.place} chooses which bytes it wants next, so it needs a stored file with no steps on the way.`,
    );
  }
}

function resumeNotices(destination: DestinationTraits, flow: Flow): string[] {
  if (destination.terminalOnly) return [];
  if (!flow.replayable) return ['This source can be read only once, so the job cannot resume if it is interrupted.'];
  return destination.resumes
    ? []
    : ['This kind of upload cannot resume: if it is interrupted, it starts again from zero.'];
}

function metalinkNotices({ sources: [source, other], stages, destination, options }: JobSpec): string[] {
  const isPlain = source && !other && stages.length === 0 && !options.keepMetalink && destination.kind === 'file';
  return isPlain && looksLikeMetalink(source) && !isMetalinkName(destination.path) && !/[\\/]$/.test(destination.path)
    ? ['This copies the Metalink file itself. To fetch the files that it lists, end the destination with a slash.']
    : [];
}

/** Throws `unsupported-combination`, with the reason, for a job that cannot work. */
export function planJob(spec: JobSpec): Plan {
  const sources = spec.sources.map(sourceTraits);
  const stages = spec.stages.map(stageTraits);
  const destination = destinationTraits(spec.destination);
  const [first] = sources;
  if (!first) refuse('The job has no source.');
  if (sources.length > 1 && sources.some((source) => source.finishable)) {
    refuse('A followed file or a watched folder must be the only source of its job.');
  }
  const [single, again] = sources.filter((source) => source.single);
  if (single && again) refuse(`${single.title} can be read only once.`);

  if (spec.sync) checkSync(spec, [first, destination]);

  let flow = mergedFlow(sources);
  const hasChecksum = checksumsIn(spec.options).length > 0;
  if (hasChecksum && flow.many === 'yes') refuse(oneFileOnly(spec.options, 'several'));
  spec.sources.forEach(checkLink);
  const inputs: Flow[] = [];
  for (const stage of stages) {
    inputs.push(flow);
    const reason = stage.refuses?.(flow);
    if (reason) refuse(reason);
    flow = stage.output(flow);
  }
  checkDestination(destination, flow);
  checkProxy(spec, destination);

  const source = sources.reduce((a, b) => (b.memory > a.memory ? b : a));
  const steps = [source, ...stages, destination].map(({ label, memory, takesLinks }) => ({
    label,
    memory,
    takesLinks,
  }));
  const { lanes, linkBytes } = first.crowd ?? { lanes: JOB_OPTIONS.connections.default, linkBytes: LINK_BYTES };
  const serves = first.serves === true || destination.serves === true;
  if (destination.serves && (stages.length > 0 || sources.some(({ canBeServed }) => !canBeServed)))
    refuse('Only local files and folders can be shared, as they are.');
  if (first.serves && (spec.options.onConflict === 'overwrite' || spec.options.onConflict === 'update'))
    refuse('A sender may never replace a file, so an inbox cannot overwrite.');
  const isOneToOne = (stage: StageTraits) => stage.oneToOne || (stage.oneToOneIfEndless && flow.endless);
  const remoteSource = sources.some(({ remote }) => remote);
  const others = sources.length > 1 ? ` and ${formatCount(sources.length - 1, 'other')}` : '';
  return {
    title: spec.name ?? first.title + others,
    from: first.place + others,
    to: destination.place,
    steps,
    memory: steps.reduce((sum, step) => sum + step.memory, (steps.length - 1) * linkBytes),
    linkBytes,
    lanes: spec.options.connections ?? lanes,
    serves,
    remoteSource,
    destination,
    inputs,
    flow,
    independentItems: stages.every(isOneToOne),
    independentSources: stages.every((stage) => stage.unpacks || isOneToOne(stage)),
    writesAside: stages.some((stage) => stage.writesAside),
    finishable: first.finishable === true || serves || repeats(spec.sync),
    // Under a checksum nothing is committed before the end.
    feed: first.finishable === true && flow.many === 'yes' && !hasChecksum,
    terminalOnly: [...sources, destination].some((end) => end.terminalOnly),
    notices: [
      ...new Set([
        ...(first.notices ?? []),
        ...metalinkNotices(spec),
        ...(remoteSource ? stages.flatMap(({ remoteNotice }) => remoteNotice ?? []) : []),
        ...(destination.notices ?? []),
        ...(serves ? [] : resumeNotices(destination, flow)),
      ]),
    ],
  };
}
