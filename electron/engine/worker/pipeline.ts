import type { Destination, Entry, Item, Outcome, Stage, StepContext } from '../common/contracts';
import { captureOf } from '../common/stream/capture';
import { peek, singleSource } from '../common/stream/entries';
import { Lanes } from '../common/stream/lanes';
import { StartOver, Withheld } from '../common/stream/retry';
import { collectSooner } from '../common/system/heap';
import { openDestination } from '../places/registry';
import { Asides } from './asides';
import { ChecksumGuard } from './checksum-guard';
import { Courier } from './courier';
import { hasResult } from './earlier-results';
import { fitForEarlyPieces } from './early-pieces';
import { Failures, isItemError } from './failures';
import { HeldParcels } from './held-parcels';
import { mainRoute } from './main-route';
import { cameFromUpstream } from './metering';
import { Overlap } from './overlap';
import type { Passes } from './passes';
import { ProgressMeter } from './progress';
import type { ItemRecord, RunOrder } from './protocol';
import type { MeteredContext, Scope } from './scope';
import { serve } from './serving';
import { listMeasured, openSources } from './sources';
import { openStages } from './stages';
import { stepContexts } from './step-contexts';
import type { SyncPass } from './sync/pass';
import { unfinishedFirst } from './unfinished-first';

const MANY_REQUESTS = 50;

/** One pass of a job: source, stages and destination wired together, and every item taken through them. */
export class Pipeline {
  readonly meter: ProgressMeter;
  readonly #contexts: MeteredContext[];
  readonly #lanes: Lanes;
  readonly #asides: Asides;
  readonly #guard: ChecksumGuard;
  /** Deliveries under way, by key. A watch may list an item again before the last version is through. */
  readonly #underWay = new Map<string, Promise<void>>();
  readonly #failures: Failures;
  #destination: Destination | undefined;
  #courier: Courier | undefined;
  #sync: SyncPass | undefined;
  /** No item was ever begun, so none need be looked up. */
  #firstPass = false;

  constructor(
    private readonly order: RunOrder,
    private readonly scope: Scope,
    private readonly passes: Passes,
  ) {
    const { plan, spec } = order;
    this.#asides = new Asides(scope, spec.options.onConflict ?? 'fail');
    const held = new HeldParcels(
      () => scope.scratchFolder(),
      (note) => (this.#courier as Courier).parcels.reopen(note),
    );
    const canHold = !plan.destination.showsWhenSent || !plan.destination.takesMany || plan.flow.many === 'no';
    this.#guard = new ChecksumGuard(held, canHold, plan.to);
    this.#lanes = new Lanes(scope.account, plan.memory, plan.lanes);
    this.#contexts = stepContexts(order, scope, this.#lanes, {
      sendAside: (destination, item) => this.#asides.send(destination, item, this.#destination),
      withhold: () => this.#withhold(),
    });
    this.meter = new ProgressMeter(plan, scope, this.#contexts);
    this.#failures = new Failures(plan, scope, passes, this.meter.items);
  }

  get startOver(): boolean {
    return this.#failures.startOver;
  }

  get keptProgress(): boolean {
    return this.#courier?.parcels.keptProgress ?? false;
  }

  async run(): Promise<void> {
    const { spec, plan } = this.order;
    try {
      if (plan.destination.serves) await serve(spec, this.#context(-1), this.meter, this.scope.account);
      else await this.#deliverAll();
      if (!this.startOver) await this.#asides.commit();
    } catch (error) {
      this.scope.abort(error);
      throw error;
    } finally {
      await this.#guard.abandon(this.#commitsAtOnce, this.scope.signal.reason).finally(() => this.#guard.held.close());
      await this.#destination?.settleFolders?.(false);
      await this.#asides.abandon();
    }
  }

  #context(index: number): StepContext {
    return this.#contexts.at(index) as StepContext;
  }

