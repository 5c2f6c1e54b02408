import { createRequire } from 'node:module';
import type * as Sqlite from '@photostructure/sqlite';
import { messageOf, SluiceError } from '../../../../shared/errors';

export type Connection = InstanceType<typeof Sqlite.DatabaseSync>;
export type Statement = ReturnType<Connection['prepare']>;

/** Loaded as CommonJS, whose build finds its native file from inside an installed app as well. */
export function connect(path: string, timeout = 0): Connection {
  const { DatabaseSync } = createRequire(import.meta.url)('@photostructure/sqlite') as typeof Sqlite;
  return new DatabaseSync(path, { timeout });
}

/** Words a failure of a scratch database. `what` is what it holds. */
export function inScratch<T>(what: string, work: () => T): T {
  try {
    return work();
  } catch (error) {
    throw new SluiceError(
      /full/.test(messageOf(error)) ? 'disk-full' : 'file-error',
      `${what} cannot be kept in Sluice's own folder: ${messageOf(error)}.`,
    );
  }
}
