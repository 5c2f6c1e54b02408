import { appendFileSync, renameSync, statSync } from 'node:fs';
import { join } from 'node:path';
import { displayUrlsIn } from '../../../shared/job/addressing';
import { MiB } from '../../../shared/units';

const LOG_BYTES = MiB;

export const logPath = (home: string) => join(home, 'sluice.log');

/** Adds a line to the app's log, which is two files of at most a megabyte. Addresses lose their passwords, queries and tokens. */
export function writeLog(home: string, message: string): void {
  const path = logPath(home);
  const line = displayUrlsIn(message).replace(/\p{Cc}+/gu, ' ');
  try {
    if ((statSync(path, { throwIfNoEntry: false })?.size ?? 0) > LOG_BYTES) renameSync(path, `${path}.1`);
    appendFileSync(path, `${new Date().toISOString()} ${line}\n`, { mode: 0o600 });
  } catch {
    // A log that cannot be written must not stop a transfer.
  }
}
