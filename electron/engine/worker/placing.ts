import { SluiceError } from '../../../shared/errors';
import { numberedName, numberInName, staysInside } from '../../../shared/names';
import { alreadyExists } from '../common/conflict';
import type { Delivery, Entry, Item, Occupant } from '../common/contracts';
import { trustedRanges } from '../common/stream/digests';
import { StartOver } from '../common/stream/retry';
import { sameVersion } from '../common/stream/versions';
import { discardItem } from './cleanup';
import { hasResult, hasSameBytes, lookAt, standingOf } from './earlier-results';
import { type Claim, checkpointScope, FROM_KIN, type ItemRecord } from './protocol';
import type { Route } from './route';
import { savedState } from './saved-state';
import type { Scope } from './scope';

const EXACT = { case: false, unicodeForm: false };

export type Listed = Pick<Entry, 'key' | 'origin' | 'validator' | 'location'>;

export type Placement =
  | { action: 'send'; name: string; replace: Delivery['replace']; unfinished: boolean }
  | { action: 'keep'; name: string; record: ItemRecord }
  | { action: 'skip'; name: string };

/** Adds to a record the result that a run committed and did not live to record. */
export async function withLanded(
  key: string,
  record: ItemRecord | undefined,
  { destination }: Route,
  { host }: Scope,
  origin: string | undefined,
): Promise<ItemRecord | undefined> {
  if (!record?.unfinished) return record;
  const checkpoint = savedState(host.ledger, checkpointScope(key));
  const landed = await destination.landed?.(record.name, checkpoint);
  if (!landed) return record;
  const { size: bytes, validator, output, identity } = landed;
  const done: ItemRecord = {
    name: record.name,
    state: 'done',
    bytes,
    validator,
    output,
    identity,
    origin: (await checkpoint.get(FROM_KIN)) ? FROM_KIN : origin,
    site: destination.site,
  };
  await host.ledger.settleItem(key, done);
  return done;
}

/** Finds the name that one item gets, by the job's claims, by what is at the destination and by the conflict policy. */
export class Placing {
  /** 1 is the name as it was wanted. */
  #number = 1;

  private constructor(
    private readonly entry: Listed,
    private readonly item: Item,
    private readonly wanted: string,
    private readonly route: Route,
    private readonly scope: Scope,
  ) {}

  static async of(entry: Listed, item: Item, route: Route, scope: Scope, record?: ItemRecord): Promise<Placing> {
    const wanted = await storedNameOf(item, route);
    const placing = new Placing(entry, item, wanted, route, scope);
    // Some servers put the time of the request in the name that they give to one and the same file.
    const isRenamed =
      entry.origin !== undefined &&
      hasResult(record) &&
      sameVersion(record.validator, item.validator) &&
      placing.#numberOf(record.name) === undefined;
    return isRenamed ? new Placing(entry, item, record.name, route, scope) : placing;
  }

  get canNumber(): boolean {
    return this.#stem !== undefined;
  }

