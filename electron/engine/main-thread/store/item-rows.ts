import type { Problem } from '../../../../shared/errors';
import type { ItemState } from '../../../../shared/job/status';
import type { ItemRecord } from '../../worker/protocol';
import { fromJson } from './database';
import type { Seal } from './seal';

export interface ItemRow {
  key: string;
  name: string;
  state: ItemState;
  validator: string | null;
  bytes: number;
  output: string | null;
  identity: string | null;
  origin: string | null;
  site: string | null;
  error: string | null;
  unfinished: number;
}

export const HAS_CHECKPOINT =
  "EXISTS (SELECT 1 FROM checkpoints WHERE checkpoints.job_id = items.job_id AND scope = 'item ' || items.key)";
/** A failed item keeps its name only while it has a result there, or something to go on from. */
export const HOLDS_NAME = `(items.state != 'failed' OR items.output IS NOT NULL OR ${HAS_CHECKPOINT})`;
export const SELECT_ITEMS = `SELECT items.*, ${HAS_CHECKPOINT} AS unfinished FROM items`;

export function recordOf(row: ItemRow, seal: Seal): ItemRecord {
  return {
    name: row.name,
    state: row.state,
    validator: row.validator ?? undefined,
    bytes: row.bytes,
    output: seal.open(row.output ?? undefined),
    identity: row.identity ?? undefined,
    origin: row.origin ?? undefined,
    site: row.site ?? undefined,
    error: fromJson<Problem>(row.error),
    unfinished: row.unfinished === 1,
  };
}
