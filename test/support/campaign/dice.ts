import { createHash } from 'node:crypto';

/** Choices that are the same for the same label. */
export function dice(label) {
  let throws = 0;
  const below = (limit) => createHash('sha256').update(`${label} ${throws++}`).digest().readUInt32BE() % limit;
  return { below, oneIn: (count) => below(count) === 0, pick: (choices) => choices[below(choices.length)] };
}
