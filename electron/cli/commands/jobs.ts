import type { Command } from 'commander';
import { EXIT, SluiceError } from '../../../shared/errors';
import type { JobSummary } from '../../../shared/job/status';
import { formatSize } from '../../../shared/units';
import { replaceLink } from '../../engine/main-thread/api';
import { withErrorWorded } from '../advice';
import { attend } from '../attend';
import { jsonOption, memoryOption } from '../options/common';
import { print, printable, printJson, say } from '../output';
import { type CommonOptions, withEngine } from '../session';

function jobLine({ id, state, progress, from, to, error }: JobSummary): string {
  const percent = progress.fraction === undefined ? '' : `${Math.floor(progress.fraction * 100)}%`;
  const line = `${id}  ${state.padEnd(9)} ${percent.padStart(4)} ${formatSize(progress.bytes).padStart(7)}  ${from} -> ${to}`;
  return printable(error ? `${line}\n${' '.repeat(id.length)}  ${error.message}\n` : `${line}\n`);
}

export function addJobCommands(program: Command): void {
  program
    .command('jobs')
    .summary('list the jobs of the window and the command line')
    .addOption(jsonOption())
    .action((options: CommonOptions) =>
      withEngine(options, (engine) => {
        const jobs = engine.list().map(withErrorWorded);
        if (jobs.length === 0 && !options.json) say('There are no jobs.');
        for (const job of jobs) {
          if (options.json) printJson({ type: 'job', ...job });
          else print(jobLine(job));
        }
        return EXIT.done;
      }),
    );

  program
    .command('resume')
    .summary('go on with a paused or failed job')
    .argument('<id>')
    .option('--link <link>', 'first replace a link that has died; the bytes are kept if the content is the same')
    .addOption(jsonOption())
    .addOption(memoryOption())
    .action((id: string, options: CommonOptions & { link?: string }) =>
      withEngine(options, async (engine) => {
        if (options.link) await replaceLink(engine, id, options.link);
        else engine.queue.resume(id);
        return attend(engine, id, options);
      }),
    );

  program
    .command('cancel')
    .summary('end a job, and clear its partial files and open uploads')
    .argument('<id>')
    .addOption(jsonOption())
    .action((id: string, options: CommonOptions) =>
      withEngine(options, async (engine) => {
        await engine.queue.cancel(id);
        const { state, error } = engine.summary(id);
        if (error) throw SluiceError.from(error);
        say(state === 'done' ? `Job ${id} was already done.` : `Job ${id} is cancelled.`);
        if (options.json) printJson({ type: 'result', state, id });
        return EXIT.done;
      }),
    );
}
