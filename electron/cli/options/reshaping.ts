import type { Command } from 'commander';
import type { StageSpec } from '../../../shared/job/spec';

export interface ReshapingOptions {
  zip?: boolean;
}

export function addReshapingOptions(command: Command): void {
  command.optionsGroup('Archives:').option('--zip', 'pack everything into one zip');
}

export function reshapingStagesOf(options: ReshapingOptions): StageSpec[] {
  return options.zip ? [{ kind: 'zip' }] : [];
}
