import { writeFileSync } from 'node:fs';
import type { Command } from 'commander';
import { reportAsCsv } from '../../../shared/csv/export';
import type { CsvReport } from '../../../shared/csv/report';
import { EXIT, SluiceError } from '../../../shared/errors';
import { parseJob } from '../../../shared/job/spec';
import { formatCount } from '../../../shared/units';
import { codeOf, fileError } from '../../engine/common/system/errors';
import type { Engine } from '../../engine/main-thread/engine';
import { problemOf, watchJob } from '../attend';
import { issueLines, profileLines, verdict } from '../csv-report';
import { addCsvOptions, type CsvOptions, csvStageOf } from '../options/csv';
import { headerOption, type PlaceOptions, sourcesOf } from '../options/places';
import { jsonOption, memoryOption } from '../options/values';
import { print, printable, printJson, say } from '../output';
import { type CommonOptions, withEngine } from '../session';

interface CheckOptions extends CommonOptions, CsvOptions, PlaceOptions {
  unzip?: boolean;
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

async function reportOn(source: string, options: CheckOptions, engine: Engine): Promise<CsvReport> {
  const sources = sourcesOf(
    [source],
    options,
    engine.connections.list().map(({ connection }) => connection),
  );
  const stage = { ...csvStageOf({ ...options, checkCsv: true }), onBadRows: options.rejects ? 'set-aside' : 'count' };
  // With --to the converted rows are the output, and the report goes to standard error.
  const { id } = await engine.add(
    parseJob({
      sources,
      stages: options.unzip ? [{ kind: 'unzip' }, stage] : [stage],
      destination: { kind: options.to ? 'stdout' : 'discard' },
    }),
  );
  try {
    const job = await watchJob(engine, id);
    const { csv } = engine.details(id);
    const { done, failed } = job.progress.items;
    if (done + failed > 1)
      say(
        `${formatCount(done + failed, 'file')} were checked, and ${failed} failed. This is the report of ${csv?.name}.`,
      );
    if (csv && (job.state === 'done' || job.error?.code === 'invalid-csv')) return csv;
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
    .addOption(headerOption())
    .option('--unzip', 'check the files in a zip')
    .option('--save-schema <file>', 'write the inferred Table Schema to a new file')
    .option('--save-report <file>', 'write the errors to a new CSV file');
  addCsvOptions(check);
  check.action((source: string, options: CheckOptions) =>
    withEngine(options, async (engine) => {
      const report = await reportOn(source, options, engine);
      if (options.saveSchema) saveNew(options.saveSchema, `${JSON.stringify(report.schema, undefined, 2)}\n`);
      if (options.saveReport) saveNew(options.saveReport, reportAsCsv(report));
      const { valid, rows, dialect, fields, errorCount, warnings, complete, rejected } = report;
      const errors = report.errors.map(({ cells: _, ...issue }) => issue);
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
