import { createRequire } from 'node:module';
import type * as Sqlite from '@photostructure/sqlite';

export type Connection = InstanceType<typeof Sqlite.DatabaseSync>;

/** Loaded as CommonJS, whose build finds its native file from inside an installed app as well. */
export function connect(path: string, timeout = 0): Connection {
  const { DatabaseSync } = createRequire(import.meta.url)('@photostructure/sqlite') as typeof Sqlite;
  return new DatabaseSync(path, { timeout });
}
