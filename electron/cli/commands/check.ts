import { writeFileSync } from 'node:fs';
import type { Command } from 'commander';
import { reportAsCsv } from '../../../shared/csv/export';
import type { CsvReport } from '../../../shared/csv/report';
import { nameOf } from '../../../shared/describe/option';
import { EXIT, SluiceError } from '../../../shared/errors';
import { questionsOf } from '../../../shared/job/asking';
import type { JobSpec } from '../../../shared/job/spec';
import { discard } from '../../../shared/places/discard';
import { HEADERS, http } from '../../../shared/places/http';
import { stdout } from '../../../shared/places/stdio';
import { extract, unzip } from '../../../shared/steps/archives';
import { CHECK_CSV, csv } from '../../../shared/steps/csv';
import { formatCount } from '../../../shared/units';
import { codeOf, fileError } from '../../engine/common/system/errors';
import type { Engine } from '../../engine/main-thread/engine';
import { withAdviceWorded, worded } from '../advice';
import { problemOf, watchJob } from '../attend';
import { issueLines, profileLines, verdict } from '../csv-report';
import { jsonOption, memoryOption } from '../options/common';
import { addFlags, type Given, only } from '../options/flags';
import { jobOf, readSources, savedConnections } from '../options/job';
import { print, printable, printJson, say } from '../output';
import { type CommonOptions, withEngine } from '../session';

interface CheckOptions extends CommonOptions {
  rejects?: string;
  to?: string;
  saveSchema?: string;
  saveReport?: string;
}

function saveNew(path: string, text: string): void {
  try {
    writeFileSync(path, text, { flag: 'wx' });
  } catch (error) {
    throw codeOf(error) === 'EEXIST'
      ? new SluiceError('already-exists', `${path} already exists and was left as it is.`)
      : fileError(error, path, 'write');
  }
}

function checkJob(source: string, given: Given, options: CheckOptions, engine: Engine): JobSpec {
  given.choices[nameOf(CHECK_CSV)] = true;
  given.choices[nameOf(csv.options.onBadRows)] = options.rejects ? 'set-aside' : 'count';
  return jobOf(given, '', (composer) => ({
    sources: composer.sources(readSources([source], savedConnections(engine))),
    stages: composer.stages(),
    // With --to the converted rows are the output, and the report goes to standard error.
    destination: composer.part(options.to ? stdout : discard),
  }));
}

async function reportOn(spec: JobSpec, engine: Engine): Promise<CsvReport> {
  const { id } = await engine.add(spec);
  try {
    const job = await watchJob(engine, id);
    const report = engine.details(id).csv;
    const { done, failed } = job.progress.items;
    if (done + failed > 1)
      say(
        `${formatCount(done + failed, 'file')} were checked, and ${failed} failed. This is the report of ${report?.name}.`,
      );
    if (report && (job.state === 'done' || job.error?.code === 'invalid-csv')) return report;
    throw job.state === 'done'
      ? new SluiceError('not-found', 'There is no file to check.')
      : SluiceError.from(problemOf(job, false));
  } finally {
    await engine.remove(id);
  }
}

export function addCheckCommand(program: Command): void {
  const check = program
    .command('check')
    .summary('validate a CSV without copying it')
    .argument('<source>')
    .addOption(jsonOption())
    .addOption(memoryOption())
    .option('--save-schema <file>', 'write the inferred Table Schema to a new file')
    .option('--save-report <file>', 'write the errors to a new CSV file');
  const read = addFlags(check, [
    only(http, HEADERS),
    only(extract, extract.switches?.[0], { help: 'check the files in an archive, or a compressed file' }),
    only(unzip, unzip.switches?.[0], { help: 'check the files in a zip' }),
    ...questionsOf([csv]),
  ]);
  check.action((source: string, options: CheckOptions) =>
    withEngine(options, async (engine) => {
      const report = await reportOn(checkJob(source, read(), options, engine), engine);
      if (options.saveSchema) saveNew(options.saveSchema, `${JSON.stringify(report.schema, undefined, 2)}\n`);
      if (options.saveReport) saveNew(options.saveReport, reportAsCsv(report, worded));
      const { valid, rows, dialect, fields, errorCount, complete, rejected } = report;
      const errors = report.errors.map(({ cells: _, ...issue }) => withAdviceWorded(issue));
      const warnings = report.warnings.map(withAdviceWorded);
      const stdoutIsTaken = options.to !== undefined;
      if (options.json)
        printJson(
          {
            valid,
            rows,
            dialect,
            fields,
            errorCount,
            errors,
            warnings,
            complete,
            ...(options.rejects && { rejected }),
          },
          stdoutIsTaken,
        );
      else
        print(
          `${printable([...(fields.length > 0 ? profileLines(report) : []), ...issueLines(report), verdict(report)].join('\n'))}\n`,
          stdoutIsTaken,
        );
      return valid ? EXIT.done : EXIT.invalidData;
    }),
  );
}
