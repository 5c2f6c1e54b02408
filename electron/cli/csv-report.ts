import type { CsvReport } from '../../shared/csv/report';
import type { Problem } from '../../shared/errors';

/** The lines that `copy` prints about a check, before its own last line. */
export function csvOutcome(report: CsvReport, _error: Problem | undefined): string[] {
  return report.errors.map(({ message }) => message);
}
