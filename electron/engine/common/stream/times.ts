import { sleep } from './waiting';

/** Servers that keep whole seconds are the usual ones. */
export const SECOND_MS = 1000;
/** A clock is read a little late, and a disk stamps files by a coarser one. */
const MARGIN_MS = 20;

/**
 * Waits until a change to this file would get another time, even where times are kept only so finely. What is read after
 * that cannot be outdated by a version with the same time. Only a file that has just been written has to wait.
 */
export async function outlast(modified: number | undefined, grainMs: number, signal: AbortSignal): Promise<void> {
  if (modified === undefined) return;
  const left = (Math.floor(modified / grainMs) + 1) * grainMs + MARGIN_MS - Date.now();
  if (left > 0 && left <= grainMs + MARGIN_MS) await sleep(left, signal);
}
