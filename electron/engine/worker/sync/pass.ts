import { type Problem, SluiceError, toProblem } from '../../../../shared/errors';
import type { JobSpec } from '../../../../shared/job/spec';
import { formatCount } from '../../../../shared/units';
import type { Entry, StepContext } from '../../common/contracts';
import { Missing } from '../../common/folders';
import { eachOf } from '../../common/stream/batches';
import { entryOf } from '../../common/stream/entries';
import { outlast, SECOND_MS } from '../../common/stream/times';
import type { Passes } from '../passes';
import type { ProgressMeter } from '../progress';
import type { RemoteLedger } from '../protocol';
import type { Sources } from '../sources';
import type { Change, Changes } from './changes';
import { loadFile, makePlan } from './plan';
import { openSides, type Sides } from './sides';
import { isOwnFault } from './survey';

/** Past this many, the destination most likely takes nothing. */
const MOST_DENIALS = 100;

/** What the earlier passes of a round have done. A later one finds those files unchanged. */
interface Round {
  begun?: true;
  hasDeleted?: true;
  sent: number;
  bytes: number;
  deleted: number;
}

interface Setting {
  spec: JobSpec;
  reading: StepContext;
  writing: StepContext;
  ledger: RemoteLedger;
  passes: Passes;
  meter: ProgressMeter;
}

/** One pass of a sync: a source of only what differs, and the deletions that follow when all of that has arrived. */
export class SyncPass {
  #hasBlocked = false;
  #denials = 0;

  private constructor(
    readonly sides: Sides,
    private readonly changes: Changes,
    private readonly round: Round,
    private readonly meter: ProgressMeter,
  ) {}

  static async open({ spec, reading, writing, ledger, passes, meter }: Setting): Promise<SyncPass> {
    const round = passes.kept<Round>('sync', () => ({ sent: 0, bytes: 0, deleted: 0 }));
    // What is there counts, and not what was recorded of it.
    if (!round.begun) await ledger.forgetSettled();
    round.begun = true;
    const sides = await openSides(spec, reading, writing);
    const unfinished = new Set(await ledger.checkpointedItems());
    const changes = await makePlan(sides, { ...spec.sync, unfinished }, true);
    Object.assign(meter.items, { done: round.sent, skipped: Math.max(0, changes.counts.unchanged - round.sent) });
    meter.items.deleted = round.deleted;
    meter.earlier = round.bytes;
    return new SyncPass(sides, changes, round, meter);
  }

  get sources(): Sources {
    const total = this.changes.counts.bytes + this.round.bytes;
    return { many: true, locations: [], links: [], list: () => this.#entries(), measure: async () => total };
  }

  /** One folder or name that the destination denies must not keep the other files from it, sync after sync. */
  tolerates(error: unknown): boolean {
    return error instanceof SluiceError && error.code === 'permission-denied' && ++this.#denials <= MOST_DENIALS;
  }

  /**
   * Call it only when nothing has failed. While files wait for their names it removes only what is in their way, and
   * returns true: another pass sends them, and then removes the rest.
   */
  async removeExtras(): Promise<boolean> {
    const { changes, round, meter } = this;
    const { to, pairs } = this.sides;
    if (changes.counts.delete === 0) return false;
    const failed = { count: 0, first: undefined as Problem | undefined };
    const remove = async ({ name, blocked }: Change) => {
      if (this.#hasBlocked && !blocked) return;
      try {
        to.context.signal.throwIfAborted();
        await to.folders.remove(to.pathOf(name));
        if (!name.endsWith('/')) pairs.note(name);
      } catch (error) {
        if (!isOwnFault(error)) throw error;
        if (!(error instanceof Missing)) {
          failed.count++;
          failed.first ??= toProblem(error);
          return;
        }
      }
      meter.items.deleted = ++round.deleted;
    };
    const stopWaiting = to.context.waiting('Deleting what the source does not have.');
    try {
      await eachOf(changes.each('delete'), remove);
      for (const folder of changes.husks()) await remove(folder);
    } finally {
      stopWaiting();
    }
    if (failed.first) {
      const { code, message } = failed.first;
      throw new SluiceError(
        code,
        `${this.#hasBlocked ? 'Not all could be sent, because' : 'All was sent, but'} ${formatCount(failed.count, 'item')} could not be deleted. ${message}`,
      );
    }
    round.hasDeleted = true;
    return this.#hasBlocked;
  }

  async *#entries(): AsyncIterable<Entry> {
    for (const action of ['fail', 'changed', 'new'] as const) {
      for (const change of this.changes.each(action)) {
        const canFree = this.changes.counts.delete > 0 && !this.round.hasDeleted;
        if (change.blocked && canFree) this.#hasBlocked = true;
        else yield this.#entryOf(change);
      }
    }
  }

  #entryOf({ action, name, stored = name, source, error, blocked }: Change): Entry {
    const { from, to } = this.sides;
    const inTheWay = () =>
      new SluiceError('already-exists', `${to.addressOf(name)} cannot be written: what is in its way was not deleted.`);
    if (error || blocked)
      return { key: name, name, load: () => Promise.reject(error ? SluiceError.from(error) : inTheWay()) };
    if (name.endsWith('/')) return entryOf({ name: name.slice(0, -1), folder: true, async *read() {} }, name);
    let size = 0;
    return {
      key: name,
      name,
      validator: source?.version ?? '',
      isNew: action === 'new',
      async load() {
        const listed = source?.modified;
        if (from.isStore) await outlast(listed, SECOND_MS, from.context.signal);
        const item = await loadFile(from, name);
        size = item.size ?? 0;
        // A store's listing has fractions of a second that its headers lack, and the next sync goes by the listing.
        const isCut = listed !== undefined && Math.floor(listed / SECOND_MS) * SECOND_MS === item.modified;
        return { ...item, name: stored, modified: isCut ? listed : item.modified };
      },
      settled: (outcome) => {
        if (outcome !== 'done') return;
        this.round.sent++;
        this.round.bytes += size;
      },
    };
  }
}
