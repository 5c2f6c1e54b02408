import { once } from 'node:events';
import { createReadStream } from 'node:fs';
import { mkdir, mkdtemp, rm } from 'node:fs/promises';
import { join } from 'node:path';
import { createInterface } from 'node:readline';
import type { Command } from 'commander';
import { ERROR_KINDS, EXIT, SluiceError } from '../../../shared/errors';
import { readAddress } from '../../../shared/job/addressing';
import { syncQuestions } from '../../../shared/job/asking';
import { planJob } from '../../../shared/job/plan';
import type { JobSpec } from '../../../shared/job/spec';
import { planSummary, type SyncChange } from '../../../shared/job/sync';
import { previewSync } from '../../engine/main-thread/api';
import type { Engine } from '../../engine/main-thread/engine';
import { withErrorWorded } from '../advice';
import { asking } from '../asking';
import { jsonOption, memoryOption } from '../options/common';
import { addFlags } from '../options/flags';
import { jobOf, savedConnections } from '../options/job';
import { print, printable, printJson, say } from '../output';
import { type CommonOptions, withEngine } from '../session';
import { printJob, start } from './copy';

interface SyncFlags extends CommonOptions {
  dryRun?: boolean;
  printJob?: boolean;
}

function lineOf({ action, name, error }: SyncChange): string {
  return `${action.padEnd(8)} ${printable(name).replaceAll('\n', '\ufffd')}${error ? `: ${printable(error.message)}` : ''}\n`;
}

/** The plan goes through a file, since it may have millions of lines and its reader may be slow. */
async function dryRun(engine: Engine, spec: JobSpec, { json }: SyncFlags): Promise<number> {
  for (const notice of planJob(spec).notices) say(notice);
  const scratch = join(engine.home, 'scratch');
  await mkdir(scratch, { recursive: true, mode: 0o700 });
  const folder = await mkdtemp(join(scratch, 'plan-'));
  try {
    const file = join(folder, 'lines');
    const { counts, changes, warnings } = await asking(engine, () => previewSync(engine, spec, file));
    for (const warning of warnings) say(warning);
    for await (const line of createInterface({ input: createReadStream(file) })) {
      const change = withErrorWorded(JSON.parse(line) as SyncChange);
      if (json) printJson({ type: 'plan', ...change });
      else print(lineOf(change));
      if (process.stdout.writableNeedDrain) await once(process.stdout, 'drain').catch(() => {});
    }
    const { error } = withErrorWorded({ error: changes.find(({ action }) => action === 'fail')?.error });
    say(`${planSummary(counts)} This was a dry run, and nothing was changed.`);
    if (json) printJson({ type: 'result', state: error ? 'failed' : 'done', dryRun: true, counts, error });
    return error ? ERROR_KINDS[error.code].exit : EXIT.done;
  } finally {
    await rm(folder, { recursive: true, force: true });
  }
}

export function addSyncCommand(program: Command): void {
  const sync = program
    .command('sync')
    .summary('make a folder match another, sending only what is new or changed')
    .description(
      'Makes the content of the folder DESTINATION match that of SOURCE. Either may be any place with folders.',
    )
    .usage('[options] SOURCE DESTINATION')
    .argument('<source>')
    .argument('<destination>')
    .addOption(jsonOption())
    .addOption(memoryOption())
    .option('--dry-run', 'list what would be sent and deleted, and change nothing')
    .option('--print-job', 'write the job as JSON for "sluice run", and do not run it');
  const read = addFlags(sync, syncQuestions());
  sync.action((source: string, target: string, options: SyncFlags) =>
    withEngine(options, (engine) => {
      // An empty shell variable would mean the current folder.
      if (source === '' || target === '')
        throw new SluiceError('invalid-call', 'A folder to sync is named by an empty text.');
      const saved = savedConnections(engine);
      const spec = jobOf(read(), target, (composer) =>
        composer.sync(readAddress(source, 'source', saved), readAddress(target, 'destination', saved)),
      );
      if (options.printJob) return printJob(engine, spec);
      return options.dryRun ? dryRun(engine, spec, options) : start(engine, spec, options);
    }),
  );
}
