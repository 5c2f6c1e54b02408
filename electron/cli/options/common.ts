/** Flags about a command's own run, which are no part of its job. */
import { Option as Flag, InvalidArgumentError } from 'commander';
import { MIN_MEMORY_BUDGET } from '../../../shared/settings';
import { formatSize } from '../../../shared/units';
import { parserOf } from './flags';

export const jsonOption = () => new Flag('--json', 'write one JSON object a line to standard output');

export const memoryOption = () =>
  new Flag('--memory <size>', 'the budget for buffers (default: 128M)').argParser((text) => {
    const bytes = Number(parserOf({ type: 'size' })(text));
    if (bytes < MIN_MEMORY_BUDGET)
      throw new InvalidArgumentError(`Expected at least ${formatSize(MIN_MEMORY_BUDGET)}.`);
    return bytes;
  });
