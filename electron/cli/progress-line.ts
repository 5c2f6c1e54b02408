import type { Progress } from '../../shared/job/status';
import { formatCount, formatDuration, formatRate, formatSize } from '../../shared/units';

const BAR_WIDTH = 20;

export function progressLine({
  fraction,
  bytes,
  rate,
  remainingMs,
  items,
  steps,
  slow,
  held,
  waiting,
  resting,
}: Progress): string {
  if (resting && waiting) return waiting;
  const filled = Math.floor((fraction ?? 0) * BAR_WIDTH);
  const slowest = slow === 'limit' ? 'speed limit' : slow === undefined ? undefined : steps[slow]?.label;
  return [
    fraction !== undefined && `[${'='.repeat(filled).padEnd(BAR_WIDTH)}] ${Math.floor(fraction * 100)}%`,
    formatSize(bytes),
    items.done > 1 && formatCount(items.done, 'file'),
    formatRate(rate),
    remainingMs !== undefined && `${formatDuration(remainingMs)} left`,
    waiting ?? (slowest && `slowest: ${slowest}`),
    `buffers ${formatSize(held)}`,
  ]
    .filter(Boolean)
    .join('  ');
}