  async #deliverAll(): Promise<void> {
    const { spec, plan } = this.order;
    const { passes, meter } = this;
    const { signal } = this.scope;
    const { ledger } = this.scope.host;
    const [reading, writing] = [this.#context(0), this.#context(-1)];
    const sync =
      spec.sync &&
      (await (await import('./sync/pass')).SyncPass.open({ spec, reading, writing, ledger, passes, meter }));
    // An endless source may list an item again within one pass.
    this.#firstPass = !plan.flow.endless && !(await ledger.hasItems());
    const source = sync?.sources ?? (await openSources(this.order, reading, passes));
    const destination = sync?.sides.destination ?? (await openDestination(spec.destination, writing));
    const overlap = new Overlap(source, destination, ledger);
    const ends = { source, destination, overlap, reading, writing, pairs: sync?.sides.pairs };
    this.#destination = destination;
    this.#sync = sync;

    let entries = listMeasured(source, (total) => (this.meter.total = total));
    if (source.locations.length > 0) entries = overlap.withoutOwnOutput(entries);
    if (plan.flow.many !== 'no' && !plan.independentSources) entries = fitForEarlyPieces(entries, reading.memory);
    if (plan.flow.many !== 'no' && !plan.independentItems) entries = this.#guard.watch(entries);
    const stages = await openStages(this.order, this.meter, this.#contexts, signal);
    const apart = source.many && plan.independentSources && !plan.independentItems;
    if (!apart) entries = stages(entries);
    let peeked: Awaited<ReturnType<typeof peek>> | undefined;
    try {
      // Only its first bytes tell whether an archive holds one nameless file.
      if (!plan.independentItems && plan.flow.many === 'maybe' && !source.many) peeked = await peek(entries);
      const many = plan.independentItems ? source.many : plan.flow.many !== 'no' && !peeked?.first?.alone;
      const courier = new Courier(await mainRoute(this.order, ends, many, passes, meter), this.scope);
      this.#courier = courier;
      entries = peeked?.all() ?? entries;
      if (plan.independentItems && !plan.flow.endless && !this.#firstPass) entries = unfinishedFirst(entries, courier);
      if (apart) for await (const entry of entries) await this.#deliverApart(entry, stages, courier);
      else await this.#startEach(entries, courier, many);
    } catch (error) {
      // A stage that opens its input while it lists, as unzip does, meets a changed source here.
      if (!signal.aborted) this.#failures.mayStartOver('listing', error);
      this.scope.abort(error);
      await peeked?.close();
    }
    await this.#commitRest();
    if (this.passes.unsettleDoubted()) this.#failures.startOver = true;
    this.#failures.throwIfAny();
    captureOf(reading).requireWhole(plan.to);
    if (!this.startOver && (await sync?.removeExtras())) this.#failures.startOver = true;
  }

  async #startEach(entries: AsyncIterable<Entry>, courier: Courier, many: boolean): Promise<void> {
    const { remoteSource, destination } = this.order.plan;
    let count = 0;
    for await (const entry of entries) {
      if (++count === MANY_REQUESTS && (remoteSource || destination.remote)) collectSooner();
      await this.#lanes.start((leaveLane) =>
        this.#inTurn(entry.key, () => this.#deliver(entry, courier, many, leaveLane)),
      );
      if (this.scope.signal.aborted) break;
    }
  }

