import type { Command } from 'commander';
import { nameOf } from '../../../shared/describe/option';
import { FORMAT } from '../../../shared/describe/records';
import { readAddress } from '../../../shared/job/addressing';
import { questionsOf } from '../../../shared/job/asking';
import { JOB_OPTIONS, wholeJob } from '../../../shared/job/options';
import type { JobSpec } from '../../../shared/job/spec';
import { file } from '../../../shared/places/file';
import { follow } from '../../../shared/places/growing';
import { inbox, share } from '../../../shared/places/serving';
import { gzip, zip } from '../../../shared/steps/archives';
import { CHECK_CSV, csv } from '../../../shared/steps/csv';
import type { Engine } from '../../engine/main-thread/engine';
import { attend } from '../attend';
import { jsonOption, memoryOption } from '../options/common';
import { addFlags, only } from '../options/flags';
import { expanded, jobOf, savedConnections } from '../options/job';
import { type CommonOptions, withEngine } from '../session';

const { limitRate, onConflict } = JOB_OPTIONS;
const SPEED = only(wholeJob, limitRate, { help: 'bytes a second for all clients together' });

function servingCommand(program: Command, name: string): Command {
  return program.command(name).addOption(jsonOption()).addOption(memoryOption());
}

/** Each run is a new job with a new link, so that a link which was stopped stays dead. */
async function serve(engine: Engine, job: JobSpec, options: CommonOptions): Promise<number> {
  return attend(engine, (await engine.add(job)).id, options);
}

function addShare(program: Command): void {
  const command = servingCommand(program, 'share')
    .summary('give files to anyone who has the link')
    .argument('<paths...>');
  const read = addFlags(command, [SPEED, ...questionsOf([share, follow])]);
  command.action((paths: string[], options: CommonOptions) => {
    const job = jobOf(read(), '', (composer) => ({
      sources: composer.sources(paths.flatMap((path) => expanded({ kind: file.kind, path }))),
      destination: composer.part(share),
    }));
    return withEngine(options, (engine) => serve(engine, job, options));
  });
}

function addReceive(program: Command): void {
  const command = servingCommand(program, 'receive')
    .summary('take files from anyone who has the link')
    .argument('<destination>');
  const { rename, fail } = onConflict.choices;
  const read = addFlags(command, [
    SPEED,
    only(wholeJob, onConflict, { choices: { rename, fail }, default: 'rename' }),
    ...questionsOf([inbox, csv]),
    only(zip, zip.switches?.[0], { help: 'zip each file' }),
    only(gzip, gzip.switches?.[0]),
  ]);
  command.action((target: string, options: CommonOptions) =>
    withEngine(options, (engine) => {
      const given = read();
      given.choices[nameOf(onConflict)] ??= 'rename';
      // Only CSV is converted here.
      if (given.choices[nameOf(FORMAT)]) given.choices[nameOf(CHECK_CSV)] = true;
      const job = jobOf(given, target, (composer) => ({
        sources: [composer.part(inbox)],
        stages: composer.stages(),
        destination: composer.destination(readAddress(target, 'destination', savedConnections(engine))),
      }));
      return serve(engine, job, options);
    }),
  );
}

export function addServeCommands(program: Command): void {
  addShare(program);
  addReceive(program);
}
