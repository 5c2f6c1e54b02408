import { advise } from '../../../../../shared/advice';
import { COLUMNS } from '../../../../../shared/describe/records';
import { SluiceError } from '../../../../../shared/errors';

const MOST_NAMED = 10;

/** For a message. */
export const named = (keys: string[]) =>
  keys
    .slice(0, MOST_NAMED)
    .map((key) => JSON.stringify(key.slice(0, 80)))
    .join(', ') + (keys.length > MOST_NAMED ? ' and more' : '');

/** Names for output: a blank label gets one, and a repeated label a number. */
export function distinctNames(labels: string[]): string[] {
  const taken = new Set<string>();
  return labels.map((label, index) => {
    const wanted = label || `field${index + 1}`;
    let name = wanted;
    for (let number = 2; taken.has(name); number++) name = `${wanted}${number}`;
    taken.add(name);
    return name;
  });
}

/** Where each chosen column is among those of a table. */
export function placesOf(chosen: string[], names: string[], table: string): number[] {
  const lacking = chosen.filter((name) => !names.includes(name));
  if (lacking.length === 0) return chosen.map((name) => names.indexOf(name));
  throw new SluiceError('invalid-data', `${table} has no column ${named(lacking)}. It has ${named(names)}.`, {
    advice: [advise.check([COLUMNS])],
  });
}
