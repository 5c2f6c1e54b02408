import { SluiceError } from '../../shared/errors';
import { KiB, parseDuration, parseSize } from '../../shared/units';

/** Reads what was typed into a field. Empty is undefined; nonsense is an error that names the field. */
function reader(parse: (text: string) => number | undefined, example: string) {
  return (text: string, field: string): number | undefined => {
    const value = text.trim() === '' ? undefined : parse(text);
    if (value === undefined && text.trim() !== '')
      throw new SluiceError('invalid-call', `${field} must be ${example}.`);
    return value;
  };
}

export const readSize = reader((text) => parseSize(text.replace(/\/s\s*$/, '')), 'a size such as 500K, 5M or 1G');
export const readDuration = reader(parseDuration, 'a time such as 30s, 5m or 1h');
export const readCount = reader((text) => (/^\s*\d+\s*$/.test(text) ? Number(text) : undefined), 'a whole number');

/** Exact, unlike `formatSize`, so that a value survives being edited. */
export function sizeText(bytes: number | undefined): string {
  if (!bytes) return '';
  const power = [3, 2, 1].find((each) => bytes % KiB ** each === 0) ?? 0;
  return `${bytes / KiB ** power}${['', 'K', 'M', 'G'][power]}`;
}

export const durationText = (milliseconds: number | undefined) => (milliseconds ? `${milliseconds / 1000}s` : '');
