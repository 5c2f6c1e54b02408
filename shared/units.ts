export const KiB = 1024;
export const MiB = 1024 * KiB;
export const GiB = 1024 * MiB;

const SIZE_LETTERS = ['', 'K', 'M', 'G', 'T'];
const DURATION_UNITS: Record<string, number> = { ms: 1, s: 1000, m: 60_000, h: 3_600_000, d: 86_400_000 };

/** Reads `5M`, `1.5 GB` or `64KiB`, all as powers of 1024. */
export function parseSize(text: string): number | undefined {
  const match = /^(\d+(?:\.\d+)?)\s*(?:([KMGT])i?)?B?$/i.exec(text.trim());
  if (!match) return undefined;
  const bytes = Math.round(Number(match[1]) * KiB ** SIZE_LETTERS.indexOf((match[2] ?? '').toUpperCase()));
  return Number.isSafeInteger(bytes) ? bytes : undefined;
}

/** Reads `30s`, `500ms` or `1h` as milliseconds. A bare number is seconds. */
export function parseDuration(text: string): number | undefined {
  const match = /^(\d+(?:\.\d+)?)\s*(ms|s|m|h|d)?$/i.exec(text.trim());
  const unit = DURATION_UNITS[(match?.[2] ?? 's').toLowerCase()];
  return match && unit ? Math.round(Number(match[1]) * unit) : undefined;
}

export function formatSize(bytes: number): string {
  let value = bytes;
  let power = 0;
  while (value >= 999.5 && power < SIZE_LETTERS.length - 1) {
    value /= KiB;
    power++;
  }
  return `${value.toFixed(power > 0 && value < 9.95 ? 1 : 0)} ${SIZE_LETTERS[power]}B`;
}

/** Exact, unlike `formatSize`, so that a value survives being edited. */
export function sizeText(bytes: number | undefined): string {
  if (!bytes) return '';
  const power = [4, 3, 2, 1].find((each) => bytes % KiB ** each === 0) ?? 0;
  return `${bytes / KiB ** power}${SIZE_LETTERS[power]}`;
}

/** Exact too. */
export function durationText(milliseconds: number): string {
  const [unit, length] = Object.entries(DURATION_UNITS).findLast(([, each]) => milliseconds % each === 0) ?? ['ms', 1];
  return `${milliseconds / length}${unit}`;
}

export function formatRate(bytesPerSecond: number): string {
  return `${formatSize(bytesPerSecond)}/s`;
}

export function formatDuration(milliseconds: number): string {
  const seconds = Math.ceil(milliseconds / 1000);
  if (seconds < 60) return `${seconds}s`;
  const minutes = Math.round(seconds / 60);
  if (minutes < 60) return `${minutes}m`;
  const hours = Math.floor(minutes / 60);
  return hours < 48 ? `${hours}h ${minutes % 60}m` : `${Math.round(hours / 24)}d`;
}

/** `1 row`, `12,000 rows`. */
export function formatCount(count: number, noun: string, plural = `${noun}s`): string {
  return `${String(count).replace(/\B(?=(\d{3})+$)/g, ',')} ${count === 1 ? noun : plural}`;
}
