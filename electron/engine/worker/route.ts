import type { ConflictPolicy } from '../../../shared/job/options';
import type { JobSpec } from '../../../shared/job/spec';
import { type DestinationSpec, destinationTraits } from '../../../shared/places';
import type { Bounds, Destination, Entry, Item } from '../common/contracts';
import type { Capture } from '../common/stream/capture';
import type { Namesakes } from './namesakes';
import type { ProgressMeter } from './progress';
import type { Updating } from './updating';

/** One destination of a run, and the rules for what goes there. */
export interface Route {
  spec: DestinationSpec;
  destination: Destination;
  /** The destination as people see it. */
  place: string;
  onConflict: ConflictPolicy;
  /** Present where several sources may be skipped one by one. */
  namesakes?: Namesakes;
  /** Present where what is the same is passed over, and what is sent is noted for that. */
  updating?: Updating;
  /** Each item must have its own name: a number would make it an extra file. */
  exactNames?: boolean;
  replayable: boolean;
  /** Its results are meant to be taken away. */
  feed: boolean;
  /** Reading an item does more than make its result: it checks a checksum, or writes a second output. */
  mustRead: boolean;
  /** Absent for a second output. */
  capture?: Capture;
  bounds: Bounds;
  /** Under `overwrite`, what a delivery may replace: anything, only what was there when it began, or nothing but its own. */
  overwrites(name: string, entry: Pick<Entry, 'location' | 'isNew'>): 'anything' | 'what-was-there' | 'nothing';
  /** The item's name under the destination. Empty: the destination itself. */
  nameFor(item: Item): string;
  /** Absent for a second output, which does not count as the job's progress. */
  meter?: ProgressMeter;
}

/** Stands for a destination and the steps on the way to it. */
export const routeName = ({ stages, destination }: JobSpec, { site }: Destination) =>
  JSON.stringify([site, destinationTraits(destination).place, stages]);