  /** One of several archives, which may fail without the rest. */
  async #deliverApart(source: Entry, stages: Stage, courier: Courier): Promise<void> {
    const error = await this.#failures.apart(source, async () => {
      await this.#startEach(stages(singleSource(source).list()), courier, true).finally(() => this.#lanes.drain());
      await this.#commitRest();
    });
    if (!error) return;
    await this.#guard.abandon(this.#commitsAtOnce, error);
    await this.#destination?.settleFolders?.(false);
  }

  async #commitRest(): Promise<void> {
    await this.#lanes.drain();
    this.#failures.requireSound();
    if (this.#guard.isWaiting) throw new Error('a source was not read to its end, so its checksum is unverified');
    await this.#commitAll(1);
  }

  async #commitAll(atOnce: number): Promise<void> {
    await this.#commitReleased(atOnce).catch((error: unknown) => {
      if (!isItemError(error) && !(error instanceof StartOver)) this.scope.abort(error);
      throw error;
    });
    await this.#destination?.settleFolders?.(true);
  }

  /** One delivery for an item at a time. Never rejects. */
  #inTurn(key: string, deliver: () => Promise<void>): Promise<void> {
    const before = this.#underWay.get(key);
    const turn = (before ? before.then(deliver) : deliver())
      .catch((error: unknown) => this.scope.abort(error))
      .finally(() => this.#underWay.get(key) === turn && this.#underWay.delete(key));
    this.#underWay.set(key, turn);
    return turn;
  }

  /** A local commit only waits for the disk and the database, so more of them fit than connections. */
  get #commitsAtOnce(): number {
    const { lanes, destination } = this.order.plan;
    return destination.remote ? lanes : 4 * lanes;
  }

  #commitReleased(atOnce = 1): Promise<void> {
    return this.#guard.release(atOnce, async (parcel) => void this.meter.items[await parcel.commit()]++);
  }

  #withhold(): (() => Promise<void>) | undefined {
    const verify = this.#guard.expect();
    if (!verify) return undefined;
    return async () => {
      this.#failures.requireSound();
      verify();
      const stopWaiting = this.#context(-1).waiting('Verified. Giving the files their names.');
      await this.#commitAll(this.#commitsAtOnce).finally(stopWaiting);
    };
  }

  async #deliver(entry: Entry, courier: Courier, many: boolean, leaveLane: () => void): Promise<void> {
    const { plan } = this.order;
    let outcome: Outcome = 'failed';
    let item: Item | undefined;
    let atDestination = true;
    const result: { name?: string; error?: unknown } = {};
    try {
      this.scope.signal.throwIfAborted();
      this.#failures.forget(entry.key);
      if (entry.again) await (await this.#guard.held.take(entry.key))?.abandon(undefined);
      const record = this.#firstPass && !entry.again ? undefined : await courier.recall(entry);
      if (entry.withdrawn) {
        await courier.withdraw(entry, await entry.load(), record);
        outcome = record ? 'done' : 'skipped';
        return;
      }
      if (!record || !(await this.#passOver(entry, record, courier))) {
        atDestination = false;
        item = await this.#load(entry, record, courier, many);
        atDestination = true;
      }
      if (item?.folder) await courier.makeFolder(item, this.#guard.isWaiting);
      if (!item || item.folder || !(await courier.canHold(item))) {
        outcome = item?.folder ? 'done' : 'skipped';
        return;
      }
      const parcel = await courier.send(entry, item, record, this.#guard.isWaiting);
      // A local commit only waits for the disk and the database.
      if (!plan.destination.remote) leaveLane();
      if (this.#guard.isWaiting) {
        await this.#guard.held.add(entry.key, parcel);
        outcome = 'done';
        return;
      }
      await this.#commitReleased().catch((error: unknown) => parcel.abandon(error).then(() => Promise.reject(error)));
      outcome = await parcel.commit();
      result.name = parcel.name;
      this.meter.items[outcome]++;
      if (plan.flow.endless) this.passes.forgetRestarts(entry.key);
      if (entry.validator === undefined && plan.independentItems && !plan.flow.endless)
        this.passes.settled.add(entry.key);
    } catch (error) {
      result.error = error;
      await this.#failures.add(
        entry,
        error,
        many &&
          (plan.serves ||
            !atDestination ||
            cameFromUpstream(error) ||
            isItemError(error) ||
            this.#sync?.tolerates(error) === true),
      );
    } finally {
      await item?.close?.();
      await entry.settled?.(outcome, result);
    }
  }

  /** True if the item need not even be loaded. */
  async #passOver(entry: Entry, record: ItemRecord, courier: Courier): Promise<boolean> {
    if (!this.passes.settled.has(entry.key) && !(await courier.isDelivered(entry, record))) return false;
    this.meter.earlier += record.bytes;
    this.meter.items[record.state === 'skipped' ? 'skipped' : 'done']++;
    return true;
  }

  /** Undefined for a link of a list that has died since an earlier run fetched it. */
  async #load(
    entry: Entry,
    record: ItemRecord | undefined,
    courier: Courier,
    many: boolean,
  ): Promise<Item | undefined> {
    try {
      return await entry.load(hasResult(record));
    } catch (error) {
      if (!(many && error instanceof Withheld && record && (await courier.keepAsFetched(entry, record)))) throw error;
      const why = error.code === 'server-busy' ? 'its server takes no more requests' : 'its link no longer works';
      this.scope.log(`${record.name} stays as an earlier run fetched it: ${why}.`, 'warning');
      this.meter.earlier += record.bytes;
      this.meter.items.done++;
      return undefined;
    }
  }
}
