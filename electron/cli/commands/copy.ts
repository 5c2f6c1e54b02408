import { dirname, resolve } from 'node:path';
import { type Command, Option } from 'commander';
import type { Connection } from '../../../shared/connections';
import { EXIT, SluiceError } from '../../../shared/errors';
import { sampleJob } from '../../../shared/job/sample';
import { joinSecrets } from '../../../shared/job/secrets';
import { type ConflictPolicy, conflictPolicy, inNaturalOrder, type JobSpec, parseJob } from '../../../shared/job/spec';
import type { Engine } from '../../engine/main-thread/engine';
import { withAbsolutePaths } from '../../engine/main-thread/queue/local-paths';
import { attend } from '../attend';
import { addCsvOptions } from '../options/csv';
import { addGrowingOptions, type GrowingOptions, withGrowing } from '../options/growing';
import { addPlaceOptions, destinationOf, type PlaceOptions, readTextFile, sourcesOf } from '../options/places';
import { addRecordOptions, type RecordOptions, withRecords } from '../options/records';
import { addReshapingOptions, type ReshapingOptions, reshapingStagesOf } from '../options/reshaping';
import { duration, integer, jsonOption, memoryOption, moment, size } from '../options/values';
import { print, say } from '../output';
import { type CommonOptions, withEngine } from '../session';

interface CopyOptions extends CommonOptions, PlaceOptions, RecordOptions, ReshapingOptions, GrowingOptions {
  onConflict?: ConflictPolicy;
  limitRate?: number;
  connections?: number;
  retries?: number;
  stallTimeout?: number;
  sha256?: string;
  startAt?: number;
  printJob?: boolean;
}

function jobOf(places: string[], options: CopyOptions, saved: Connection[]): JobSpec {
  const target = places.at(-1);
  if (!target || (places.length < 2 && !options.inputList))
    throw new SluiceError('invalid-call', 'Name a source and a destination: sluice copy SOURCE... DESTINATION');
  const { sources, stages } = withRecords(
    withGrowing(sourcesOf(places.slice(0, -1), options, saved), options),
    target,
    options,
  );
  const { onConflict, limitRate, connections, retries, sha256 } = options;
  // A list is many files by intent, even on the day when it has one line.
  const folder = options.inputList && !/[\\/]$|^-$|^https?:/.test(target) ? `${target}/` : target;
  return parseJob({
    sources,
    stages: inNaturalOrder([...stages, ...reshapingStagesOf(options)]),
    destination: destinationOf(folder, options, saved, sources),
    options: {
      onConflict,
      limitRate: limitRate || undefined,
      connections,
      retries,
      stallMs: options.stallTimeout,
      startAt: options.startAt,
      sha256,
    },
  });
}

function printJob(engine: Engine, job: JobSpec): number {
  const { spec, secrets } = engine.catalog.prepare(job);
  print(`${JSON.stringify(spec, undefined, 2)}\n`);
  const variables = Object.keys(secrets);
  if (variables.length > 0)
    say(`Secrets were left out. "sluice run" takes them from the environment: ${variables.join(', ')}.`);
  return EXIT.done;
}

function readJob(path: string): JobSpec {
  const text = readTextFile(path);
  let value: unknown;
  try {
    value = JSON.parse(text);
  } catch (error) {
    // The parser's own message quotes the file, which may hold a secret.
    const position = /position (\d+)/.exec(String(error))?.[1];
    const where = position ? ` at line ${text.slice(0, Number(position)).split('\n').length}` : '';
    throw new SluiceError('invalid-job', `${path} is not a job file: its JSON is not valid${where}.`);
  }
  return withAbsolutePaths(
    joinSecrets(parseJob(value), process.env),
    path === '-' ? undefined : dirname(resolve(path)),
  );
}

async function start(engine: Engine, spec: JobSpec, options: CommonOptions): Promise<number> {
  const { id } = await engine.add(spec, true);
  return attend(engine, id, options);
}

export function addCopyCommands(program: Command): void {
  const copy = program
    .command('copy')
    .summary('run a job; the same command again resumes it')
    .description(
      'Runs a job. A place is a path, -, http(s)://..., s3://bucket/key, az://container/blob or CONNECTION:bucket/key.',
    )
    .usage('[options] SOURCE... DESTINATION')
    .argument('<places...>')
    .addOption(jsonOption())
    .addOption(
      new Option('--on-conflict <policy>', 'when the name is taken (default fail)').choices(conflictPolicy.options),
    )
    .option('--limit-rate <size>', 'bytes a second, such as 5M', size)
    .option('--connections <n>', 'the most connections, and files at once (default 16)', integer(1, 64))
    .addOption(memoryOption())
    .option('--retries <n>', 'tries in a row without progress (default 8)', integer(0, 1000))
    .option('--stall-timeout <time>', 'how long a connection may be silent before it is tried again', duration)
    .option('--sha256 <hex>', 'commit only if the source has this checksum')
    .option('--start-at <time>', 'wait until this time, such as 2027-01-31T22:00', moment)
    .option('--print-job', 'write the job as JSON for "sluice run", and do not run it');
  for (const addOptions of [addPlaceOptions, addCsvOptions, addReshapingOptions, addGrowingOptions, addRecordOptions])
    addOptions(copy);
  copy.action((places: string[], options: CopyOptions) =>
    withEngine(options, (engine) => {
      const spec = jobOf(
        places,
        options,
        engine.connections.list().map(({ connection }) => connection),
      );
      return options.printJob ? printJob(engine, spec) : start(engine, spec, options);
    }),
  );

  program
    .command('run')
    .summary('run a saved job')
    .argument('<job.json>', 'written by "copy --print-job" or the window; its relative paths start from its own folder')
    .addOption(jsonOption())
    .addOption(memoryOption())
    .action((path: string, options: CommonOptions) =>
      withEngine(options, (engine) => start(engine, readJob(path), options)),
    );

  program
    .command('demo')
    .summary('run the sample job, which needs no account or network')
    .option('--size <size>', 'how much CSV to generate (default 1G)', size)
    .addOption(jsonOption())
    .addOption(memoryOption())
    .action((options: CommonOptions & { size?: number }) =>
      withEngine(options, (engine) => {
        say(
          'Generating CSV, checking and zipping it, and sending it to a slow receiver on this computer. Nothing is stored.',
        );
        return start(engine, parseJob(sampleJob(options.size)), options);
      }),
    );
}
