import { ERROR_KINDS, SluiceError } from '../../../shared/errors';
import { destinationTraits } from '../../../shared/places';
import { isTaken } from '../common/conflict';
import { leftAside } from '../common/stream/capture';
import { StartOver } from '../common/stream/retry';
import { discardItem } from './cleanup';
import { hasResult, lookAt } from './earlier-results';
import { checkpointScope, type ItemRecord } from './protocol';
import type { Route } from './route';
import { savedState } from './saved-state';
import type { Scope } from './scope';

/** Sees to it that what was captured of a log is neither cleared nor replaced once it may be the only copy. */
export class Safekeeping {
  constructor(
    private readonly route: Route,
    private readonly scope: Scope,
  ) {}

  /** Before an item is sent again over its own result. */
  async requireReplaceable(record: ItemRecord | undefined): Promise<void> {
    const { capture, destination, feed, place } = this.route;
    if (!capture?.isOn || feed || !hasResult(record) || !(await capture.hasLost())) return;
    if ((await lookAt(destination, record.name)) === undefined) return;
    throw new SluiceError(
      'already-exists',
      `${record.output ?? place} holds what this job captured, which its source no longer has, so it was not replaced. Move it away, or cancel the job.`,
    );
  }

  /** Before a commit. A result with a gap gets no final name, unless there is no other way to get at it. */
  async requireWhole(key: string): Promise<void> {
    const shortfall = this.route.feed ? undefined : this.route.capture?.shortfall;
    const partial = shortfall && (await this.#partialOf(key));
    if (partial) throw shortfall;
  }

  /** Whether an unfinished delivery stays for the next run, although its writer could do without it. */
  async keeps(key: string, reason: unknown): Promise<boolean> {
    const { capture, onConflict, destination, spec, place } = this.route;
    if (!capture?.isOn || !(reason instanceof SluiceError) || reason instanceof StartOver) return false;
    if (isTaken(reason) && onConflict !== 'fail') return false;
    if (!capture.mayBeOnlyCopy && !ERROR_KINDS[reason.code].keepsProgress) return false;
    const partial = await this.#partialOf(key);
    const level = reason.code === 'interrupted' ? 'info' : 'warning';
    if (partial && (capture.mayBeOnlyCopy || level === 'warning'))
      this.scope.log(`What was captured so far is in ${partial}. Cancelling the job deletes it.`, level);
    const isUploading = capture.mayBeOnlyCopy && !destination.partialOf && destinationTraits(spec).resumes;
    if (isUploading && level === 'warning')
      this.scope.log(`Any parts that ${place} has are kept. Run the job again to commit them.`, level);
    return destination.partialOf ? partial !== undefined : capture.mayBeOnlyCopy;
  }

  /** Clears an unfinished delivery, or only forgets it. */
  async drop(key: string): Promise<void> {
    const { host } = this.scope;
    const partial = this.route.capture?.mayBeOnlyCopy && (await this.#partialOf(key));
    const { spec, destination } = this.route;
    if (!partial) return discardItem(host, spec, key, destinationTraits(spec).remote ? undefined : destination);
    this.scope.log(leftAside(partial), 'warning');
    await host.ledger.clearCheckpoint(key);
  }

  async #partialOf(key: string): Promise<string | undefined> {
    return this.route.destination.partialOf?.(savedState(this.scope.host.ledger, checkpointScope(key), true));
  }
}
