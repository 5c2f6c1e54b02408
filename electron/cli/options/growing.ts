import type { Command } from 'commander';
import { SluiceError } from '../../../shared/errors';
import type { SourceSpec } from '../../../shared/job/endpoints';
import { duration, integer } from './values';

export interface GrowingOptions {
  follow?: boolean;
  watch?: boolean;
  settle?: number;
  untilPid?: number;
  untilIdle?: number;
  untilFile?: string;
}

export function addGrowingOptions(command: Command, withWatch = true): void {
  command.optionsGroup('Growing files:').option('--follow', 'keep reading as the file grows');
  if (withWatch) {
    command
      .option('--watch', 'send each new file of a folder')
      .option('--settle <time>', 'how long a watched file must stay unchanged (default 2s)', duration);
  }
  command
    .option('--until-pid <pid>', 'end when this process exits', integer(1, 2 ** 31 - 1))
    .option('--until-idle <time>', 'end after this long with nothing new', duration)
    .option('--until-file <path>', 'end when this file appears');
}

export function withGrowing(
  sources: SourceSpec[],
  { follow, watch, settle, untilPid, untilIdle, untilFile }: GrowingOptions,
): SourceSpec[] {
  if (follow && watch)
    throw new SluiceError('invalid-call', 'Use --follow for a file or --watch for a folder, not both.');
  if (settle !== undefined && !watch) throw new SluiceError('invalid-call', '--settle needs --watch.');
  if (!follow && !watch) {
    if ((untilPid ?? untilIdle ?? untilFile) !== undefined)
      throw new SluiceError('invalid-call', 'The --until options need --follow or --watch.');
    return sources;
  }
  return sources.map((source) => {
    if (source.kind !== 'file') throw new SluiceError('invalid-call', '--follow and --watch work on local paths only.');
    const common = { path: source.path, untilPid, untilIdleMs: untilIdle, untilFile };
    return watch ? { kind: 'watch', ...common, settleMs: settle } : { kind: 'follow', ...common };
  });
}