  /** `record` is what the job had for this item before. */
  async choose(record: ItemRecord | undefined): Promise<Placement> {
    const { destination, onConflict, place } = this.route;
    const formerNumber = record && this.#numberOf(record.name);
    let earlier = formerNumber === undefined ? undefined : record;
    if (record?.unfinished && !earlier) await this.#discard();
    let unfinished = earlier?.unfinished === true;
    if (hasResult(earlier) || unfinished || onConflict === 'rename') this.#number = formerNumber ?? 1;
    let usedUp = false;
    for (; ; this.#number++) {
      const name = this.#nameAt(this.#number);
      if (earlier && name !== earlier.name) earlier = undefined;
      if (unfinished && !earlier && !destination.namesLate) unfinished = await this.#discard().then(() => false);
      // Two items of one job never share a name, whatever the policy.
      const claim = await this.#claim(name);
      if (claim.outcome !== 'claimed') continue;
      const { predecessor } = claim;
      if (predecessor && (predecessor.unfinished || !hasResult(earlier))) {
        earlier = await withLanded(this.entry.key, predecessor, this.route, this.scope, predecessor.origin);
        unfinished ||= earlier?.unfinished === true;
      }
      const overwrites = onConflict === 'overwrite' ? this.route.overwrites(name, this.entry) : 'nothing';
      const found = overwrites === 'anything' && !hasResult(earlier) ? 'unknown' : await lookAt(destination, name);
      const standing = standingOf(earlier, found, this.entry, this.item, this.route);
      const identity = found instanceof Object ? found.identity : earlier?.identity;
      const keep = async (kept: ItemRecord): Promise<Placement> => {
        if (unfinished) await this.#discard();
        return { action: 'keep', name, record: { ...kept, identity } };
      };
      if (earlier && standing === 'current') return keep(earlier);
      if (overwrites === 'anything') return { action: 'send', name, replace: true, unfinished };
      if (standing === 'outdated' || (overwrites === 'what-was-there' && found instanceof Object))
        return { action: 'send', name, replace: identity ? { identity } : true, unfinished };
      if (standing === 'absent' && usedUp)
        throw new StartOver('already-exists', `${this.item.name} differs from what has its name.`);
      if (standing === 'absent') return { action: 'send', name, replace: false, unfinished };
      if (earlier && standing === 'doubtful' && !usedUp) {
        if (await hasSameBytes(found as Occupant, this.item, this.scope.signal)) return keep(earlier);
        usedUp = !trustedRanges(this.item);
      }
      if (onConflict === 'skip') {
        if (unfinished) await this.#discard();
        return { action: 'skip', name };
      }
      const taken = name ? `${place.replace(/[\\/]$/, '')}/${name}` : place;
      if (onConflict === 'overwrite') {
        throw new SluiceError(
          'already-exists',
          `${taken} is one of this job's sources, so it was not replaced. Move it away, or choose another destination.`,
        );
      }
      if (onConflict === 'fail' || !this.canNumber) throw alreadyExists(taken, hasResult(earlier));
    }
  }

  /** For a name that was taken while the item was on its way. */
  async nextFreeName(): Promise<string> {
    for (;;) {
      const name = this.#nameAt(++this.#number);
      if ((await this.#claim(name)).outcome !== 'claimed') continue;
      if (!((await lookAt(this.route.destination, name)) instanceof Object)) return name;
    }
  }

  /** A destination that names the result itself can be numbered only as a sibling of itself. */
  get #stem(): string | undefined {
    const { ownName } = this.route.destination;
    return this.wanted || (ownName ? `../${ownName}` : undefined);
  }

  #nameAt(number: number): string {
    return number > 1 && this.#stem ? numberedName(this.#stem, number) : this.wanted;
  }

  /** Undefined for a name that belongs to other content, as when a link has come to give another file. */
  #numberOf(name: string): number | undefined {
    return [1, numberInName(name) ?? 1].find((number) => this.#nameAt(number) === name);
  }

  async #claim(name: string): Promise<Claim> {
    const { ledger } = this.scope.host;
    const { key } = this.entry;
    const claim = await ledger.claimItem(key, name, undefined);
    if (claim.outcome !== 'depends-on-folding') return claim;
    return ledger.claimItem(key, name, (await this.route.destination.folding?.(name)) ?? EXACT);
  }

  #discard(): Promise<void> {
    return discardItem(this.scope.host, this.route.spec, this.entry.key);
  }
}

export async function storedNameOf(item: Item, { nameFor, destination, bounds }: Route): Promise<string> {
  const name = nameFor(item);
  if (name === '') return name;
  if (staysInside(name)) return (await destination.storedName?.(name, bounds)) ?? name;
  throw new SluiceError('unsafe-name', `"${name}" would land outside the destination folder, so it was refused.`);
}
