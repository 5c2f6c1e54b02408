import { SluiceError } from '../../../shared/errors';
import { numberedName, numberInName, staysInside } from '../../../shared/names';
import { alreadyExists } from '../common/conflict';
import type { Delivery, Entry, Item, Occupant } from '../common/contracts';
import { trustedRanges } from '../common/stream/digests';
import { StartOver } from '../common/stream/retry';
import { sameVersion } from '../common/stream/versions';
import { hashOf, hashOfItem, hasResult, lookAt, type Sight, type Standing, standingOf } from './earlier-results';
import type { Namesakes } from './namesakes';
import { type Claim, checkpointScope, FROM_KIN, type ItemRecord } from './protocol';
import type { Route } from './route';
import { Safekeeping } from './safekeeping';
import { savedState } from './saved-state';
import type { Scope } from './scope';

const EXACT = { case: false, unicodeForm: false };

export type Listed = Pick<Entry, 'key' | 'origin' | 'validator' | 'location' | 'sharesWith' | 'isNew'>;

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
  const checkpoint = savedState(host.ledger, checkpointScope(key), true);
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
  /** What the job, or one that it goes on from, had under the name that is being tried. */
  #earlier: ItemRecord | undefined;
  /** There is a checkpoint to go on from. */
  #unfinished = false;
  /** The item was read for a comparison, and cannot be read again. */
  #usedUp = false;
  #hash: string | undefined;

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
    const { destination, onConflict } = this.route;
    this.#goOnFrom(record);
    if (record?.unfinished && !this.#earlier) await this.#discard();
    // Within a folder or an archive, names are those of their own files.
    const namesakes = this.wanted.includes('/') || hasResult(record) ? undefined : this.route.namesakes;
    namesakes?.note(this.entry.key, this.wanted);
    for (; ; this.#number++) {
      const twin = namesakes?.isShared(this.wanted) && (await this.#twin(namesakes));
      if (twin) return this.#skip(twin);
      const name = this.#nameAt(this.#number);
      if (name !== this.#earlier?.name) this.#earlier = undefined;
      if (this.#unfinished && !this.#earlier && !destination.namesLate) await this.#discard();
      // Two items of one job never share a name, whatever the policy.
      const claim = await this.#claim(name);
      if (claim.outcome !== 'claimed' && this.route.exactNames) throw this.#refusal(name);
      if (claim.outcome !== 'claimed') continue;
      if (claim.predecessor) await this.#inherit(claim.predecessor);

      const earlier = this.#earlier;
      const replaces = onConflict === 'overwrite' || onConflict === 'update';
      const overwrites = replaces ? this.route.overwrites(name, this.entry) : 'nothing';
      const needsLook = overwrites !== 'anything' || onConflict === 'update' || hasResult(earlier);
      const found = needsLook ? await lookAt(destination, name) : 'unknown';
      const standing = standingOf(earlier, found, this.entry, this.item, this.route);
      if (earlier && standing === 'current') return this.#keep(name, earlier, found);
      if (await this.#isUpToDate(name, found, standing)) return this.#skip(name);
      const replace = this.#termsOfSending(standing, found, overwrites);
      if (replace !== undefined) namesakes?.sentTo.add(name);
      if (replace !== undefined) return { action: 'send', name, replace, unfinished: this.#unfinished };
      if (earlier && standing === 'doubtful' && (await this.#provesSame(found as Occupant)))
        return this.#keep(name, earlier, found);
      if (namesakes && !namesakes.skipByName(this.wanted)) continue;
      if (onConflict === 'skip') return this.#skip(name);
      if (onConflict !== 'rename' || !this.canNumber) throw this.#refusal(name);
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

  /** Starts at the name that the item had, if that is one of its own and there is a reason to stay with it. */
  #goOnFrom(record: ItemRecord | undefined): void {
    const formerNumber = record && this.#numberOf(record.name);
    if (formerNumber === undefined) return;
    this.#earlier = record;
    this.#unfinished = record?.unfinished === true;
    if (this.#unfinished || this.route.onConflict === 'rename' || hasResult(record)) this.#number = formerNumber;
  }

  /** The item's own result counts for more than a predecessor's, unless that has a delivery under way. */
  async #inherit(predecessor: ItemRecord): Promise<void> {
    if (!predecessor.unfinished && hasResult(this.#earlier)) return;
    this.#earlier = await withLanded(this.entry.key, predecessor, this.route, this.scope, predecessor.origin);
    this.#unfinished ||= this.#earlier?.unfinished === true;
  }

  /** What a delivery to this name may replace. Undefined if something is in its way. */
  #termsOfSending(
    standing: Standing,
    found: Sight,
    overwrites: ReturnType<Route['overwrites']>,
  ): Delivery['replace'] | undefined {
    if (overwrites === 'anything') return true;
    if (standing === 'outdated' || (overwrites === 'what-was-there' && found instanceof Object)) {
      const identity = this.#identityOf(found);
      return identity ? { identity } : true;
    }
    if (standing !== 'absent') return undefined;
    if (this.#usedUp) throw new StartOver('already-exists', `${this.item.name} differs from what has its name.`);
    return false;
  }

  async #isUpToDate(name: string, found: Sight, standing: Standing): Promise<boolean> {
    const { onConflict, updating } = this.route;
    if (onConflict !== 'update' || !updating || !(found instanceof Object) || standing === 'outdated') return false;
    return updating.isSame(this.entry, this.item, name, found);
  }

  async #provesSame(found: Occupant): Promise<boolean> {
    if (!found.read) return false;
    const { signal } = this.scope;
    this.#usedUp = !trustedRanges(this.item);
    this.#hash ??= await hashOfItem(this.item, signal);
    return this.#hash === (await hashOf(found.read(), signal));
  }

  /** The file that has this item's bytes, among those that were there under its name and its numbers. */
  async #twin({ twins, sentTo }: Namesakes): Promise<string | null> {
    const { entry, item, route } = this;
    for (let number = 1; !twins.has(entry.key); number++) {
      const name = this.#nameAt(number);
      if (sentTo.has(name) || (await this.scope.host.ledger.findOutput(name))) continue;
      const found = await lookAt(route.destination, name);
      if (!(found instanceof Object)) twins.set(entry.key, null);
      else if (sentTo.has(name) || (item.size ?? found.size) !== found.size) continue;
      // Where a file cannot be read, its size is all that can be compared.
      else if (!found.read || (await this.#provesSame(found))) twins.set(entry.key, name);
    }
    return twins.get(entry.key) ?? null;
  }

  async #keep(name: string, earlier: ItemRecord, found: Sight): Promise<Placement> {
    if (this.#unfinished) await this.#discard();
    return { action: 'keep', name, record: { ...earlier, identity: this.#identityOf(found) } };
  }

  async #skip(name: string): Promise<Placement> {
    if (this.#unfinished) await this.#discard();
    return { action: 'skip', name };
  }

  #refusal(name: string): SluiceError {
    const { place, onConflict } = this.route;
    const taken = name ? `${place.replace(/[\\/]$/, '')}/${name}` : place;
    if (this.route.exactNames) {
      return new SluiceError(
        'already-exists',
        `${taken} was left as it is: it has only just appeared, or that place cannot tell its name from another in the source. Sync again, or rename one of the two.`,
      );
    }
    if (onConflict !== 'overwrite' && onConflict !== 'update') return alreadyExists(taken, hasResult(this.#earlier));
    return new SluiceError(
      'already-exists',
      `${taken} is one of this job's sources, so it was not replaced. Move it away, or choose another destination.`,
    );
  }

  #identityOf(found: Sight): string | undefined {
    return found instanceof Object ? found.identity : this.#earlier?.identity;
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
    this.#unfinished = false;
    return new Safekeeping(this.route, this.scope).drop(this.entry.key);
  }
}

export async function storedNameOf(item: Item, { nameFor, destination, bounds }: Route): Promise<string> {
  const name = nameFor(item);
  if (name === '') return name;
  if (staysInside(name))
    return (
      (await destination.storedName?.(name, item.link === undefined ? bounds : { ...bounds, confined: true })) ?? name
    );
  throw new SluiceError('unsafe-name', `"${name}" would land outside the destination folder, so it was refused.`);
}
