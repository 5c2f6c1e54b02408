import { ERROR_KINDS, SluiceError } from '../../../shared/errors';
import type { DestinationSpec } from '../../../shared/job/endpoints';
import type { ConflictPolicy } from '../../../shared/job/spec';
import { numberedName, staysInside } from '../../../shared/names';
import type { Destination, Item, Writer } from '../contracts';
import { alreadyExists } from '../endpoints/conflict';
import { verified } from '../stream/digests';
import { StartOver } from '../stream/retry';
import { discardItem } from './cleanup';
import type { ProgressMeter } from './progress';
import { checkpointScope, type ItemRecord } from './protocol';
import { savedState } from './saved-state';
import type { Scope } from './scope';

export interface Route {
  spec: DestinationSpec;
  destination: Destination;
  /** The destination as people see it. */
  place: string;
  onConflict: ConflictPolicy;
  replayable: boolean;
  /** The item's name under the destination. Empty: the destination itself. */
  nameFor(item: Item): string;
  /** Absent for a second output, which does not count as the job's progress. */
  meter?: ProgressMeter;
}

/** An item that was sent but does not show yet. Exactly one of the two must be called. */
export interface Parcel {
  /** Under the destination. */
  name: string;
  commit(): Promise<'done' | 'skipped'>;
  abandon(reason: unknown): Promise<void>;
}

/** Takes items to one destination: settles their names, sends, verifies and commits them, and clears up after a failure. */
export class Courier {
  /** Some item's bytes were kept for a later run. */
  keptProgress = false;

  constructor(
    private readonly route: Route,
    private readonly scope: Scope,
  ) {}

  /** True if an earlier run delivered this very version, and the result is still there. A `feed`'s results are meant to be taken away. */
  async isDelivered(record: ItemRecord | undefined, validator: string | undefined, feed: boolean): Promise<boolean> {
    if (record?.state !== 'done' || (validator !== undefined && validator !== record.validator)) return false;
    return feed || !this.route.destination.look || (await this.route.destination.look(record.name)) !== undefined;
  }

  async send(key: string, item: Item, record: ItemRecord | undefined): Promise<Parcel> {
    const { destination, meter, replayable, onConflict } = this.route;
    const { ledger } = this.scope.host;
    const { name, skip } = await this.#chooseName(key, item, record);
    const settle = async (state: 'done' | 'skipped', bytes: number, output?: string) => {
      await ledger.settleItem(key, { name, state, validator: item.validator, bytes, output });
      return state;
    };
    if (skip) {
      if (meter) meter.passedOver += item.size ?? 0;
      return { name, commit: () => settle('skipped', 0), abandon: async () => {} };
    }

    let bytes = 0;
    let writer: Writer | undefined;
    const abandon = async (reason: unknown): Promise<void> => {
      const { worthKeeping } = (await writer?.close()) ?? { worthKeeping: record !== undefined };
      const resumable =
        reason instanceof SluiceError && !(reason instanceof StartOver) && ERROR_KINDS[reason.code].keepsProgress;
      if (worthKeeping && resumable) this.keptProgress = true;
      else await this.#discard(key);
    };
    const orAbandon = <T>(work: Promise<T>) =>
      work.catch(async (error: unknown) => {
        const reason: unknown = this.scope.signal.aborted ? this.scope.signal.reason : error;
        await abandon(reason);
        throw reason;
      });

    const transfer = async (): Promise<Writer> => {
      writer = await destination.open({
        item,
        name,
        replayable,
        // A changed item may replace what this same job delivered for it before.
        replace: onConflict === 'overwrite' || record?.output !== undefined,
        checkpoint: savedState(ledger, checkpointScope(key), !record),
        accepted(count, earlier) {
          bytes += count;
          if (meter) meter[earlier ? 'earlier' : 'accepted'] += count;
        },
      });
      await writer.send();
      // Whatever went wrong before this point, a result of the wrong length is never committed.
      if (item.size !== undefined && bytes + (writer.pending ?? 0) !== item.size) {
        throw new SluiceError(
          'source-changed',
          `${item.name} did not have the ${item.size} bytes that its source stated, so nothing was committed.`,
        );
      }
      if (item.digests?.length && writer.readBack) await this.#verify(writer.readBack(), item);
      return writer;
    };
    const sent = await orAbandon(transfer());
    const commit = async () => {
      this.scope.signal.throwIfAborted();
      return sent.commit();
    };
    return {
      name,
      abandon,
      async commit() {
        const { output } = await orAbandon(commit());
        await sent.close();
        return settle('done', bytes, output);
      },
    };
  }

  async makeFolder(item: Item): Promise<void> {
    await this.route.destination.makeFolder?.(this.#checkedName(item), item);
  }

  async #verify(written: AsyncIterable<Buffer>, item: Item): Promise<void> {
    for await (const _chunk of verified(written, item.digests ?? [], item.name)) this.scope.signal.throwIfAborted();
  }

  async #discard(key: string): Promise<void> {
    await discardItem(this.scope.host, this.route.spec, key).catch((error: unknown) => {
      this.scope.log(
        `What was sent could not be cleared; cancel the job to try again. ${this.scope.problemOf(error).message}`,
        'warning',
      );
    });
  }

  #checkedName(item: Item): string {
    const name = this.route.nameFor(item);
    if (name === '' || staysInside(name)) return name;
    throw new SluiceError('unsafe-name', `"${name}" would land outside the destination folder, so it was refused.`);
  }

  async #chooseName(
    key: string,
    item: Item,
    record: ItemRecord | undefined,
  ): Promise<{ name: string; skip?: boolean }> {
    const { destination, onConflict, place } = this.route;
    const { ledger } = this.scope.host;
    // What is under this name may be this job's own result, which only the writer can tell.
    const begun = record && (record.output !== undefined || (await ledger.hasState(checkpointScope(key))));
    if (begun && (await ledger.claimItem(key, record.name))) return { name: record.name };

    const wanted = this.#checkedName(item);
    const numberable = wanted || (destination.ownName && `../${destination.ownName}`);
    for (let number = 1; ; number++) {
      const name = number > 1 && numberable ? numberedName(numberable, number) : wanted;
      // Two items of one job never share a name, whatever the policy. One that failed for good has given its name up.
      if (!(await ledger.claimItem(key, name)) && numberable) continue;
      if (onConflict === 'overwrite' || !((await destination.look?.(name)) instanceof Object)) return { name };
      if (onConflict === 'skip') return { name, skip: true };
      if (onConflict === 'fail' || !numberable)
        throw alreadyExists(name ? `${place.replace(/[\\/]$/, '')}/${name}` : place);
    }
  }
}
