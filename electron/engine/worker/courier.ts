import { SluiceError } from '../../../shared/errors';
import type { Item } from '../common/contracts';
import { sameOrigin } from '../common/stream/versions';
import { hasResult, isUntouched, lookAt, standingOf } from './earlier-results';
import { originalOf } from './hard-links';
import { type Parcel, Parcels } from './parcels';
import { type Listed, Placing, storedNameOf, withLanded } from './placing';
import type { ItemRecord } from './protocol';
import type { Route } from './route';
import { Safekeeping } from './safekeeping';
import type { Scope } from './scope';

/** Takes items to one destination: weighs what earlier runs did with each, finds its name, and has it sent. */
export class Courier {
  readonly parcels: Parcels;
  /** What `hasEarlierResult` read, until `recall` takes it. Only an item's own delivery changes its record. */
  readonly #readAhead = new Map<string, { record: ItemRecord | undefined }>();
  readonly #safekeeping: Safekeeping;

  constructor(
    private readonly route: Route,
    private readonly scope: Scope,
  ) {
    this.#safekeeping = new Safekeeping(route, scope);
    this.parcels = new Parcels(route, scope, this.#safekeeping);
  }

  /** True if an earlier run recorded a result for an item whose turn is still to come. */
  async hasEarlierResult({ key }: Listed): Promise<boolean> {
    const record = await this.scope.host.ledger.findItem(key);
    this.#readAhead.set(key, { record });
    return hasResult(record);
  }

  /** What earlier runs did with this item. */
  async recall({ key, origin }: Listed): Promise<ItemRecord | undefined> {
    const known = this.#readAhead.get(key);
    this.#readAhead.delete(key);
    const record = known ? known.record : await this.scope.host.ledger.findItem(key);
    return withLanded(key, record, this.route, this.scope, origin);
  }

  /** True if it is certain, without loading the item, that its result is there as it would be sent now. */
  async isDelivered(entry: Listed, record: ItemRecord): Promise<boolean> {
    if (record.state !== 'done' || (entry.validator === undefined && !this.route.feed)) return false;
    return (
      standingOf(record, await lookAt(this.route.destination, record.name), entry, entry, this.route) === 'current'
    );
  }

  /** For a link that has died since it was fetched. True if its result is untouched, and so stays the last word. */
  async keepAsFetched({ key, origin }: Listed, record: ItemRecord): Promise<boolean> {
    if (!hasResult(record) || record.unfinished || !sameOrigin(record.origin ?? origin, origin)) return false;
    const found = await lookAt(this.route.destination, record.name);
    const stillThere = record.identity === undefined && found instanceof Object && found.size === record.bytes;
    if (!stillThere && !isUntouched(record, found)) return false;
    await this.scope.host.ledger.settleItem(key, { ...record, state: 'done', error: undefined });
    return true;
  }

  /** Takes away the result of a piece that the job no longer makes, if it is still ours, and tells of any other. */
  async withdraw({ key }: Listed, item: Item, record: ItemRecord | undefined): Promise<void> {
    const { destination, onConflict } = this.route;
    const name = hasResult(record) ? record.name : await storedNameOf(item, this.route);
    const found = await lookAt(destination, name);
    const isOurs = hasResult(record) && isUntouched(record, found);
    const stale = `${name} is no piece of the source as it is now`;
    const replaces = onConflict === 'overwrite' || onConflict === 'update';
    const wasChanged = hasResult(record) && found !== undefined && (onConflict === 'fail' || replaces);
    if (isOurs && destination.remove) await destination.remove(name);
    else if (isOurs || wasChanged) {
      const why = isOurs ? 'Sluice cannot remove it there' : 'it was changed since this job made it';
      // Overwriting allows a file to be replaced, not deleted, so another policy would not help.
      const code = !isOurs && replaces ? 'source-changed' : 'already-exists';
      throw new SluiceError(code, `${stale}, and ${why}. Remove it before the pieces are joined.`);
    } else if (found instanceof Object)
      this.scope.log(
        `${stale}. It is not this job's to remove: leave it and any later ones out when joining.`,
        'warning',
      );
    if (!record) return;
    await this.#safekeeping.drop(key);
    await this.scope.host.ledger.forgetItem(key);
  }

  /** `held`: the commit will wait for other items. */
  async send(entry: Listed, listedItem: Item, record: ItemRecord | undefined, held = false): Promise<Parcel> {
    const { meter } = this.route;
    const original = await originalOf(entry, listedItem, this.route, this.scope.host.ledger);
    const item = original?.copy ?? listedItem;
    await this.#safekeeping.requireReplaceable(record);
    const placing = await Placing.of(entry, item, this.route, this.scope, record);
    const placement = await placing.choose(record);
    if (placement.action === 'send')
      return this.parcels.transfer(entry, item, async () => placing, placement, held, original);
    if (meter && placement.action === 'keep') meter.earlier += placement.record.bytes;
    if (meter && placement.action === 'skip') meter.passedOver += item.size ?? 0;
    return this.parcels.unsent(entry, item, placement);
  }

  async makeFolder(item: Item, held: boolean): Promise<void> {
    await this.route.destination.makeFolder?.(await storedNameOf(item, this.route), item, held);
  }

  /** False, with a warning, for a link where there can be none. */
  async canHold(item: Item): Promise<boolean> {
    const { destination, place } = this.route;
    if (item.link === undefined || (await destination.holdsLinks?.(await storedNameOf(item, this.route)))) return true;
    this.scope.log(`Left out ${item.name}: it is a link, and ${place} cannot hold one.`, 'warning');
    return false;
  }
}
