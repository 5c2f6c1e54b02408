import type { Command } from 'commander';
import type { StageSpec } from '../../../shared/job/spec';

export interface CsvOptions {
  checkCsv?: boolean;
}

export function addCsvOptions(command: Command): void {
  command.optionsGroup('CSV:').option('--check-csv', 'validate on the way');
}

export function csvStagesOf(options: CsvOptions): StageSpec[] {
  return options.checkCsv ? [{ kind: 'csv' }] : [];
}
