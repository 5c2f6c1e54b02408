import { dirname, resolve } from 'node:path';
import type { Command } from 'commander';
import type { Connection } from '../../../shared/connections';
import { parseKeepingDigits } from '../../../shared/csv/json-text';
import { nameOf } from '../../../shared/describe/option';
import { EXIT, SluiceError } from '../../../shared/errors';
import { type Addressed, addressForms, readAddress } from '../../../shared/job/addressing';
import { COPY_PARTS, questionsOf } from '../../../shared/job/asking';
import { linkOf } from '../../../shared/job/parts';
import { parseLinks } from '../../../shared/job/pasted';
import { sampleJob } from '../../../shared/job/sample';
import { joinSecrets } from '../../../shared/job/secrets';
import { type JobSpec, parseJob } from '../../../shared/job/spec';
import { placeOf } from '../../../shared/places';
import { HEADERS, WEB_LINK } from '../../../shared/places/http';
import { looksLikeMetalink } from '../../../shared/places/metalink';
import { UPLOAD_HEADERS } from '../../../shared/places/web-upload';
import { listed } from '../../../shared/words';
import { statsOf } from '../../engine/common/system/real-paths';
import type { Engine } from '../../engine/main-thread/engine';
import { absolute, withAbsolutePaths } from '../../engine/main-thread/queue/local-paths';
import { attend } from '../attend';
import { jsonOption, memoryOption } from '../options/common';
import { readSentFile, readTextFile } from '../options/files';
import { addFlags, type Given, parserOf } from '../options/flags';
import { jobOf, readSources, savedConnections } from '../options/job';
import { print, say } from '../output';
import { type CommonOptions, withEngine } from '../session';

interface CopyOptions extends CommonOptions {
  inputList?: string;
  printJob?: boolean;
}

function readList(path: string): Addressed[] {
  const links = parseLinks(readTextFile(path), readSentFile);
  if (links.length === 0) throw new SluiceError('invalid-call', `${path} holds no links.`);
  return links;
}

/** One server's credentials must not reach another, so --header serves the destination only if there is no other. */
function isOnlyServer(target: string, sources: Addressed[]): boolean {
  const origin = (url: string) => (URL.canParse(url) ? new URL(url).origin : url);
  return sources.every((source) => origin(linkOf(placeOf('source', source), source) ?? target) === origin(target));
}

function copyJob(places: string[], given: Given, list: string | undefined, saved: Connection[]): JobSpec {
  const target = places.at(-1);
  if (!target || (places.length < 2 && !list))
    throw new SluiceError('invalid-call', 'Name a source and a destination: sluice copy SOURCE... DESTINATION');
  const sources = [...readSources(places.slice(0, -1), saved), ...(list ? readList(list) : [])];
  // A list is many files by intent, even on the day when it has one line.
  const folder = list && !/[\\/]$|^-$|^https?:/.test(target) ? `${target}/` : target;
  const destination = readAddress(folder, 'destination', saved);
  const headers = given.choices[nameOf(HEADERS)];
  if (headers && placeOf('destination', destination).address === WEB_LINK && isOnlyServer(target, sources))
    given.choices[nameOf(UPLOAD_HEADERS)] ??= headers;
  const intoFolder =
    destination.kind === 'file' && sources.some(looksLikeMetalink) && statsOf(absolute(target))?.isDirectory();
  return jobOf(given, intoFolder ? `${target}/` : target, (composer) => ({
    sources: composer.sources(sources),
    stages: composer.stages(),
    destination: composer.destination(destination),
  }));
}

export function printJob(engine: Engine, job: JobSpec): number {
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
    value = parseKeepingDigits(text);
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

export async function start(engine: Engine, spec: JobSpec, options: CommonOptions): Promise<number> {
  const { id } = await engine.add(spec, true);
  return attend(engine, id, options);
}

export function addCopyCommands(program: Command): void {
  const copy = program
    .command('copy')
    .summary('run a job; the same command again resumes it')
    .description(`Runs a job. A place is ${listed([...addressForms(), 'CONNECTION:path'])}.`)
    .usage('[options] SOURCE... DESTINATION')
    .argument('<places...>')
    .addOption(jsonOption())
    .addOption(memoryOption())
    .option('--input-list <file>', 'download the links in a file, one a line; - reads standard input')
    .option('--print-job', 'write the job as JSON for "sluice run", and do not run it');
  const read = addFlags(copy, questionsOf(COPY_PARTS));
  copy.action((places: string[], options: CopyOptions) =>
    withEngine(options, (engine) => {
      const spec = copyJob(places, read(), options.inputList, savedConnections(engine));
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
    .option('--size <size>', 'how much CSV to generate (default: 1G)', parserOf({ type: 'size' }))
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
