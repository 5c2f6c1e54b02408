import { InvalidArgumentError, Option } from 'commander';
import { MIN_MEMORY_BUDGET } from '../../../shared/settings';
import { formatSize, parseDuration, parseSize } from '../../../shared/units';

function expected(what: string): never {
  throw new InvalidArgumentError(`Expected ${what}.`);
}

export const size = (text: string): number => parseSize(text) ?? expected('a size such as 500K, 5M or 1G');

export const duration = (text: string): number => parseDuration(text) || expected('a time such as 30s, 5m or 1h');

export const moment = (text: string): number =>
  (/^\d{4}-/.test(text) && Date.parse(text)) || expected('a date and time such as 2027-01-31T22:00');

export const integer =
  (least: number, most = Number.MAX_SAFE_INTEGER) =>
  (text: string): number => {
    const value = /^\d+$/.test(text) ? Number(text) : Number.NaN;
    return value >= least && value <= most
      ? value
      : expected(
          most < Number.MAX_SAFE_INTEGER
            ? `a whole number from ${least} to ${most}`
            : `a whole number of ${least} or more`,
        );
  };

/** For an option that may be repeated. */
export const collect = (value: string, earlier: string[] = []): string[] => [...earlier, value];

export const jsonOption = () => new Option('--json', 'write one JSON object a line to standard output');

export const memoryOption = () =>
  new Option('--memory <size>', 'the budget for buffers (default 128M)').argParser((text) =>
    size(text) >= MIN_MEMORY_BUDGET ? size(text) : expected(`at least ${formatSize(MIN_MEMORY_BUDGET)}`),
  );
