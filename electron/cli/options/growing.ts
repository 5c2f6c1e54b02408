import type { Command } from 'commander';
import type { SourceSpec } from '../../../shared/job/endpoints';

export interface GrowingOptions {
  follow?: boolean;
}

export function addGrowingOptions(command: Command): void {
  command.optionsGroup('Growing files:').option('--follow', 'keep reading as the file grows');
}

export function withGrowing(sources: SourceSpec[], options: GrowingOptions): SourceSpec[] {
  return sources.map((source) =>
    options.follow && source.kind === 'file' ? { kind: 'follow', path: source.path } : source,
  );
}
