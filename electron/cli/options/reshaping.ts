import { type Command, InvalidArgumentError } from 'commander';
import { SluiceError } from '../../../shared/errors';
import { parseRange } from '../../../shared/job/reshaping';
import type { StageOf, StageSpec } from '../../../shared/job/spec';
import { duration, integer, size } from './values';

export interface ReshapingOptions {
  zip?: boolean;
  unzip?: boolean;
  gzip?: boolean;
  gunzip?: boolean;
  level?: number;
  maxUnzipped?: number;
  nameEncoding?: string;
  rotateSize?: number;
  rotateEvery?: number;
  split?: number;
  range?: StageOf<'range'>;
}

function range(text: string): StageOf<'range'> {
  const stage = parseRange(text);
  if (!stage) throw new InvalidArgumentError('Expected the first and last byte, such as 0-999, or 1000- for the rest.');
  return stage;
}

export function addReshapingOptions(command: Command): void {
  command
    .optionsGroup('Archives:')
    .option('--zip', 'pack everything into one zip')
    .option('--unzip', 'extract a zip')
    .option('--gzip', 'compress each file')
    .option('--gunzip', 'unpack each gzip file')
    .option('--level <n>', 'compression, from 0 to 9 (default 5)', integer(0, 9))
    .option('--max-unzipped <size>', 'the most that a zip may expand to', size)
    .option('--name-encoding <encoding>', "of an old zip's names (default cp437)")
    .optionsGroup('Cutting:')
    .option('--rotate-size <size>', 'start a new piece at this size', size)
    .option('--rotate-every <time>', 'start a new piece this often', duration)
    .option('--split <n>', 'make this many even pieces', integer(1, 100_000))
    .option('--range <a-b>', 'take only these bytes, both ends included', range);
}

export function reshapingStagesOf(options: ReshapingOptions): StageSpec[] {
  const { level, rotateSize, rotateEvery, split, maxUnzipped, nameEncoding } = options;
  const rotates = rotateSize !== undefined || rotateEvery !== undefined;
  if (level !== undefined && !options.zip && !options.gzip)
    throw new SluiceError('invalid-call', '--level needs --zip or --gzip.');
  if ((maxUnzipped ?? nameEncoding) !== undefined && !options.unzip)
    throw new SluiceError('invalid-call', '--max-unzipped and --name-encoding need --unzip.');
  if (rotates && split) throw new SluiceError('invalid-call', 'Use --split or the --rotate options, not both.');
  const stages: (StageSpec | false | undefined)[] = [
    options.range,
    options.unzip && { kind: 'unzip', maxBytes: maxUnzipped, nameEncoding },
    options.gunzip && { kind: 'gunzip' },
    rotates && { kind: 'rotate', bytes: rotateSize, everyMs: rotateEvery },
    split !== undefined && { kind: 'split', pieces: split },
    options.gzip && { kind: 'gzip', level },
    options.zip && { kind: 'zip', level },
  ];
  return stages.filter((stage) => typeof stage === 'object');
}
